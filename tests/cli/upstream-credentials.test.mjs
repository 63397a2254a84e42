// What the commands make of `upstream`.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MODULE } from '../support/envoy-config.mjs';
import { answerJson, startIssuer } from '../support/issuer.mjs';
import { makeKey } from '../support/keys.mjs';
import { config, RESOURCE } from './support/configs.mjs';
import { output, run, save } from './support/tool.mjs';

const ENVOY = ['render', 'envoy', '-', '--offline', '--module', MODULE, '--upstream', 'http://127.0.0.1:3000'];
const PEM = makeKey().privateKey.export({ type: 'pkcs8', format: 'pem' });

const credentials = ({ header, key, secret }, exchange) => ({
  headers: { 'x-api-key': header },
  assertion: { keys: [key] },
  exchange: { client_id: 'filter', client_secret: secret, ...exchange },
});
const INLINE = { header: 'hunter2-fixed', key: PEM, secret: 'hunter2-client' };
const NAMED = { header: { env: 'API_KEY' }, key: { env: 'SIGNING_KEY' }, secret: { env: 'CLIENT_SECRET' } };

test("explain names the upstream's credentials and prints none", async (context) => {
  const issuer = await startIssuer({ audience: RESOURCE });
  context.after(() => issuer.stop());
  issuer.paths['/token'] = 'token';
  issuer.faults.token = (response) => answerJson(response, { access_token: 'hunter2-exchanged' });
  const file = save(config({ authorization_servers: [issuer.url], upstream: credentials(INLINE) }));
  const command = ['explain', file, '--url', RESOURCE];
  const input = await issuer.token({ scope: 'mcp:read' });

  const text = await output(command, { input });
  for (const name of ['x-api-key', 'x-auth-assertion', 'authorization']) {
    assert.ok(text.includes(`with a new ${name} (not shown)`), text);
  }
  const json = await output([...command, '--json'], { input });
  const byClaims = await output([...command, '--claims', '{"scope": "mcp:read"}']);
  assert.doesNotMatch(text + json + byClaims, /hunter2|eyJ|PRIVATE KEY/);
  assert.equal(issuer.count('token'), 2);
});

test("render gives the exchange's endpoint a cluster, and says when the output holds a secret", async () => {
  const render = (secrets) =>
    run(ENVOY, { input: config({ upstream: credentials(secrets, { endpoint: 'https://sts.example.com/token' }) }) });
  const { status, stdout, stderr } = await render(NAMED);
  assert.equal(status, 0, stderr);
  assert.match(stdout, /address: sts\.example\.com\n/);
  for (const { env } of Object.values(NAMED)) assert.ok(stderr.includes(`set ${env}`), stderr);
  assert.doesNotMatch(stderr, /holds a secret/);
  for (const [name, value] of Object.entries(INLINE)) {
    assert.match((await render({ ...NAMED, [name]: value })).stderr, /holds a secret/, name);
  }
});
