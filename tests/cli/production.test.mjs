// Two replicas of `run` behind a balancer go through a day's changes under steady calls.
import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as pause } from 'node:timers/promises';
import { stringify } from 'yaml';
import { startEverything, startPythonServer } from '../interop/support/servers.mjs';
import { makeCertificates } from '../interop/support/tls.mjs';
import { READ_ANSWER, READ_CALL } from '../interop/support/tools.mjs';
import { send } from '../support/client.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { call, notification, rpc } from '../support/mcp.mjs';
import { waitFor } from '../support/wait.mjs';
import { startRun } from './support/commands.mjs';
import { certificateName, issuerWithSecrets, mountedFolder, recordsIn, startBalancer } from './support/production.mjs';
import { check, scratch } from './support/tool.mjs';

/** Callers leave this between their calls, so that the replicas have CPU left to compile the module. */
const PACE_MILLISECONDS = 25;

const HELLO = { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'steady', version: '1' } };

/** Callers that each keep one session with one server. Every request has a new token, so each needs the client secret. */
function steadyCalls(context, port, issuer) {
  const [sent, failures, callers] = [[], [], []];
  let isOver = false;

  async function post(name, body, session) {
    const jti = randomUUID();
    sent.push(jti);
    const token = issuer.opaqueToken({ jti, aud: `http://${LOOPBACK}:${port}/${name}/mcp` });
    const headers = { accept: 'application/json, text/event-stream', 'content-type': 'application/json', ...session };
    return send(port, { path: `/${name}/mcp`, token, headers, body });
  }
  async function keepCalling(name, caller) {
    const id = (await post(name, rpc('initialize', HELLO))).headers.get('mcp-session-id');
    const session = id && { 'mcp-session-id': id };
    await post(name, notification('notifications/initialized'), session);
    while (!isOver) {
      const reply = await post(name, call(...READ_CALL), session);
      if (!reply.text.includes(READ_ANSWER)) failures.push(`${name}: ${reply.status} ${reply.text}`);
      caller.count++;
      await pause(PACE_MILLISECONDS);
    }
  }
  function add(name) {
    const caller = { count: 0 };
    callers.push(Object.assign(caller, { ended: keepCalling(name, caller) }));
  }
  async function assertTheyGoOn() {
    const goals = callers.map(({ count }) => count + 10);
    await waitFor('more calls', () => callers.every(({ count }, index) => count >= goals[index]), { seconds: 60 });
    assert.deepEqual(failures.slice(0, 5), []);
  }
  function stop() {
    isOver = true;
    return Promise.all(callers.map(({ ended }) => ended));
  }
  context.after(stop);
  return { sent, failures, add, assertTheyGoOn, stop };
}

test('no call fails through a new server, a new certificate, a rotated secret and a rolling restart', async (context) => {
  const starters = { notes: startEverything, files: startPythonServer, search: startEverything, fourth: startEverything };
  const servers = {};
  for (const [name, startServer] of Object.entries(starters)) {
    servers[name] = await startServer();
    context.after(servers[name].stop);
  }
  const { ca, server: certificate, renewed } = await makeCertificates();
  const issuer = await issuerWithSecrets(context, 'first-secret');
  const [port, ...replicaPorts] = [await freePort(), await freePort(), await freePort()];

  const configOf = (names) => ({
    readiness_path: '/ready',
    defaults: { authorization_servers: [issuer.url], audit: true, mcp: { session_secrets: [{ file: 'session-secret' }] } },
    issuers: [{ issuer: issuer.url, introspection: { client_id: 'filter', client_secret: { file: 'client-secret' } } }],
    resources: names.map((name) => ({
      resource: `http://${LOOPBACK}:${port}/${name}/mcp`,
      upstream: { url: `http://${LOOPBACK}:${servers[name].port}/mcp` },
    })),
  });
  const three = ['notes', 'files', 'search'];
  const mounted = mountedFolder({
    'config.yaml': stringify(configOf(three)),
    'session-secret': randomBytes(32).toString('hex'),
    'client-secret': 'first-secret\n',
    'tls.crt': certificate.cert,
    'tls.key': certificate.key,
  });

  const logs = mkdtempSync(join(scratch, 'audit-'));
  const auditFiles = replicaPorts.map((_, index) => join(logs, `replica-${index}.jsonl`));
  const metricsPorts = [await freePort(), await freePort()];
  function startReplica(index) {
    const tls = ['--tls-cert', mounted.path('tls.crt'), '--tls-key', mounted.path('tls.key')];
    const outputs = ['--audit-file', auditFiles[index], '--metrics', `${LOOPBACK}:${metricsPorts[index]}`];
    return startRun(context, mounted.path('config.yaml'), { port: replicaPorts[index], args: ['--module', MODULE, ...tls, ...outputs] });
  }
  const replicas = await Promise.all([startReplica(0), startReplica(1)]);
  const balancer = await startBalancer(context, { port, replicaPorts, ca, readinessPath: '/ready' });
  const bothReady = () => waitFor('two ready replicas', async () => (await balancer.readyCount()) === 2);
  await bothReady();

  const calls = steadyCalls(context, port, issuer);
  three.forEach(calls.add);
  await calls.assertTheyGoOn();

  async function applyToBoth(files) {
    mounted.update(files);
    // Kubernetes writes every file of a folder again, so the config and the certificate are both applied.
    const goals = replicas.map((replica) => replica.events().length + 2);
    for (const [index, replica] of replicas.entries()) {
      await replica.until('both verdicts', () => replica.events().length >= goals[index]);
      assert.deepEqual(replica.events().slice(-2).map(({ event }) => event), ['applied', 'applied']);
    }
  }

  await context.test('a fourth server is added by an edit, and both replicas show its digest', async () => {
    const config = configOf([...three, 'fourth']);
    await applyToBoth({ 'config.yaml': stringify(config) });
    calls.add('fourth');
    await calls.assertTheyGoOn();

    const { config_digest: digest } = await check(config);
    assert.notEqual(digest, (await check(configOf(three))).config_digest);
    assert.deepEqual((await send(port, { path: '/ready' })).json, { ready: true, config_digest: digest });
    for (const metricsPort of metricsPorts) {
      const showsDigest = async () => (await send(metricsPort, { path: '/metrics' })).text.includes(` ${digest}\n`);
      await waitFor('the gauge', showsDigest);
    }
  });

  await context.test('a new certificate is shown', async () => {
    const { cert, key } = await renewed();
    await applyToBoth({ 'tls.crt': cert, 'tls.key': key });
    for (const replicaPort of replicaPorts) assert.equal(await certificateName(replicaPort, ca), 'renewed');
    await calls.assertTheyGoOn();
  });

  await context.test('the client secret is rotated', async () => {
    issuer.secrets.add('second-secret');
    await applyToBoth({ 'client-secret': 'second-secret\n' });
    await calls.assertTheyGoOn();
    issuer.secrets.delete('first-secret');
    await calls.assertTheyGoOn();
  });

  await context.test('an audit file is rotated', async () => {
    renameSync(auditFiles[0], `${auditFiles[0]}.1`);
    await waitFor('records in a new file', () => existsSync(auditFiles[0]) && recordsIn(auditFiles[0]).length > 0);
  });

  await context.test('each replica is restarted in turn', async () => {
    for (const index of [0, 1]) {
      assert.equal(await replicas[index].stop(), 0);
      assert.equal(await balancer.readyCount(), 1);
      assert.doesNotMatch(replicas[index].stderr, /first-secret|second-secret|PRIVATE KEY|"subject"/);
      replicas[index] = await startReplica(index);
      await bothReady();
      await calls.assertTheyGoOn();
    }
  });

  await context.test('no call has failed, and each has exactly one audit record', async () => {
    await calls.stop();
    await Promise.all(replicas.map((replica) => replica.stop('SIGINT')));
    assert.deepEqual(calls.failures, []);

    const records = recordsIn(`${auditFiles[0]}.1`, ...auditFiles);
    assert.deepEqual(records.map((record) => record.token_id).sort(), calls.sent.sort());
    assert.deepEqual([...new Set(records.map((record) => record.outcome))], ['allowed']);
    context.diagnostic(`${records.length} calls`);
  });
});
