// What looks like a pattern and is none, and configs that are very large.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { config, ISSUER } from './support/configs.mjs';
import { assertFindings, check } from './support/tool.mjs';

const secrets = ['x'.repeat(32)];
const issuer = (keys) => config({}, { issuers: [{ issuer: ISSUER, ...keys }] });
const LITERAL = /its \* matches only a \*/;

// The core's tests have every syntax. These show that `check` tells what fails closed from what does not.
for (const [input, finding, message] of [
  [config({ routes: [{ path: '/mcp/:id/admin', scopes: 'admin' }] }), 'error resources[0].routes[0].path', /Write \*/],
  [config({ routes: [{ path: '/mcp/{page}', public: true }] }), 'warning resources[0].routes[0].path', /Write \*/],
  [config({}, { public_paths: '/docs/{page}' }), 'warning public_paths', /Write \*/],
  [config({ claims: { email: '*@example.com' } }), 'warning resources[0].claims.email', LITERAL],
  [config({ authorization_servers: `${ISSUER}/*` }), 'error resources[0].authorization_servers', /not a pattern/],
  [config({ audiences: 'api://*' }), 'warning resources[0].audiences', LITERAL],
  [issuer({ accepted_issuers: `${ISSUER}/*` }), 'warning issuers[0].accepted_issuers', LITERAL],
  [issuer({ accepted_issuers: `${ISSUER}/{tenantid}`, tenants: 'a*' }), 'warning issuers[0].tenants', LITERAL],
]) {
  test(finding, async () => assertFindings(await check(input), [[finding, message]]));
}

test('what is meant literally gets no warning', async () => {
  const mcp = { tools: [{ name: 'github.*' }], resources: [{ uri: 'repo://{owner}' }], session_secrets: secrets };
  const routes = [{ path: '/mcp/items:batch', scopes: 'files:*' }];
  const issuers = [{ issuer: ISSUER, accepted_issuers: `${ISSUER}/{tenantid}`, tenants: '*' }];
  assertFindings(await check(config({ mcp, routes }, { issuers })), []);
});

test('a great many mistakes give a short list', async () => {
  const { findings, status } = await check(`{"resources":[${'1,'.repeat(100_000)}1]}`);
  assert.deepEqual([status, findings.length], [1, 101]);
  assert.ok(findings.some(({ message }) => /more mistakes/.test(message)));
});

test('one rule that is never reached is found among 50,000', async () => {
  const names = Array.from({ length: 50_000 }, (_, n) => [`tool_${n}`, `prefix_${n}_*`, `*_${n}_part*`][n % 3]);
  const tools = [...names, 'a_49997_part_b'].map((name) => ({ name }));
  const found = await check(JSON.stringify(config({ mcp: { tools } })));
  assertFindings(found, [['warning resources[0].mcp.tools[50000]', /tools\[49997\]/]]);
});
