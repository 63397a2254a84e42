// An `mcp` section has to say whether sessions are bound, except where `run` can know.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { freePort } from '../support/loopback.mjs';
import { rpc } from '../support/mcp.mjs';
import { startRun } from './support/commands.mjs';
import { config, ISSUER, RESOURCE } from './support/configs.mjs';
import { issuerFor } from './support/https.mjs';
import { IMAGE } from './support/istio.mjs';
import { assertFindings, check, output, run, save } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const FOR_ENVOY = ['--module', MODULE, '--upstream', 'http://127.0.0.1:3000'];
const PROXIES = {
  envoy: ['envoy', ...FOR_ENVOY],
  sidecar: ['istio', '--image', IMAGE, '--sidecar', 'app=mcp'],
  gateway: ['istio', '--image', IMAGE, '--gateway', 'edge'],
  waypoint: ['istio', '--image', IMAGE, '--waypoint', 'shared'],
};
const SIGN_IN = { client_id: 'filter', client_secret: { env: 'CLIENT_SECRET' }, secrets: [{ env: 'SEAL' }] };
const UNSTATED = /has no `session_secrets`.*\{env: SESSION_SECRET\}.*`session_secrets: none`/;
const MISPLACED = ['error resources[0].mcp.session_secrets', /each replica.*\{env: SESSION_SECRET\}/];
const stating = (secrets) => config({ mcp: { session_secrets: secrets } });

for (const [proxy, args] of Object.entries(PROXIES)) {
  const render = (input) => run(['render', ...args, '-', '--offline', '--json'], { input });
  const findings = async (input) => JSON.parse((await render(input)).stdout);

  test(`${proxy}: a section that does not say is refused, once for each place`, async () => {
    assertFindings(await findings(config({ mcp: {} })), [['error resources[0].mcp', UNSTATED]]);
    const resources = [{ resource: RESOURCE }, { resource: `${RESOURCE}2`, root_alias: true }];
    const inherited = { defaults: { authorization_servers: [ISSUER], mcp: {} }, resources };
    assertFindings(await findings(inherited), [['error defaults.mcp', UNSTATED]]);
  });

  test(`${proxy}: a secret, none and a sign_in each say it`, async () => {
    for (const input of [stating({ env: 'SEAL' }), stating('none'), config({ mcp: {}, sign_in: SIGN_IN })]) {
      const { status, stderr } = await render(input);
      assert.equal(status, 0, stderr);
      assert.doesNotMatch(stderr, /holds a secret/);
    }
    assert.match((await render(stating('s'.repeat(32)))).stderr, /holds a secret/);
  });

  test(`${proxy}: auto is for one proxy, in \`render\` and in \`check\``, async () => {
    const isReplicated = ['gateway', 'waypoint'].includes(proxy);
    assert.equal((await render(stating('auto'))).status, isReplicated ? 1 : 0);
    const { stdout } = await render(stating('none'));
    assertFindings(await check(stdout.replace('"none"', '"auto"')), isReplicated ? [MISPLACED] : []);
  });

  test(`${proxy}: \`check\` warns of a file that does not say`, async () => {
    const text = await output(['render', ...args, '-', '--offline', '--json'], { input: stating('none') });
    const report = await check(text.replace('"session_secrets": "none"', ''));
    assertFindings(report, [['warning resources[0].mcp', UNSTATED]]);
    assert.equal(report.status, 0);
  });
}

test('`run` on loopback binds sessions unasked, and keeps them across edits', async (context) => {
  const issuer = await issuerFor(context);
  const upstream = await upstreamFor(context, {
    answer: (response) => response.writeHead(200, { 'mcp-session-id': 'one' }).end(),
  });
  const own = { authorization_servers: [issuer.url] };
  const port = await freePort();
  const settings = { port, upstream: upstream.url, args: ['--module', MODULE], env: { CLIENT_SECRET: 'c', SEAL: 's'.repeat(32) } };
  const running = await startRun(context, save(config({ ...own, mcp: {} })), settings);
  async function ping(sub, session) {
    const token = await issuer.token({ sub, scope: 'mcp:read' });
    const headers = session ? { 'mcp-session-id': session } : {};
    return send(port, { path: '/mcp', host: 'mcp.example.com', token, headers, body: rpc('ping') });
  }
  const session = (await ping('alice')).headers.get('mcp-session-id');
  const statuses = async () => [(await ping('alice', session)).status, (await ping('bob', session)).status];
  assert.deepEqual(await statuses(), [200, 404]);

  const inheriting = config(own, { defaults: { mcp: {} } });
  const signingIn = { ...own, resource: 'https://other.example.com/other', sign_in: SIGN_IN };
  for (const edit of [inheriting, { ...inheriting, resources: [...inheriting.resources, signingIn] }]) {
    assert.equal((await running.edit(edit)).event, 'applied', running.stderr);
    assert.deepEqual(await statuses(), [200, 404]);
  }
});
