// The image of `make image` goes into a real registry and comes back, and what came back runs in Envoy.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT, startServer } from '../../demo/stack/server.mjs';
import { RESOURCE } from '../cli/support/configs.mjs';
import { issuerFor } from '../cli/support/https.mjs';
import { upstreamFor } from '../cli/support/upstream.mjs';
import { startEnvoy } from '../support/envoy.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { run, scratch, unpack, VERSION } from './support/files.mjs';
import { openImage } from './support/image.mjs';

const IMAGE = join(ROOT, 'dist/oauth-resource-filter.oci.tar');

async function startRegistry(context) {
  const [folder, port] = [scratch(context), await freePort()];
  const settings = join(folder, 'config.yml');
  const storage = { filesystem: { rootdirectory: join(folder, 'data') } };
  writeFileSync(settings, JSON.stringify({ version: '0.1', storage, http: { addr: `${LOOPBACK}:${port}` } }));
  const registry = await startServer({ name: 'The registry', command: ['docker-registry', 'serve', settings], port });
  context.after(() => registry.stop());
  return `${LOOPBACK}:${port}`;
}

async function assertProtects(context, module) {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const config = {
    resources: [{ resource: RESOURCE, authorization_servers: [issuer.url] }],
    clusters: { [issuer.origin]: 'issuer' },
  };
  const clusters = { issuer: issuer.port, upstream: upstream.port };
  const envoy = await startEnvoy({ listeners: { main: { config, module } }, clusters });
  context.after(() => envoy.stop());

  const url = `${envoy.url('main')}/mcp`;
  const refused = await fetch(url);
  assert.equal(refused.status, 401);
  assert.match(refused.headers.get('www-authenticate'), /^Bearer resource_metadata="https:\/\/mcp\.example\.com\//);
  const allowed = await fetch(url, { headers: { authorization: `Bearer ${await issuer.token()}` } });
  assert.deepEqual([allowed.status, await allowed.text()], [200, 'upstream']);
}

test('the image keeps its digest through a registry, and its plugin.wasm protects a server', async (context) => {
  const repository = `docker://${await startRegistry(context)}/oauth-resource-filter`;
  const { digest } = openImage(context, unpack(context, IMAGE)).descriptor;
  const pulled = scratch(context);

  // The registry speaks plain http.
  const copy = ['skopeo', 'copy', '--preserve-digests'];
  run([...copy, '--dest-tls-verify=false', `oci-archive:${IMAGE}`, `${repository}:${VERSION}`]);
  run([...copy, '--src-tls-verify=false', `${repository}@${digest}`, `oci:${pulled}:back`]);

  const { descriptor, files } = openImage(context, pulled);
  assert.equal(descriptor.digest, digest);
  await assertProtects(context, join(files, 'plugin.wasm'));
});
