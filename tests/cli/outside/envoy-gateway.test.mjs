// Envoy Gateway's manifests, rendered or shown, given to a real Kubernetes API server with its CRDs.
import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { config, ISSUER } from '../support/configs.mjs';
import { BLOCKS } from '../support/documents.mjs';
import { gatewayCommand, renderGateway } from '../support/envoy-gateway.mjs';
import { output } from '../support/tool.mjs';
import { assertAcceptedBy, startKubernetes } from './kubernetes.mjs';

const kubernetes = await startKubernetes(process.env.ENVOY_GATEWAY_CRDS);
after(kubernetes.stop);

// The tool renders no BackendTrafficPolicy, so CRDs without that one will do for all but one block of the manual.
const lacksTrafficPolicy = !existsSync(join(process.env.ENVOY_GATEWAY_CRDS, 'backendtrafficpolicies.yaml'));

for (const { name, text } of BLOCKS.filter((block) => /^apiVersion: gateway\.envoyproxy\.io/m.test(block.text))) {
  const skip = lacksTrafficPolicy && /^kind: BackendTrafficPolicy$/m.test(text) && 'there is no CRD for that kind';
  test(name, { skip }, () => assertAcceptedBy(kubernetes, text));
}

const numbered = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const CONFIGS = [
  config({ resource: 'https://mcp.example.com:8443', mode: 'challenge' }),
  config({
    sign_in: { client_id: 'gateway', client_secret: { env: 'CLIENT' }, secrets: [{ env: 'SEAL' }] },
    mcp: { set_headers: true },
  }),
  config(
    {
      resource: 'https://{tenant}.example.com/servers/{id}/mcp',
      authorization_servers: [ISSUER, 'https://[2001:db8::]:8443', 'http://keycloak.auth.svc'],
    },
    { public_paths: ['/health', '/docs/*', '/img/*.png', '/a%20b', "/it's/(a)+b@c"] },
  ),
  // This is the most that one route takes.
  {
    defaults: { authorization_servers: [ISSUER], hosts: numbered(16, (index) => `h${index}.example.com`) },
    resources: numbered(64, (index) => ({ resource: `https://h0.example.com/${index}` })),
  },
];

for (const options of [
  '--name mcp',
  `--gateway infra/edge.eu --image-pull-secret pull --sha256 ${'ab'.repeat(32)} --proxy-ca-file /ca.pem`,
  '--image https://files.example.com/filter.wasm --xds-listener tcp-80 --xds-listener udp-80 --xds-routes http-80',
  `--image http://files.example.com/filter.wasm --sha256 ${'ab'.repeat(32)}`,
]) {
  test(options, async () => {
    const command = gatewayCommand(['--offline', ...options.split(' ')]);
    const texts = await Promise.all(CONFIGS.map((input) => output(command, { input })));
    await assertAcceptedBy(kubernetes, texts.join('---\n'));
  });
}

test('the server refuses a wrong value, an unknown field and what only a CEL rule forbids', async () => {
  const [patches, policy, , route] = await renderGateway(config(), ['--offline']);
  for (const [manifest, changes, pattern] of [
    [patches, { type: 'Merge' }, /spec\.type: Unsupported value/],
    [policy, { failOpen: false }, /unknown field "spec\.failOpen"/],
    [route, { rules: [{ matches: [{ path: { type: 'Exact', value: '/a//b' } }] }] }, /must not contain '\/\/'/],
  ]) {
    const changed = { ...manifest, spec: { ...manifest.spec, ...changes } };
    const { status, stderr } = await kubernetes.dryRun(JSON.stringify(changed));
    assert.equal(status, 1);
    assert.match(stderr, pattern);
  }
});
