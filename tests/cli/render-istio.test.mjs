// The manifests that `render istio` prints, and the examples that were made with it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MODULE } from '../support/envoy-config.mjs';
import { AWKWARD_TEXTS, config, ISSUER } from './support/configs.mjs';
import { EXAMPLES } from './support/documents.mjs';
import { IMAGE, manifestsIn, ofKind, patchOf, renderIstio } from './support/istio.mjs';
import { assertFindings, assertMisuse, check, notesBeside, output, run } from './support/tool.mjs';

const render = (input, args) => renderIstio(input, ['--offline', ...args.split(' ')]);
const kinds = (manifests) => manifests.map(({ kind }) => kind);
const GATEWAY = (name) => [{ group: 'gateway.networking.k8s.io', kind: 'Gateway', name }];
const IN_MESH = { plain_http_hosts: ['keycloak'] };
const REFERENCES = 'envoyfilter.istio.io/referenced-services';

test("a sidecar's plugin sees only incoming requests, before Istio's own checks, and fails closed", async () => {
  const manifests = await render(config(), '--sidecar app=mcp,tier=api --port 8080 -n apps --image-pull-secret pull');
  assert.deepEqual(kinds(manifests).slice(2), ['EnvoyFilter', 'AuthorizationPolicy', 'WasmPlugin']);
  assert.ok(manifests.every(({ metadata }) => metadata.namespace === 'apps'));
  assert.deepEqual(manifests.at(-1).spec, {
    selector: { matchLabels: { app: 'mcp', tier: 'api' } },
    match: [{ mode: 'SERVER', ports: [{ number: 8080 }] }],
    phase: 'AUTHN',
    url: `oci://${IMAGE}`,
    imagePullSecret: 'pull',
    failStrategy: 'FAIL_RELOAD',
    pluginConfig: config({}, { clusters: { [ISSUER]: `outbound|80||${manifests[0].spec.hosts[0]}` } }),
  });
});

test("the application's own calls to the issuer are left alone", async () => {
  const [entry, rule] = await render(config(), '--sidecar app=mcp');
  assert.deepEqual(entry.spec.hosts, [rule.spec.host]);
  assert.notEqual(rule.spec.host, 'auth.example.com');
  assert.deepEqual([entry.spec.endpoints, entry.spec.ports[0].targetPort], [[{ address: 'auth.example.com' }], 443]);
  const verified = { mode: 'SIMPLE', sni: 'auth.example.com', subjectAltNames: ['auth.example.com'] };
  assert.deepEqual(rule.spec.trafficPolicy.tls, verified);
});

test('a gateway is chosen by name or by labels, and never by traffic mode', async () => {
  const named = (await render(config(), '--gateway edge')).at(-1).spec;
  assert.deepEqual([named.targetRefs, named.selector, named.match], [GATEWAY('edge'), undefined, undefined]);
  const classic = await render(config({ mcp: { session_secrets: 'none' } }), '--gateway istio=ingressgateway');
  assert.deepEqual(classic.at(-1).spec.selector, { matchLabels: { istio: 'ingressgateway' } });
  assert.deepEqual(patchOf(classic, 'LISTENER').match, { context: 'GATEWAY' });
});

test("a waypoint is told of the issuers' clusters, though the plugin is for one service", async () => {
  const servers = { authorization_servers: [ISSUER, 'http://keycloak:8080'] };
  const input = config(servers, IN_MESH);
  const [entry, , patches, , plugin] = await render(input, '--waypoint waypoint --service mcp -n apps');
  assert.deepEqual(plugin.spec.targetRefs, [{ group: '', kind: 'Service', name: 'mcp' }]);
  assert.deepEqual(patches.spec, { targetRefs: GATEWAY('waypoint') });
  const referenced = patches.metadata.annotations[REFERENCES].split(',');
  assert.deepEqual(referenced, ['keycloak.apps.svc.cluster.local', entry.spec.hosts[0]]);
});

test("an entry in `clusters` is the operator's, and gets no manifests", async () => {
  const clusters = { [ISSUER]: 'outbound|80||egress.istio-system.svc.cluster.local' };
  const [patches, , plugin, ...others] = await render(config({}, { clusters }), '--waypoint waypoint');
  assert.deepEqual([plugin.spec.pluginConfig.clusters, others], [clusters, []]);
  assert.equal(patches.metadata.annotations[REFERENCES], 'egress.istio-system.svc.cluster.local');
});

test('the buffer follows limits.body_bytes, and a variable comes from the host', async () => {
  const input = config({ mcp: { session_secrets: { env: 'SEAL' } } }, { limits: { body_bytes: 10_000_000 } });
  const manifests = await render(input, '--sidecar app=mcp --kind traffic-extension');
  assert.deepEqual(patchOf(manifests, 'LISTENER').patch.value, { per_connection_buffer_limit_bytes: 20_000_000 });
  assert.deepEqual(manifests.at(-1).spec.wasm.vmConfig, { env: [{ name: 'SEAL', valueFrom: 'HOST' }] });
});

test('serve_introspection has an EnvoyFilter load the module, in place of a plugin', async () => {
  const input = config({ serve_introspection: { path: '/introspect', scopes: 'ask' } });
  const manifests = await render(input, '--waypoint waypoint');
  assert.deepEqual(kinds(manifests), ['ServiceEntry', 'DestinationRule', 'EnvoyFilter', 'AuthorizationPolicy']);
  const [extension, insertion] = [patchOf(manifests, 'EXTENSION_CONFIG'), patchOf(manifests, 'HTTP_FILTER')];
  assert.equal(insertion.patch.value.name, extension.patch.value.name);
  // It goes into every listener but the tunnel's.
  const removal = manifests[2].spec.configPatches.at(-1);
  assert.deepEqual([insertion.patch.operation, insertion.match.listener.name], ['INSERT_FIRST', undefined]);
  assert.deepEqual([removal.patch.operation, removal.match.listener.name], ['REMOVE', 'connect_terminate']);
  assert.equal(removal.match.listener.filterChain.filter.subFilter.name, insertion.patch.value.name);
  assert.equal(extension.patch.value.typed_config.config.vm_config.code.remote.http_uri.uri, `oci://${IMAGE}`);
  assertFindings(await check(JSON.stringify(manifests[2])), []);
});

test('awkward text stays text in YAML 1.1, as in the JSON form, and none of it is printed raw', async () => {
  const metadata = Object.fromEntries(AWKWARD_TEXTS.filter((text) => text !== '<<').map((text) => [text, [text]]));
  const args = ['render', 'istio', '-', '--offline', '--image', IMAGE, '--sidecar', 'app=on'];
  const input = JSON.stringify(config({ metadata }));
  const [yaml, json] = [await output(args, { input }), await output([...args, '--json'], { input })];
  assert.deepEqual(manifestsIn(yaml).at(-1).spec.pluginConfig.resources[0].metadata, metadata);
  assert.deepEqual(JSON.parse(json), { apiVersion: 'v1', kind: 'List', items: manifestsIn(yaml) });
  assert.doesNotMatch(`${yaml}${json}`.replaceAll('\n', ''), /[\p{Cc}\p{Cf}\p{Zl}]/u);
});

test('a shared proxy whose other hosts would get 404 is pointed out', async () => {
  const args = ['render', 'istio', '-', '--offline', '--image', IMAGE, '--gateway', 'edge'];
  const notes = (input) => notesBeside(/pluginConfig:/, args, { input });
  assert.match(await notes(config()), /public_hosts/);
  assert.doesNotMatch(await notes(config({}, { public_hosts: 'www.example.com' })), /public_hosts/);
});

test("labels under --sidecar that may be a gateway's are pointed out", async () => {
  const args = ['render', 'istio', '-', '--offline', '--image', IMAGE, '--sidecar', 'app=my-gateway'];
  assert.match((await run(args, { input: config() })).stderr, /^note: .*use --gateway/m);
});

test('a module over plain http needs its digest', async () => {
  const args = ['render', 'istio', '-', '--offline', '--gateway', 'edge', '--image'];
  const plain = 'http://files.example.com/filter.wasm';
  await assertMisuse([...args, plain], /plain http.*--sha256/, { input: config() });
  for (const kind of ['wasm-plugin', 'traffic-extension', 'envoy-filter']) {
    const text = await output([...args, plain, '--sha256', 'AB'.repeat(32), '--kind', kind], { input: config() });
    assert.match(text, /sha256: (ab){32}\n/);
    assertFindings(await check(text), []);
  }
  for (const image of ['https://files.example.com/filter.wasm', 'localhost/filter', 'registry:5000/filter:1']) {
    const notes = await notesBeside(new RegExp(`url: .*${image}`), [...args, image], { input: config() });
    assert.doesNotMatch(notes, /warning|error/);
  }
});

test("an audit without `log` gets the level at which Istio's proxies log", async () => {
  const configOf = async (input) => (await render(input, '--sidecar app=mcp')).at(-1).spec.pluginConfig;
  for (const [audit, expected] of [
    [true, { log: 'warn' }],
    [{ claims: ['email'] }, { claims: ['email'], log: 'warn' }],
    [{ log: 'info' }, { log: 'info' }],
    [false, false],
  ]) {
    assert.deepEqual((await configOf(config({ audit }))).resources[0].audit, expected);
    assert.deepEqual((await configOf(config({}, { defaults: { audit } }))).defaults.audit, expected);
  }
});

test("an earlier output's cluster names are replaced, whichever renderer, name or namespace they had", async () => {
  const input = config({ authorization_servers: [ISSUER, 'https://192.0.2.1:8443', 'http://keycloak:8080'] }, IN_MESH);
  const istio = (name) => ['istio', '-', '--image', IMAGE, '--sidecar', 'app=mcp', '--name', name, '-n', name];
  const print = (args, given) => output(['render', ...args, '--offline'], { input: given });
  const fresh = await print(istio('new'), input);
  assert.equal(ofKind(manifestsIn(fresh), 'ServiceEntry').length, 2);
  for (const earlier of [istio('old'), ['envoy', '-', '--module', MODULE, '--upstream', 'http://127.0.0.1:3000']]) {
    // With the `hold_headers` of Envoy's bootstrap, Istio would rightly get an EnvoyFilter.
    const former = (await print(earlier, input)).replace(/ *hold_headers: true\n/, '');
    assert.equal(await print(istio('new'), former), fresh);
  }
});

for (const { name, text } of EXAMPLES) {
  test(`${name} is what the command in its header prints`, async () => {
    const command = /^# {3}oauth-resource (render istio .*(?:\n# {5}.*)*)/m.exec(text)[1];
    const args = command.split(/[\s#\\]+/).map((word) => (word.endsWith('.yaml') ? '-' : word));
    const ours = manifestsIn(text).filter(({ metadata }) => !metadata.name.startsWith('mcp-server'));
    assert.deepEqual(ours, manifestsIn(await output(args, { input: text })));
    assertFindings(await check(text), []);
  });
}

test('the examples cover both kinds of plugin, and challenge mode beside both policies', () => {
  const all = EXAMPLES.flatMap(({ text }) => manifestsIn(text));
  for (const kind of ['WasmPlugin', 'TrafficExtension', 'RequestAuthentication', 'AuthorizationPolicy']) {
    assert.ok(ofKind(all, kind).length > 0, kind);
  }
});
