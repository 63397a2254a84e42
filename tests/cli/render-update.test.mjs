// A rendered filter replaces a running one, in an Envoy that would reuse the VM with its old environment.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { startEnvoy } from '../support/envoy.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { waitFor } from '../support/wait.mjs';
import { config } from './support/configs.mjs';
import { IMAGE, patchOf, renderIstio } from './support/istio.mjs';
import { notesBeside, output } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const NAMES = ['SEAL', 'NEXT_SEAL'];
for (const name of NAMES) process.env[name] = `${name} from the environment of the proxy`;

/** The realm shows which config is serving. */
function sealedWith(names) {
  const mcp = names.length > 0 ? { session_secrets: names.map((env) => ({ env })) } : undefined;
  return config({ realm: `with-${names.length}`, mcp });
}

const UPSTREAM = ['--upstream', 'http://127.0.0.1:3000'];
const RENDERERS = {
  async 'render envoy'(input) {
    const args = ['render', 'envoy', '-', '--offline', '--json', '--module', MODULE, ...UPSTREAM];
    const [listener] = JSON.parse(await output(args, { input })).static_resources.listeners;
    return listener.filter_chains[0].filters[0].typed_config.http_filters[0];
  },
  async 'render istio --kind envoy-filter'(input) {
    const args = ['--offline', '--image', `file://${MODULE}`, '--sidecar', 'app=mcp', '--kind', 'envoy-filter'];
    return patchOf(await renderIstio(input, args), 'EXTENSION_CONFIG').patch.value;
  },
};

for (const [name, filterFor] of Object.entries(RENDERERS)) {
  test(`${name}: Envoy 1.36 takes an update that adds a variable`, async (context) => {
    const listeners = async (names) => ({ main: { after: [await filterFor(sealedWith(names))] } });
    const clusters = { upstream: (await upstreamFor(context)).port };
    const envoy = await startEnvoy({ version: '1.36.4', workers: 1, listeners: await listeners([]), clusters });
    context.after(() => envoy.stop());

    for (const names of [NAMES.slice(0, 1), NAMES]) {
      const updated = await listeners(names);
      assert.equal(updated.main.after[0].typed_config.config.vm_config.vm_id, undefined);
      await envoy.reload(updated);
      const challenge = async () => (await send(envoy.port('main'), { path: '/mcp' })).headers.get('www-authenticate');
      await waitFor('the new config', async () => (await challenge()).includes(`with-${names.length}`));
    }
  });
}

test("a plugin's manifest cannot ask for a new VM, so a note says to restart", async () => {
  const args = ['render', 'istio', '-', '--offline', '--image', IMAGE, '--sidecar', 'app=mcp', '--kind'];
  const notes = (kind, names) =>
    notesBeside(new RegExp(`with-${names.length}`), [...args, kind], { input: sealedWith(names) });
  assert.match(await notes('wasm-plugin', NAMES), /restart the proxy's pods/);
  assert.doesNotMatch(await notes('wasm-plugin', []), /restart/);
  assert.doesNotMatch(await notes('envoy-filter', NAMES), /restart/);
});
