// What `render envoy-gateway` prints and refuses, and what `check` finds in such manifests.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AWKWARD_TEXTS, config } from './support/configs.mjs';
import { gatewayCommand, renderGateway } from './support/envoy-gateway.mjs';
import { IMAGE } from './support/istio.mjs';
import { assertFindings, assertMisuse, check, output, run } from './support/tool.mjs';

const OFFLINE = gatewayCommand(['--offline']);
const MCP = config({ audit: true, mcp: { session_secrets: [{ env: 'SEAL' }] } });

test('the output has no finding, and renders to itself', async () => {
  const text = await output(OFFLINE, { input: MCP });
  const report = await check(text);
  assertFindings(report, []);
  assert.deepEqual(report.unchecked_tls, []);
  assert.equal(await output(OFFLINE, { input: text }), text);
  assertFindings(await check(await output([...OFFLINE, '--json'], { input: MCP })), []);
});

test('render istio replaces the names of its clusters', async () => {
  const input = await output(OFFLINE, { input: config() });
  const text = await output(['render', 'istio', '-', '--offline', '--image', IMAGE, '--gateway', 'edge'], { input });
  assert.match(text, /kind: ServiceEntry/);
  assert.doesNotMatch(text, /https_auth/);
});

test("a user's text stays text", async () => {
  const metadata = { notes: AWKWARD_TEXTS };
  const [, policy] = await renderGateway(config({ metadata }), ['--offline']);
  assert.deepEqual(policy.spec.wasm[0].config.resources[0].metadata, metadata);
});

test("a secret's value is never read", async () => {
  const { stdout, stderr } = await run(OFFLINE, { input: MCP, env: { SEAL: 'hunter2'.repeat(8) } });
  assert.match(stdout, /hostKeys: \["SEAL"\]/);
  assert.doesNotMatch(stdout + stderr, /hunter2/);
});

test('options that would not work, or would not be safe, are refused', async () => {
  for (const [args, pattern] of [
    [['--image', 'http://files.example.com/filter.wasm'], /whoever is on the way can replace the module/],
    [['--image', 'file:///filter.wasm'], /Envoy Gateway loads a module from/],
    [['--backend', 'mcp-server'], /the number of its port/],
    [['--gateway', 'a/b/c'], /lower-case letters/],
    [['--name', "a')]"], /lower-case letters/],
  ]) {
    await assertMisuse(gatewayCommand(['--offline', ...args]), pattern, { input: config() });
  }
});

const rendered = await renderGateway(MCP, ['--offline']);

const target = (name) => ({ group: 'gateway.networking.k8s.io', kind: 'HTTPRoute', name });
const manifest = (kind, spec) => ({ apiVersion: 'v1', kind, metadata: { name: 'other', namespace: 'mcp' }, spec });
const forRoute = (kind, spec, route = 'oauth-resource') => manifest(kind, { targetRefs: [target(route)], ...spec });
const EXT_AUTH = forRoute('SecurityPolicy', { extAuth: {} });
const REORDERED = { filterOrder: [{ name: 'envoy.filters.http.ext_authz', after: 'envoy.filters.http.wasm' }] };
const BY_TOOL = { rateLimit: { global: { rules: [{ clientSelectors: [{ headers: [{ name: 'Mcp-Name' }] }] }] } } };

// Each edit changes the rendered manifests, and gives these findings.
const EDITS = {
  'a typo in the config': [({ wasm }) => (wasm.config.resoucres = []), ['error resoucres', /unknown key/]],
  failOpen: [({ wasm }) => (wasm.failOpen = true), ['error', /failOpen: false/]],
  'a patch that fails open': [({ patches }) => (patches[2].operation.value = 'FAIL_OPEN'), ['error', /fails open/]],
  'no hostKeys': [({ wasm }) => delete wasm.env, ['error', /SEAL.*env\.hostKeys/]],
  'a module over plain http': [
    ({ wasm }) => (wasm.code = { type: 'HTTP', http: { url: 'http://files.example.com/filter.wasm' } }),
    ['error', /plain http/],
  ],
  'no patch policy': [
    ({ all }) => all.shift(),
    ['warning hold_headers', /allow_on_headers_stop_iteration/],
    ['warning clusters', /no cluster named mcp\/oauth-resource\//],
  ],
  'a policy that the patches do not name': [
    ({ policy }) => (policy.metadata.name = 'renamed'),
    ['warning hold_headers', /allow_on_headers_stop_iteration/],
  ],
  'a cluster without TLS': [
    ({ patches }) => delete patches[0].operation.value.transport_socket,
    ['error clusters', /has no TLS/],
  ],
  'a Gateway as the target': [
    ({ policy }) => (policy.spec.targetRefs[0].kind = 'Gateway'),
    ['warning', /loses its Gateway's/],
  ],
  'one rule as the target': [
    ({ policy }) => (policy.spec.targetRefs[0].sectionName = 'filter'),
    ['warning', /only one rule/],
  ],
  'the route in another namespace': [
    ({ route }) => (route.metadata.namespace = 'away'),
    ['error', /another namespace/],
  ],
  'a second policy for the route': [
    ({ all }) => all.push(forRoute('EnvoyExtensionPolicy', { lua: [] })),
    ['error', /can replace this one/],
  ],
  'a policy for another route': [({ all }) => all.push(forRoute('EnvoyExtensionPolicy', { lua: [] }, 'web'))],
  'a second route to the server': [
    ({ all, route }) => all.push(manifest('HTTPRoute', route.spec)),
    ['warning', /other leads to the same backend/],
  ],
  'a TCPRoute to another port of the server': [
    ({ all, route }) => all.push(manifest('TCPRoute', { rules: [{ backendRefs: [{ ...route.spec.rules[0].backendRefs[0], port: 1 }] }] })),
    ['warning', /other leads to the same backend/],
  ],
  'a misspelt target': [({ policy }) => (policy.spec.targetRefs[0].name = 'typo'), ['warning', /none named typo/]],
  'a second policy that selects the route': [
    ({ all }) => all.push(manifest('EnvoyExtensionPolicy', { targetSelectors: [{ kind: 'HTTPRoute' }], lua: [] })),
    ['error', /can replace this one/],
  ],
  'a policy for the Gateway': [
    ({ all }) => all.push(manifest('EnvoyExtensionPolicy', { targetRefs: [{ kind: 'Gateway', name: 'edge' }], lua: [] })),
    ['warning', /replaces other, a Gateway's/],
  ],
  'a public host that the route matches': [
    ({ wasm }) => (wasm.config.public_hosts = ['mcp.example.com:8443']),
    ['error public_hosts', /skip the filter/],
  ],
  'session_secrets: auto': [
    ({ wasm }) => (wasm.config.resources[0].mcp.session_secrets = 'auto'),
    ['error resources[0].mcp.session_secrets', /each replica/],
  ],
  'an audit that no log takes': [
    ({ wasm }) => (wasm.config.resources[0].audit = true),
    ['warning resources[0].audit', /log: warn/],
  ],
  extAuth: [({ all }) => all.push(EXT_AUTH), ['warning', /`extAuth` runs before/]],
  'extAuth after the filter': [({ all }) => all.push(EXT_AUTH, manifest('EnvoyProxy', REORDERED))],
  'extAuth for another route': [({ all }) => all.push(forRoute('SecurityPolicy', { extAuth: {} }, 'web'))],
  'a limit by tool without set_headers': [
    ({ all }) => all.push(forRoute('BackendTrafficPolicy', BY_TOOL)),
    ['warning resources[0].mcp', /set_headers: true/],
  ],
};

for (const [name, [edit, ...expected]] of Object.entries(EDITS)) {
  test(`check of ${name}`, async () => {
    const all = structuredClone(rendered);
    const [patchPolicy, policy, , route] = all;
    edit({ all, patches: patchPolicy.spec.jsonPatches, policy, wasm: policy.spec.wasm[0], route });
    assertFindings(await check(JSON.stringify({ apiVersion: 'v1', kind: 'List', items: all }, null, 1)), expected);
  });
}

test('check warns of two configs with the same route, or with two hosts of one Service', async () => {
  const [, policy, , route] = rendered;
  const renamed = (original, spec) => ({ ...original, metadata: { ...original.metadata, name: 'staging' }, spec: { ...original.spec, ...spec } });
  const ownTarget = { targetRefs: [{ ...policy.spec.targetRefs[0], name: 'staging' }] };
  for (const [added, finding] of [
    [[renamed(policy)], ['error', /staging is for the same route/]],
    [[renamed(policy, ownTarget), renamed(route, { hostnames: ['staging.example.com'] })], ['warning', /pick the weaker by its Host/]],
  ]) {
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: [...rendered, ...added] }, null, 1);
    assertFindings(JSON.parse((await run(['check', '--json', '-'], { input })).stdout).configs[0], [finding]);
  }
});
