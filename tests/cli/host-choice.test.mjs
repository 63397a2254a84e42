// A caller chooses its Host. Where that could pick a weaker check and still reach the server, the tool refuses.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { envoyBinary } from '../support/envoy.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { config, ISSUER, RESOURCE } from './support/configs.mjs';
import { IMAGE } from './support/istio.mjs';
import { assertFindings, check, output, run, save } from './support/tool.mjs';

const OTHER = 'https://other.example.com/mcp';
const ONE = 'http://127.0.0.1:3000';
const TWO = 'http://127.0.0.1:3001';

const envoy = (...upstreams) => ['envoy', '--module', MODULE, ...upstreams.flatMap((one) => ['--upstream', one])];
const istio = (proxy) => ['istio', '--image', IMAGE, ...proxy.split(' ')];
const command = (args) => ['render', ...args, '-', '--offline', '--json'];

const twoHosts = (first, second) => ({
  defaults: { authorization_servers: [ISSUER], scopes: ['mcp:read'] },
  resources: [
    { resource: RESOURCE, ...first },
    { resource: OTHER, ...second },
  ],
});
const PUBLIC = config({}, { public_hosts: ['www.example.com'] });
const REPORTING = twoHosts({}, { mode: 'report' });
const ENFORCED = twoHosts();
const GUARDED = { mcp: { session_secrets: 'none', tools: [{ name: 'search' }] } };
const TENANTS = config({ resource: 'https://{tenant}.example.com/mcp' });

const BY_PUBLIC_HOST = ['error public_hosts', /skip the filter and forge identity headers: remove that key/];
const BY_REPORT = ['error resources[1]', /Host of a resource that is not enforced/];
const BY_OTHER_TOKEN = ['error resources[1]', /the Host and a token of https:..other.*its own config, --service/];

for (const [what, input, args, finding] of [
  ['public_hosts with one upstream', PUBLIC, envoy(ONE), BY_PUBLIC_HOST],
  ['public_hosts with one server under two names', PUBLIC, envoy(`${RESOURCE}=${ONE}`, 'h2c://localhost:3000'), BY_PUBLIC_HOST],
  ['public_hosts on a sidecar', PUBLIC, istio('--sidecar app=mcp'), BY_PUBLIC_HOST],
  ['public_hosts on a waypoint', PUBLIC, istio('--waypoint shared'), BY_PUBLIC_HOST],
  ["public_hosts on a waypoint's Service", PUBLIC, istio('--waypoint shared --service mcp'), BY_PUBLIC_HOST],
  ['a report host with one upstream', REPORTING, envoy(ONE), BY_REPORT],
  [
    'a report host beside a literal path',
    twoHosts({ paths: [{ literal: '/:a' }] }, { mode: 'report' }),
    envoy(ONE),
    BY_REPORT,
  ],
  ['a report host on a sidecar', REPORTING, istio('--sidecar app=mcp'), BY_REPORT],
  ['a challenge host on a waypoint', twoHosts({}, { mode: 'challenge' }), istio('--waypoint shared'), BY_REPORT],
  ['two hosts on two Services', ENFORCED, istio('--waypoint shared --service a --service b'), BY_OTHER_TOKEN],
  ['two hosts on a whole waypoint', ENFORCED, istio('--waypoint shared'), BY_OTHER_TOKEN],
  ["a host without the other's tool rules", twoHosts(GUARDED), envoy(ONE), ['error resources[1]', /round its `mcp`/]],
  [
    'a host with fewer scopes',
    twoHosts({ scopes: ['mcp:read', 'admin'] }),
    istio('--sidecar app=mcp'),
    ['error resources[1]', /round its `scopes`/],
  ],
]) {
  test(`refuses ${what}`, async () => {
    const { status, stdout } = await run(command(args), { input });
    assert.equal(status, 1);
    assertFindings(JSON.parse(stdout), [finding]);
  });
}

for (const [what, input, args] of [
  ['public_hosts with a server of their own', PUBLIC, envoy(`${RESOURCE}=${ONE}`, TWO)],
  ['public_hosts on a gateway', PUBLIC, istio('--gateway edge')],
  ['public_hosts beside a server that checks tokens itself', config({ mode: 'challenge' }, { public_hosts: 'a.example' }), envoy(ONE)],
  ['a report host with a server of its own', REPORTING, envoy(`${OTHER}=${TWO}`, ONE)],
  ['a report host that is rewritten to another path', REPORTING, envoy(`${OTHER}=${ONE}/trial`, ONE)],
  ['a report host on a gateway', REPORTING, istio('--gateway edge')],
  ['a report path on the same host', twoHosts({}, { resource: 'https://mcp.example.com/v2', mode: 'report', root_alias: false }), envoy(ONE)],
  ['two hosts with the same rules', twoHosts(GUARDED, GUARDED), istio('--sidecar app=mcp')],
  ['two hosts with callers of their own', twoHosts(GUARDED, { scopes: ['staff'] }), envoy(ONE)],
  ['two hosts with paths of their own', twoHosts(GUARDED, { resource: 'https://other.example.com/api' }), envoy(ONE)],
  ['two hosts of one Service', ENFORCED, istio('--waypoint shared --service mcp')],
  ['one resource with two hosts', config({ hosts: ['mcp.example.com', 'mcp.internal'] }), istio('--waypoint shared')],
  ['a host for each tenant', TENANTS, istio('--sidecar app=mcp')],
]) {
  test(`renders ${what}, and \`check\` agrees`, async () => {
    assertFindings(await check(await output(command(args), { input })), []);
  });
}

test("`check` refuses the same in a proxy's file", async () => {
  const manifests = JSON.parse(await output(command(istio('--waypoint shared --service a --service b')), { input: config() }));
  manifests.items.at(-1).spec.pluginConfig.resources.push({ resource: OTHER, authorization_servers: [ISSUER], scopes: ['mcp:read'] });
  assertFindings(await check(manifests), [BY_OTHER_TOKEN]);

  const bootstrap = await output(command(envoy(ONE)), { input: twoHosts({}, { mode: 'enforce' }) });
  assertFindings(await check(bootstrap.replace('"enforce"', '"report"')), [BY_REPORT]);
});

test('`run` starts nothing', async () => {
  const unused = `http://${LOOPBACK}:${await freePort()}`;
  const file = save(config({ authorization_servers: [unused] }, { public_hosts: ['www.example.com'] }));
  const options = ['--module', MODULE, '--upstream', unused, '--listen', `${LOOPBACK}:0`, '--offline'];
  const { status, stdout } = await run(['run', '--json', file, '--envoy', envoyBinary(), ...options]);
  assert.equal(status, 1);
  assertFindings(JSON.parse(stdout), [BY_PUBLIC_HOST]);
});
