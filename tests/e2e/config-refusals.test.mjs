import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { FORWARDED } from '../support/outcomes.mjs';
import { API, ORIGIN, useRig } from '../support/rig.mjs';

const rig = useRig();
const running = rig.protect();
const { issuer } = rig;

const SECRET = 'a-secret-that-belongs-in-no-log-0123456789';
const resource = (keys) => rig.config(keys);
const top = (keys) => rig.config({}, { top: keys });
const settings = (keys) => rig.config({}, { settings: keys });
const plain = (path, keys) => ({ resource: `${ORIGIN}${path}`, authorization_servers: [issuer.url], ...keys });
const introspection = { client_id: 'filter', client_secret: SECRET };

/** What the module logged while Envoy refused this config. */
async function refusalOf(config, encoding) {
  const error = await rig.envoy.reload({ ...rig.listeners, refused: { config, encoding } }).then(
    () => assert.fail('the config loaded'),
    (reason) => reason,
  );
  assert.match(error.message, /^Envoy rejected the listeners/);
  return error.message
    .split('\n')
    .filter((line) => line.includes('wasm log'))
    .join('\n');
}

function refuses(table, encoding) {
  for (const [name, [config, ...expected]] of Object.entries(table)) {
    test(name, async () => {
      const message = await refusalOf(config, encoding);
      for (const text of expected) assert.ok(message.includes(text), `"${text}" is missing from: ${message}`);
      assert.ok(!message.includes(SECRET), message);
    });
  }
}

for (const encoding of ['struct', 'string']) {
  describe(`the load of a ${encoding} is refused, with the place and the cause, for`, () => {
    const third = top({ resources: [plain('/a'), plain('/b'), plain('/c', { scopes: { read: true } })] });
    refuses(
      {
        'a misspelt resource key': [resource({ scopse: ['read'] }), 'resources[0]', 'scopse', 'scopes'],
        'a misspelt top-level key': [top({ public_pahts: ['/a'] }), 'public_pahts', 'public_paths'],
        'a misspelt key in a rule': [resource({ routes: [{ path: '/api', pubilc: true }] }), 'routes[0]', 'public'],
        'a value of the wrong type': [third, 'resources[2].scopes'],
        'null scopes': [resource({ scopes: null }), 'resources[0].scopes'],
        'null claims': [resource({ claims: null }), 'resources[0].claims'],
        'null routes': [resource({ routes: null }), 'resources[0].routes'],
        'null tools': [resource({ mcp: { tools: null } }), 'resources[0].mcp.tools'],
        'an issuer written as an object': [
          resource({ authorization_servers: [{ location: issuer.url }] }),
          'resources[0].authorization_servers',
        ],
      },
      encoding,
    );
  });
}

describe('the load is refused for', () => {
  const text = JSON.stringify(resource({ scopes: ['read'] }));
  const two = [issuer.url, 'https://second.example.com'];
  refuses({
    'text that is not JSON': ['{"resources": [', 'JSON'],
    'a repeated key': [text.replace('"scopes":', '"scopes":[],"scopes":'), 'resources[0]', 'scopes'],
    'no resources': [{}, 'resources'],
    'a resource without an issuer': [resource({ authorization_servers: undefined }), 'authorization_servers'],
    'an empty list of issuers': [resource({ authorization_servers: [] }), 'authorization_servers'],
    'a relative identifier': [resource({ resource: '/api' }), 'resources[0].resource'],
    'an identifier with a query': [resource({ resource: `${API}?a=1` }), 'resources[0].resource'],
    'an identifier with a fragment': [resource({ resource: `${API}#a` }), 'resources[0].resource'],
    'an identifier with a stray brace': [resource({ resource: `${ORIGIN}/{tenant` }), 'resources[0].resource'],
    'a variable in a part of a segment': [resource({ resource: `${ORIGIN}/t-{tenant}` }), 'resources[0].resource'],
    'one identifier twice': [top({ resources: [plain('/a'), plain('/a')] }), 'resources[1]'],
    '`resource` among the defaults': [top({ defaults: { resource: API } }), 'defaults', 'resource'],
    '`paths` among the defaults': [top({ defaults: { paths: ['/a'] } }), 'defaults', 'paths'],
    'an unknown mode': [resource({ mode: 'enforced' }), 'resources[0].mode'],
    'a fraction where a whole number belongs': [
      resource({ metadata_max_age_seconds: 1.5 }),
      'metadata_max_age_seconds',
    ],
    'an unknown limit': [top({ limits: { token_byte: 1 } }), 'limits', 'token_bytes'],
    'a token in the body': [resource({ bearer_methods: ['header', 'body'] }), 'bearer_methods', 'body'],
    'a relative path pattern': [resource({ routes: [{ path: 'admin/*', deny: true }] }), 'routes[0].path'],
    'a rule both public and denied': [resource({ routes: [{ path: '/api', public: true, deny: true }] }), 'routes[0]'],
    'a public rule with scopes': [resource({ routes: [{ path: '/api', public: true, scopes: 'a' }] }), 'routes[0]'],
    'metadata that the filter derives': [resource({ metadata: { resource: 'https://a.example' } }), 'metadata'],
    'a public path that covers an MCP endpoint': [
      rig.config({ mcp: {} }, { top: { public_paths: ['/a*'] } }),
      'public_paths',
    ],
    'claims in challenge mode': [resource({ mode: 'challenge', claims: { groups: 'ops' } }), 'claims', 'challenge'],
    'a deny rule in challenge mode': [
      resource({ mode: 'challenge', routes: [{ path: '/api', deny: true }] }),
      'challenge',
    ],
    'tool rules in challenge mode': [resource({ mode: 'challenge', mcp: { tools: [{ name: 'a' }] } }), 'challenge'],
    'settings for an issuer that no resource lists': [top({ issuers: [{ issuer: two[1] }] }), 'issuers[0]'],
    'both jwks and jwks_uri': [settings({ jwks: issuer.jwks, jwks_uri: `${issuer.url}/jwks` }), 'issuers[0]', 'jwks'],
    'the algorithm none': [settings({ algorithms: ['none'] }), 'issuers[0].algorithms'],
    'a symmetric algorithm': [settings({ algorithms: ['HS256'] }), 'issuers[0].algorithms'],
    '{tenantid} without tenants': [settings({ accepted_issuers: [`${issuer.url}/{tenantid}`] }), 'tenants'],
    'a secret from a variable that is not set': [
      settings({ introspection: { ...introspection, client_secret: { env: 'NOT_SET' } } }),
      'client_secret',
      'NOT_SET',
    ],
    'a mistake beside a secret, which stays out of the log': [
      settings({ introspection: { ...introspection, cache_secs: 1 } }),
      'cache_seconds',
    ],
    'two introspecting issuers of one resource': [
      rig.config(
        { authorization_servers: two },
        { top: { issuers: two.map((url) => ({ issuer: url, introspection })) } },
      ),
      'introspection',
    ],
  });
});

test('a refused load leaves the running config serving', async () => {
  await refusalOf(resource({ scopse: [] }));
  await running.expect({ claims: {} }, FORWARDED);
});
