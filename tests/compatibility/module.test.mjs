// The configs and a rendered bootstrap of each release, with today's module in real Envoy.
import assert from 'node:assert/strict';
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { renderAndRun } from '../cli/support/bootstrap.mjs';
import { config } from '../cli/support/configs.mjs';
import { issuerFor } from '../cli/support/https.mjs';
import { upstreamFor } from '../cli/support/upstream.mjs';
import { send } from '../support/client.mjs';
import { startEnvoy } from '../support/envoy.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { call } from '../support/mcp.mjs';
import { waitFor } from '../support/wait.mjs';
import { configsOf, RELEASES } from './stored.mjs';

async function loadsEveryConfig(context, release) {
  const configs = configsOf(release).map(({ upgraded }) => upgraded);
  const variables = JSON.stringify(configs).matchAll(/"env":"(\w+)"/g);
  const environment = Object.fromEntries([...variables].map(([, name]) => [name, randomUUID()]));
  environment.ASSERTION_KEY = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
  const listeners = Object.fromEntries(configs.map((one, index) => [index, { config: one }]));
  // It has no clusters, so no issuer is called.
  const envoy = await startEnvoy({ listeners, environment, routes: [], workers: 1 });
  context.after(() => envoy.stop());
  for (const [index, { defaults, resources }] of configs.entries()) {
    const own = { ...defaults, ...resources[0] };
    // A UUID is a slug too.
    const resource = own.resource.replaceAll(/\{\w+\}/g, randomUUID());
    const url = new URL(resource);
    const request = { host: own.hosts?.[0] ?? url.host, path: `/.well-known/oauth-protected-resource${url.pathname}` };
    const { json } = await send(envoy.port(String(index)), request);
    assert.equal(json.resource, own.publish === false ? undefined : resource);
  }
}

async function runsItsBootstrap(context, { stored, textOf }) {
  const [issuer, upstream] = [await issuerFor(context, { url: 'http://127.0.0.1:9000' }), await upstreamFor(context)];
  const admin = await freePort();
  const edit = (rendered) => {
    const ports = { 8080: rendered.match(/port_value: (\d+)/)[1], 3000: upstream.port, 9000: issuer.port, 9901: admin };
    const moved = textOf('bootstrap.yaml').replaceAll(/(?<=port_value: )\d+/g, (port) => ports[port]);
    return moved.replace('/etc/envoy/filter.wasm', MODULE);
  };
  const { port, log } = await renderAndRun(context, config(), { upstream: upstream.url, args: ['--offline'], edit });
  const series = async () => {
    const text = await (await fetch(`http://${LOOPBACK}:${admin}/stats/prometheus`)).text();
    const lines = [...text.matchAll(/^oauth_resource_(\w+)\{\} (\d+)$/gm)];
    return Object.fromEntries(lines.map(([, name, count]) => [name, Number(count)]));
  };

  await context.test('answers, counts and logs as it did', async () => {
    const token = await issuer.token({ scope: 'mcp:read' });
    for (const [request, status, outcome, cause] of [
      [{ token, body: call('search') }, 200, 'allowed', 'token'],
      [{ path: '/healthz' }, 200, 'allowed', 'public'],
      [{ path: '/.well-known/oauth-protected-resource/mcp' }, 200, 'served', 'metadata'],
      [{}, 401, 'denied', 'no_token'],
      [{ token: await issuer.token({ aud: 'another' }) }, 401, 'denied', 'wrong_audience'],
      [{ token, body: call('delete_repo') }, 403, 'denied', 'insufficient_scope'],
      [{ token, body: call('drop') }, 403, 'denied', 'rule'],
      [{ token, body: call('other') }, 403, 'denied', 'unlisted'],
      [{ path: '/other' }, 404, 'denied', 'unmatched'],
      [{ path: '/trial' }, 200, 'reported', 'no_token'],
    ]) {
      assert.equal((await send(port, { path: '/mcp', ...request })).status, status, cause);
      await waitFor(`${outcome}.${cause}`, async () => (await series())[`${outcome}_${cause}`] === 1);
    }
    await waitFor('the access log', () => log().includes('POST /mcp 403 denied rule subject=alice tool=drop'));
    const gauges = ['key_age_seconds_http___127_0_0_1_9000', 'memory_bytes'];
    await waitFor('the gauges', () => series().then((all) => gauges.every((name) => all[name] > 0)));
  });

  await context.test('has every counter that it had', async () => {
    const today = await series();
    const groups = Object.entries(stored('counters.json'));
    const names = groups.flatMap(([group, all]) => all.map((one) => `${group}_${one}`));
    assert.deepEqual(names.filter((name) => !(name in today)), []);
  });
}

for (const release of RELEASES) {
  test(`the module loads every config of ${release.commit}, and serves its metadata`, (context) =>
    loadsEveryConfig(context, release));
  test(`a bootstrap that ${release.commit} rendered`, (context) => runsItsBootstrap(context, release));
}
