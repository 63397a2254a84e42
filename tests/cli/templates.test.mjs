// Every command, given a config with templates.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { Realms } from '../support/realms.mjs';
import { renderAndRun } from './support/bootstrap.mjs';
import { config } from './support/configs.mjs';
import { issuerFor } from './support/https.mjs';
import { assertFindings, assertMisuse, check, run, save } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const SERVERS = 'https://gw.example.com/servers/{id}/mcp';
const TENANTS = 'https://{tenant}.example.com/mcp';
const urlOf = (tenant) => TENANTS.replace('{tenant}', tenant);

async function tenants(context) {
  const realms = new Realms(await issuerFor(context), ['acme', 'beta']);
  const input = config({ resource: TENANTS, authorization_servers: [realms.url('{tenant}')] });
  const token = (tenant, claims) => realms.get(tenant).token({ aud: urlOf(tenant), scope: 'mcp:read', ...claims });
  return { realms, input, token };
}

test('check finds templates that overlap, and a name that is unknown', async () => {
  const resources = [SERVERS, 'https://gw.example.com/{kind}/a/mcp'].flatMap((resource) => config({ resource }).resources);
  assertFindings(await check({ resources }), [['error resources[1].resource', /overlaps the template resources\[0\]/]]);
  assertFindings(await check(config({ resource: TENANTS, authorization_servers: 'https://sso.example.com/{tenat}' })), [
    ['error resources[0].authorization_servers', /no variable "tenat"; did you mean `tenant`/],
  ]);
});

test("check takes a template's routes as they are meant, and finds a stray or misspelt one", async () => {
  const paths = ['/servers/a/mcp/x', '/servers/{id}/mcp/y', '/other/{id}', '/servers/{idd}/mcp/z'];
  assertFindings(await check(config({ resource: SERVERS, routes: paths.map((path) => ({ path, deny: true })) })), [
    ['error resources[0].routes[2].path', /can never match/],
    ['error resources[0].routes[3].path', /has braces.*no variable "idd"/],
  ]);
});

test("check names a cluster for each listed value in an issuer's host", async () => {
  const own = { variables: { tenant: ['b', 'a'] }, authorization_servers: 'https://{tenant}.sso.example.com' };
  const { clusters } = await check(config({ resource: TENANTS, ...own }));
  assert.deepEqual(
    clusters.map(({ origin }) => origin),
    ['https://a.sso.example.com', 'https://b.sso.example.com'],
  );
});

test("explain gives the values, and asks only that tenant's issuer", async (context) => {
  const { realms, input, token } = await tenants(context);
  const explain = async (tenant, text) => run(['explain', save(input), '--url', urlOf(tenant)], { input: await text });
  const { stdout } = await explain('acme', token('acme'));
  assert.match(stdout, /\{tenant\} is acme, in the template[^]*allowed\.token/);
  assert.match((await explain('beta', token('acme'))).stdout, /denied\.wrong_issuer/);
  assert.match((await explain('no', token('acme', { iss: realms.url('no') }))).stdout, /denied\.unknown_issuer/);
  assert.deepEqual([realms.count('acme'), realms.count('beta')], [2, 0]);
});

test('what render prints serves each tenant, and it asks no issuer for a name in braces', async (context) => {
  const { realms, input, token } = await tenants(context);
  const envoy = await renderAndRun(context, input, { upstream: (await upstreamFor(context)).url });
  const status = async (tenant, of) =>
    (await send(envoy.port, { host: `${tenant}.example.com`, path: '/mcp', token: await token(of) })).status;
  assert.deepEqual([await status('acme', 'acme'), await status('beta', 'beta'), await status('beta', 'acme')], [200, 200, 401]);
  assert.equal(realms.count('{tenant}') + realms.count('%7Btenant%7D'), 0);
  assertFindings(await check(envoy.bootstrap), []);
});

test('probe and explain say what to do with a URL that is still a template', async () => {
  const advice = /put a real value in place of each \{name\}/;
  for (const url of ['http://127.0.0.1:{port}/mcp', 'http://127.0.0.1:1/servers/{id}/mcp']) {
    await assertMisuse(['probe', url], advice);
  }
  await assertMisuse(['explain', save(config({ resource: TENANTS })), '--no-token', '--url', TENANTS], advice);
});
