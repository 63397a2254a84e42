// `explain --claims`. Every issuer here is a made-up name, and `--offline` would stop a call to one.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { makeKey } from '../support/keys.mjs';
import { call } from '../support/mcp.mjs';
import { config, ISSUER, RESOURCE } from './support/configs.mjs';
import { assertMisuse, run, save } from './support/tool.mjs';

const READER = { sub: 'u1', scope: 'mcp:read' };
const withIssuer = (keys, own) => config(own, { issuers: [{ issuer: ISSUER, ...keys }] });

async function explain(value, claims, { url = RESOURCE, args = [], env } = {}) {
  const options = ['--json', '--offline', '--url', url, '--claims', JSON.stringify(claims), ...args];
  const { status, stdout, stderr } = await run(['explain', save(value), ...options], { env, input: 'not read' });
  assert.notEqual(status, 2, stderr);
  const account = JSON.parse(stdout);
  return { status, stdout, ...account, verdict: `${account.outcome}.${account.cause}` };
}

test('the claims meet the rules, and reach the upstream as a real token would', async () => {
  const rules = config({ mcp: { tools: [{ name: 'delete_*', claims: { groups: 'ops' } }] } });
  const args = ['--body', JSON.stringify(call('delete_repo'))];
  const allowed = await explain(rules, { ...READER, groups: ['ops'] }, { args });
  assert.deepEqual([allowed.status, allowed.verdict], [0, 'allowed.token']);
  assert.equal(allowed.forwarded.find(({ name, value }) => name === 'x-auth-subject' && value).value, 'u1');
  assert.deepEqual([allowed.token.iss, allowed.token.aud], [ISSUER, RESOURCE]);

  const refused = await explain(rules, READER, { args });
  assert.deepEqual([refused.status, refused.reply.status], [1, 403]);
});

for (const [change, verdict] of [
  [{ iss: 'https://other.example.com' }, 'denied.wrong_issuer'],
  [{ aud: 'https://other.example.com' }, 'denied.wrong_audience'],
  [{ exp: 1 }, 'denied.expired'],
  [{ exp: null }, 'denied.no_expiry'],
  [{ scope: 'other' }, 'denied.insufficient_scope'],
]) {
  test(`${JSON.stringify(change)} replaces the default`, async () => {
    assert.equal((await explain(config(), { ...READER, ...change })).verdict, verdict);
  });
}

const INTROSPECTION = { client_id: 'filter', client_secret: { env: 'NOT_SET_ANYWHERE' }, jwts: true };

for (const [name, value] of Object.entries({
  'inline keys, one algorithm and one type': withIssuer({
    jwks: { keys: [makeKey('ES256').jwk] },
    algorithms: ['ES256'],
    token_types: ['at+jwt'],
  }),
  'an audience inside another claim': withIssuer({ audience_claim: '/ext/aud', claims: { '/ext/tier': 'gold' } }),
  tenants: withIssuer({ accepted_issuers: ['https://auth.example.com/{tenantid}/v2'], tenants: ['t1', 't2'] }),
  introspection: withIssuer({ introspection: INTROSPECTION }),
  'DPoP required': config({ dpop: 'required' }),
  'an issuer with a path and a slash': config({ authorization_servers: [`${ISSUER}/realms/a/`] }),
  sign_in: config({ sign_in: { client_id: 'gateway', secrets: [{ env: 'NOT_SET_ANYWHERE' }] } }),
  'report mode': config({ mode: 'report' }),
})) {
  test(`the defaults are good under ${name}`, async () => {
    const { verdict, warnings } = await explain(value, { ...READER, ext: { tier: 'gold' } });
    assert.deepEqual({ verdict, warnings }, { verdict: 'allowed.token', warnings: [] });
  });
}

test('`active: false` is what introspection then answers', async () => {
  const { verdict } = await explain(withIssuer({ introspection: INTROSPECTION }), { ...READER, active: false });
  assert.equal(verdict, 'denied.inactive');
});

test("the defaults are those of the request's resource, of the issuer that is named, and of --at", async () => {
  const second = { resource: 'https://b.example.com/mcp', authorization_servers: [ISSUER, 'https://b.example.com'] };
  const issuers = [{ issuer: 'https://b.example.com', audience_claim: 'client_id' }];
  const value = { resources: [...config().resources, second], issuers };
  const options = { url: second.resource, args: ['--at', '1000'] };
  const { verdict, token } = await explain(value, { iss: 'https://b.example.com' }, options);
  assert.deepEqual([verdict, token.client_id, token.exp], ['allowed.token', second.resource, 4600]);
});

test('claims come from a file too, and anything but one object is misuse', async () => {
  const args = ['explain', save(config()), '--url', RESOURCE, '--claims'];
  assert.equal((await run([...args, `@${save(`\ufeff${JSON.stringify(READER)}`)}`])).status, 0);
  for (const claims of ['', '[]', '{sub: u1}', '{"sub": "a", "sub": "b"}']) {
    await assertMisuse([...args, claims], /--claims must be a JSON object/);
  }
});

test("under a template, the defaults are those of the request's own tenant", async () => {
  const resource = 'https://{tenant}.example.com/mcp';
  const value = config({ resource, authorization_servers: [`${ISSUER}/realms/{tenant}`], claims: { org: '{tenant}' } });
  const options = { url: 'https://acme.example.com/mcp' };
  const { verdict, token, warnings } = await explain(value, { ...READER, org: 'acme' }, options);
  assert.deepEqual(
    [verdict, token.iss, token.aud, warnings],
    ['allowed.token', `${ISSUER}/realms/acme`, options.url, []],
  );
  assert.equal((await explain(value, { ...READER, org: 'other' }, options)).verdict, 'denied.claims');
  const stranger = { ...READER, org: 'acme', iss: `${ISSUER}/realms/other` };
  assert.equal((await explain(value, stranger, options)).verdict, 'denied.wrong_issuer');
});
