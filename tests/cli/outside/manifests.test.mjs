// Every manifest that is shipped, shown or rendered, given to a real Kubernetes API server with Istio's CRDs.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';
import { config, ISSUER } from '../support/configs.mjs';
import { BLOCKS, EXAMPLES } from '../support/documents.mjs';
import { IMAGE, renderIstio } from '../support/istio.mjs';
import { output } from '../support/tool.mjs';
import { assertAcceptedBy, startKubernetes } from './kubernetes.mjs';

const kubernetes = await startKubernetes(process.env.ISTIO_CRDS);
after(kubernetes.stop);

const assertAccepted = (text) => assertAcceptedBy(kubernetes, text);

// The tool renders no Telemetry, so a copy of the CRDs that is cut down to its kinds will do for all but one page.
const lacksTelemetry = !readFileSync(process.env.ISTIO_CRDS, 'utf8').includes('name: telemetries.telemetry.istio.io');

for (const { name, text } of [...EXAMPLES, ...BLOCKS.filter((block) => /^apiVersion: .*istio\.io/m.test(block.text))]) {
  const skip = lacksTelemetry && /^kind: Telemetry$/m.test(text) && 'istio/crds.yaml has no CRD for Telemetry';
  test(name, { skip }, () => assertAccepted(text));
}

const SERVERS = [ISSUER, 'http://idp.example.com:8080', 'https://192.0.2.1', 'https://[2001:db8::]:8443'];
const CONFIGS = [
  config(),
  config({ mode: 'challenge' }),
  config(
    {
      authorization_servers: [...SERVERS, 'http://keycloak.auth.svc', 'https://keycloak.auth.svc.cluster.local:8443'],
      mcp: { session_secrets: [{ env: 'NEW' }, { env: 'OLD' }] },
    },
    { plain_http_hosts: ['idp.example.com'] },
  ),
];
const PROXIES = [
  '--sidecar app=mcp',
  '--sidecar app.kubernetes.io/name=mcp,version=2 --namespace apps --proxy-ca-file /ca.pem',
  '--sidecar app=mcp-gateway --allow-tcp 6379',
  `--gateway edge --image http://files.example.com/filter.wasm --sha256 ${'ab'.repeat(32)}`,
  '--gateway edge',
  '--gateway edge --http-only',
  '--gateway istio=ingressgateway --image https://files.example.com/filter.wasm',
  '--waypoint waypoint --image file:///modules/filter.wasm',
];
const FOR_PLUGINS = [
  '--waypoint waypoint --service one --service two --image-pull-secret pull',
  '--sidecar app=mcp --port 80 --port 8080',
  '--waypoint waypoint --service one --http-only',
];

for (const kind of ['wasm-plugin', 'traffic-extension', 'envoy-filter']) {
  for (const proxy of [...PROXIES, ...(kind === 'envoy-filter' ? [] : FOR_PLUGINS)]) {
    test(`--kind ${kind} ${proxy}`, async () => {
      const image = proxy.includes('--image ') ? [] : ['--image', IMAGE];
      const args = ['render', 'istio', '-', '--offline', '--kind', kind, ...image, ...proxy.split(' ')];
      const texts = await Promise.all(CONFIGS.map((input) => output(args, { input })));
      await assertAccepted(texts.join('---\n'));
    });
  }
}

test('the server refuses a wrong value, an unknown field and what only a CEL rule forbids', async () => {
  const plugin = (await renderIstio(config(), ['--offline', '--sidecar', 'app=mcp'])).at(-1);
  for (const [changes, pattern] of [
    [{ phase: 'FIRST' }, /spec\.phase: Unsupported value/],
    [{ selector: { labels: {} } }, /unknown field "spec\.selector\.labels"/],
    [{ targetRefs: [{ kind: 'Gateway', name: 'edge' }] }, /only one of targetRefs or selector/],
    [{ url: 'ftp://files.example.com/filter.wasm' }, /url must have schema/],
  ]) {
    const changed = { ...plugin, spec: { ...plugin.spec, ...changes } };
    const { status, stderr } = await kubernetes.dryRun(JSON.stringify(changed));
    assert.equal(status, 1);
    assert.match(stderr, pattern);
  }
});
