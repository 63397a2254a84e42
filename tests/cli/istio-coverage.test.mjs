// Whether a request can reach the server without the filter, for each way of attaching it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { freePort, startEnvoy } from '../support/envoy.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { config } from './support/configs.mjs';
import { issuerFor } from './support/https.mjs';
import { clustersOf, filterOf, IMAGE, manifestsIn, ofKind, renderIstio } from './support/istio.mjs';
import { assertMisuse, run } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const command = (args) => ['render', 'istio', '-', '--offline', '--image', IMAGE, ...args.split(' ')];
const render = (args) => run(command(args), { input: config() });

const filterPatches = (manifests) =>
  ofKind(manifests, 'EnvoyFilter')
    .flatMap(({ spec }) => spec.configPatches)
    .filter(({ applyTo }) => applyTo === 'HTTP_FILTER');

/** The HTTP filters that istiod gives a sidecar's chain. The one for all ports in no Service has port 0. */
function inboundChain(manifests, chainPort) {
  const hasPlugin = manifests.at(-1).spec.match[0].ports.some(({ number }) => number === chainPort);
  let filters = hasPlugin ? [filterOf(manifests)] : [];
  for (const { match, patch } of filterPatches(manifests)) {
    const { destinationPort = chainPort, filter } = match.listener.filterChain;
    if (destinationPort !== chainPort) continue;
    if (patch.operation === 'INSERT_FIRST') filters.unshift(patch.value);
    if (patch.operation === 'REMOVE') filters = filters.filter(({ name }) => name !== filter.subFilter.name);
  }
  return filters;
}

test('a --port is filtered if a Service has it and refused if none has, and other ports stay open', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const [declared, undeclared] = [await freePort(), await freePort()];
  const args = ['--image', `file://${MODULE}`, '--sidecar', 'app=mcp', '--port', declared, '--port', undeclared];
  const manifests = await renderIstio(config({ authorization_servers: issuer.url }), args.map(String));
  const listeners = {
    declared: { port: declared, after: inboundChain(manifests, declared) },
    undeclared: { port: undeclared, after: inboundChain(manifests, 0) },
    other: { after: inboundChain(manifests, 0) },
  };
  const envoy = await startEnvoy({ listeners, clusters: { upstream: upstream.port, ...clustersOf(manifests) } });
  context.after(() => envoy.stop());

  const status = async (name, token) => (await send(envoy.port(name), { path: '/mcp', token })).status;
  assert.deepEqual([await status('declared'), await status('undeclared'), upstream.requests.length], [401, 403, 0]);
  assert.equal(await status('declared', await issuer.token({ scope: 'mcp:read' })), 200);
  assert.equal(await status('other'), 200);
});

test("what names a Service goes to the Service's namespace, and the rest to the waypoint's", async () => {
  const { stdout, stderr } = await render('-n infra --waypoint shared --service apps/mcp --http-only');
  const manifests = manifestsIn(stdout);
  assert.deepEqual(Object.fromEntries(manifests.map(({ kind, metadata }) => [kind, metadata.namespace])), {
    ServiceEntry: 'infra',
    DestinationRule: 'infra',
    EnvoyFilter: 'infra',
    AuthorizationPolicy: 'apps',
    TrafficExtension: 'apps',
  });
  for (const { spec } of manifests.slice(-2)) {
    assert.deepEqual(spec.targetRefs, [{ group: '', kind: 'Service', name: 'mcp' }]);
  }
  assert.match(stderr, /^warning: .*Istio 1\.30\.3/m);
});

test("a bare --service is in the waypoint's namespace, and a note says so", async () => {
  const bare = await render('-n apps --waypoint own --service mcp');
  assert.match(bare.stderr, /^note: .*--service NAMESPACE\/NAME/m);
  assert.equal((await render('-n apps --waypoint own --service apps/mcp --service mcp')).stdout, bare.stdout);
});

for (const [args, pattern] of [
  ['--waypoint shared --service apps/mcp', /waypoint's namespace as --namespace/],
  ['-n infra --waypoint shared --service apps/mcp --service other', /render once for each/],
  ['-n infra --waypoint shared --service apps/mcp --service more/mcp', /render once for each/],
  ['-n infra --waypoint shared --service apps/mcp --kind wasm-plugin', /never loads it/],
  ['--sidecar gateway.networking.k8s.io/gateway-name=edge', /have no sidecar/],
  ['--sidecar istio=ingressgateway', /use --gateway LABELS/],
  ['--gateway gateway.networking.k8s.io/gateway-name=edge', /a waypoint ignores/],
]) {
  test(`refuses ${args}`, () => assertMisuse(command(args), pattern, { input: config() }));
}

test('an EnvoyFilter loads the module whether a named Gateway is a gateway or a waypoint', async () => {
  for (const option of ['--gateway', '--waypoint']) {
    const patches = filterPatches(manifestsIn((await render(`${option} edge --kind envoy-filter`)).stdout));
    assert.deepEqual(
      patches.map(({ match, patch }) => `${patch.operation} ${match.context}`),
      ['INSERT_FIRST ANY', 'REMOVE ANY'],
    );
  }
});
