// What `check` finds, and what it lets be.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { makeKey } from '../support/keys.mjs';
import { config, ISSUER, RESOURCE } from './support/configs.mjs';
import { assertFindings, check, run, save } from './support/tool.mjs';

test('every mistake is told at once, in the order of the file, with its line', async () => {
  const path = save(`limits: {body_bytes: lots}
resources:
  - resource: ${RESOURCE}
    scoeps: [read]
    claims: {"a.b": []}
`);
  const { status, stdout } = await run(['check', path]);
  assert.equal(status, 1);
  assert.deepEqual(stdout.replaceAll(path, 'file').split('\n'), [
    'file:1:10: error: limits.body_bytes: must be a number, but is text',
    'file:3:5: error: resources[0].authorization_servers: is required',
    'file:4:5: error: resources[0].scoeps: unknown key; did you mean `scopes`?',
    'file:5:14: error: resources[0].claims["a.b"]: must not be empty',
    'file: 4 errors',
    '',
  ]);
});

test('a warning fails only --strict', async () => {
  const input = config({ scopes_supported: 'other' });
  assert.deepEqual([(await check(input)).status, (await check(input, ['--strict'])).status], [0, 1]);
});

test('it lists the clusters and variables that the config needs', async () => {
  const introspection = { client_id: 'a', client_secret: { env: 'SECRET' }, endpoint: 'http://idp.auth.svc:81/ask' };
  const report = await check(
    config({}, { issuers: [{ issuer: ISSUER, introspection }], clusters: { [ISSUER]: 'idp' } }),
  );
  assert.deepEqual(report.clusters, [
    { origin: ISSUER, names: ['idp'], tls: true, purposes: ['discovery'] },
    {
      origin: 'http://idp.auth.svc:81',
      names: ['idp.auth.svc', 'outbound|81||idp.auth.svc'],
      tls: false,
      purposes: ['introspection'],
    },
  ]);
  assert.deepEqual([report.undiscovered, report.variables, report.status], [[ISSUER], ['SECRET'], 0]);
});

test('no secret and no control character reaches the terminal', async () => {
  const input = JSON.stringify(config({ mcp: { session_secrets: 'hunter2' } }));
  const refusal = await run(['check', '-'], { input });
  assert.equal(refusal.status, 1);
  assert.match(refusal.stdout, /session_secrets: must have 32 bytes or more/);
  assert.doesNotMatch(refusal.stdout + refusal.stderr, /hunter2/);
  for (const args of [[], ['--json']]) {
    const { stdout } = await run(['check', '-', ...args], { input: JSON.stringify({ '\u001b[2J\u009b\u202e': 1 }) });
    assert.match(stdout, /unknown key/);
    assert.doesNotMatch(stdout.replaceAll('\n', ''), /[\p{Cc}\p{Cf}]/u);
  }
});

const routes = (...all) => config({ routes: all.map((one) => (typeof one === 'string' ? { path: one } : one)) });
const tools = (...names) => config({ mcp: { tools: names.map((name) => ({ name })) } });
const issuer = (own) => config({}, { issuers: [{ issuer: ISSUER, ...own }] });
const several = (resources, top, defaults) => ({
  defaults: { authorization_servers: ISSUER, ...defaults },
  resources: resources.map((one) => (typeof one === 'string' ? { resource: one } : one)),
  ...top,
});
const on = (path, ...methods) => ({ path, methods });
const PUBLIC_TOOL = { tools: [{ name: 'search', public: true }] };
const SIBLINGS = [RESOURCE, 'https://mcp.example.com/other'];
const TWO_HOSTS = [RESOURCE, 'https://api.example.com/v1'];
const SHADOWED = /can never match: the first match wins/;
const OUTSIDE = /can never match: it is outside/;

// Each: a config with the warning, its place and message, and then the nearest configs that deserve none.
for (const [what, [wrong, place, message, ...sound]] of Object.entries({
  'a tool rule after a wider one': [
    tools('delete_*', 'delete_r*o'),
    'resources[0].mcp.tools[1]',
    SHADOWED,
    tools('delete_r*o', 'delete_*'),
    tools('a*b', 'a*'),
    tools('*/*x', 'a/*'),
  ],
  'a URI rule after a wider one': [
    config({ mcp: { resources: [{ uri: 'file:///*' }, { uri: 'file:///hr/*' }] } }),
    'resources[0].mcp.resources[1]',
    SHADOWED,
  ],
  'a route after a wider one': [
    routes('/mcp/a/*', '/mcp/a'),
    'resources[0].routes[1]',
    SHADOWED,
    routes('/mcp/a', '/mcp/a/*'),
    routes(on('/mcp/*', 'GET'), '/mcp/a'),
  ],
  'a route whose methods two others take': [
    routes(on('/mcp/*', 'GET'), on('/mcp/*', 'PUT'), on('/mcp/a', 'HEAD', 'PUT')),
    'resources[0].routes[2]',
    /routes\[0\] and resources\[0\]\.routes\[1\]/,
    routes(on('/mcp/*', 'HEAD'), on('/mcp/a', 'GET')),
  ],
  "a route without the resource's prefix": [
    routes('/admin/*'),
    'resources[0].routes[0].path',
    OUTSIDE,
    routes('/*/admin'),
    routes('/m*'),
    routes('/MCP/a'),
    config({ paths: ['/mcp', '/admin'], routes: { path: '/admin/*' } }),
  ],
  'a route that only starts like the prefix': [
    routes('/mcpx*'),
    'resources[0].routes[0].path',
    OUTSIDE,
    routes('/mcp*'),
  ],
  'a route inside another resource': [
    several([{ resource: RESOURCE, root_alias: true, routes: [{ path: '/mcp/in/*' }] }, `${RESOURCE}/in`]),
    'resources[0].routes[0].path',
    OUTSIDE,
  ],
  'an inherited route that fits no resource': [
    several(TWO_HOSTS, {}, { routes: [{ path: '/v2/*' }] }),
    'defaults.routes[0].path',
    OUTSIDE,
    several(TWO_HOSTS, {}, { routes: [{ path: '/v1/*' }] }),
  ],
  'a public tool that no client can reach': [
    config({ mcp: PUBLIC_TOOL }),
    'resources[0].mcp.tools[0]',
    /public_discovery/,
    config({ mcp: { ...PUBLIC_TOOL, public_discovery: true } }),
    config({ mcp: { ...PUBLIC_TOOL, methods: [{ name: 'initialize', public: true }] } }),
  ],
  'an inline key that is skipped': [
    issuer({ jwks: { keys: [makeKey().jwk, { kty: 'oct', k: 'AAAA' }] } }),
    'issuers[0].jwks',
    /keys\[1\].*skipped/,
  ],
  'a required scope that is not advertised': [
    config({ scopes_supported: 'other' }),
    'resources[0].scopes_supported',
    /lacks mcp:read/,
    config({ scopes_supported: 'other', implies: { other: 'mcp:read' } }),
    config({ scopes_supported: [] }),
  ],
})) {
  test(`warns of ${what}`, async () => {
    assertFindings(await check(wrong), [[`warning ${place}`, message]]);
    for (const input of sound) assertFindings(await check(input), []);
  });
}

test('several resources on a host need no root alias', async () => {
  assert.equal((await check(several(SIBLINGS), ['--strict'])).status, 0);
});

test('it says what a plain public path opens', async () => {
  const input = config({}, { public_paths: ['/healthz', { path: '/hook', methods: 'POST' }] });
  const { stdout } = await run(['check', '--strict', '-'], { input });
  assert.match(stdout, /opens \/healthz to GET and HEAD alone; \{path, methods\} opens other methods/);
});
