// What `run` does with bad secrets and certificates, with an issuer's outage, and with signals.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { stringify } from 'yaml';
import { makeCertificates, postOverTls } from '../interop/support/tls.mjs';
import { open, replyOf, send } from '../support/client.mjs';
import { envoyBinary } from '../support/envoy.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { startEvents } from '../support/mcp.mjs';
import { ID_HEADER } from '../support/upstream.mjs';
import { gate, waitFor } from '../support/wait.mjs';
import { byRename, startRun } from './support/commands.mjs';
import { config } from './support/configs.mjs';
import { issuerFor } from './support/https.mjs';
import { certificateName, issuerWithSecrets, recordsIn } from './support/production.mjs';
import { assertFindings, assertMisuse, check, run, save, scratch } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const DAY = 86_400_000;
const EXPIRED = { notBeforeDate: new Date(Date.now() - 2 * DAY), notAfterDate: new Date(Date.now() - DAY) };

test('a bad secret file or certificate changes nothing, and is reported', async (context) => {
  const [issuer, upstream] = [await issuerWithSecrets(context, 'the-first-secret'), await upstreamFor(context)];
  const { ca, server, renewed } = await makeCertificates();
  const [secret, session] = [save('the-first-secret\n', 'txt'), save('s'.repeat(32), 'txt')];
  const [cert, key] = [save(server.cert, 'pem'), save(server.key, 'pem')];
  const introspection = { client_id: 'filter', client_secret: { file: secret } };
  const own = { authorization_servers: [issuer.url], upstream: { url: upstream.url }, mcp: { session_secrets: { file: session } } };
  const value = config(own, { issuers: [{ issuer: issuer.url, introspection }] });
  const [port, metricsPort] = [await freePort(), await freePort()];
  const args = ['--module', MODULE, '--tls-cert', cert, '--tls-key', key, '--metrics', `${LOOPBACK}:${metricsPort}`];
  const running = await startRun(context, save(value), { port, args });

  async function assertServes(name, refused) {
    const headers = { authorization: `Bearer ${issuer.opaqueToken({ scope: 'mcp:read' })}` };
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'ping' });
    assert.equal((await postOverTls(`https://${LOOPBACK}:${port}/mcp`, { ca, headers, body })).status, 200);
    assert.equal(await certificateName(port, ca), name);
    const { text } = await send(metricsPort, { path: '/metrics' });
    assert.deepEqual(text.match(/(?<=edit_refused\{input=")\w+(?="\} 1)/g) ?? [], refused);
  }
  const place = 'error issuers[0].introspection.client_secret';

  await context.test('a secret that is half written, empty, missing or not text', async () => {
    assertFindings(await running.after(() => writeFileSync(secret, 'the-sec')), [[place, /half written/]]);
    assertFindings(await running.after(() => byRename(secret, '\n')), [[place, /is empty/]]);
    assertFindings(await running.after(() => byRename(secret, Buffer.from([0xff]))), [[place, /is not text/]]);
    assertFindings(await running.after(() => rmSync(secret)), [[place, /cannot read/]]);
    await assertServes('server', ['config']);

    assert.equal((await running.after(() => byRename(secret, 'the-next-secret\n'))).event, 'applied');
    issuer.secrets = new Set(['the-next-secret']);
    await assertServes('server', []);
  });

  await context.test('a short secret that is whole counts once it is saved again', async () => {
    assert.equal((await running.after(() => writeFileSync(secret, 'brief'))).event, 'refused');
    assert.equal((await running.after(() => writeFileSync(secret, 'brief'))).event, 'applied');
    issuer.secrets = new Set(['brief']);
    await assertServes('server', []);
  });

  await context.test('a secret that the module refuses', async () => {
    assertFindings(await running.after(() => byRename(session, 'far-too-little')), [['error', /session_secrets.*32/]]);
    await assertServes('server', ['config']);
  });

  await context.test('a certificate that is cut short, expired or for another key', async () => {
    const install = (pair) => running.after(() => (byRename(cert, pair.cert), byRename(key, pair.key)));
    const next = await renewed();
    const expired = await renewed(EXPIRED);
    const early = await renewed({ notBeforeDate: new Date(Date.now() + DAY) });
    for (const [pair, cause] of [
      [{ ...next, cert: '' }, /is empty/],
      [{ ...next, cert: next.cert.slice(0, 200) }, /certificate chain/],
      [{ ...next, cert: `${next.cert}\n${ca.slice(0, 200)}` }, /certificate chain/],
      [{ ...next, key: server.key }, /private key/],
      [expired, /has expired/],
      [early, /not valid yet/],
    ]) {
      assertFindings(await install(pair), [['error', cause]]);
    }
    await assertServes('server', ['config', 'certificate']);

    // Neither kind of mistake holds up the other input.
    assert.equal((await running.after(() => byRename(session, 't'.repeat(32)))).event, 'applied');
    await assertServes('server', ['certificate']);
    assert.equal((await install(next)).event, 'applied');
    await assertServes('renewed', []);
  });

  await context.test('the metrics port has no way to stop Envoy, and no output has a secret', async () => {
    for (const [method, path] of [['POST', '/quitquitquit'], ['GET', '/config_dump'], ['POST', '/metrics']]) {
      assert.equal((await send(metricsPort, { method, path })).status, 404);
    }
    await assertServes('renewed', []);
    assert.doesNotMatch(running.stderr + running.stdout, /the-first|the-next|far-too-little|ssssssss|PRIVATE KEY/);
  });
});

test('readiness, a second server, an outage, the peer, and SIGTERM', async (context) => {
  const [issuer, later] = [await issuerFor(context), await issuerFor(context)];
  const [upstream, second] = [await upstreamFor(context), await upstreamFor(context)];
  const keys = gate();
  issuer.faults.keys = (_, answerAsUsual) => keys.opened.then(answerAsUsual);
  const own = { authorization_servers: [issuer.url], scopes: [], audit: true, upstream: { url: upstream.url } };
  const value = config(own, { readiness_path: '/ready', limits: { call_seconds: 30, wait_seconds: 30 } });
  const [port, audit] = [await freePort(), join(mkdtempSync(join(scratch, 'audit-')), 'audit.jsonl')];
  const running = await startRun(context, save(value), { port, args: ['--module', MODULE, '--audit-file', audit, '--drain', '600'] });
  const readiness = async () => (await send(port, { path: '/ready?from=probe' })).status;
  const token = await issuer.token();

  await context.test('it is not ready until it has keys', async () => {
    assert.equal(await readiness(), 503);
    keys.open();
    await waitFor('readiness', async () => (await readiness()) === 200);
    assert.equal((await send(port, { path: '/mcp', token })).status, 200);
  });

  await context.test("a client's X-Forwarded-For is not its address, for the record or for the server", async () => {
    const headers = { 'x-forwarded-for': '127.9.9.9', 'x-forwarded-proto': 'https', [ID_HEADER]: 'forwarded' };
    await send(port, { path: '/mcp', token, headers });
    const received = (await upstream.received('forwarded')).headers;
    assert.match(received.get('x-forwarded-for'), /^127\.9\.9\.9,./);
    assert.equal(received.get('x-forwarded-proto'), 'https');
    await waitFor('two records', () => recordsIn(audit).length === 2);
    assert.deepEqual(recordsIn(audit).map(({ peer }) => peer), [LOOPBACK, LOOPBACK]);
    assert.equal(statSync(audit).mode & 0o007, 0);
  });

  await context.test('an edit that was refused for an outage is applied when that ends', async () => {
    const resource = 'https://mcp.example.com/second';
    const added = { ...own, resource, authorization_servers: [later.url], upstream: { url: second.url } };
    await later.stop();
    const refusal = await running.edit({ ...value, resources: [...value.resources, added] });
    assert.match(refusal.message, /refused.*tried again/);
    assert.equal((await running.after(() => later.resume())).event, 'applied');

    const status = async (path, bearer) => (await send(port, { path, token: bearer, headers: { [ID_HEADER]: path } })).status;
    assert.deepEqual([await status('/mcp', token), await status('/second', await later.token({ aud: resource }))], [200, 200]);
    assert.deepEqual([upstream.requests.at(-1).path, second.requests.map(({ path }) => path)], ['/mcp', ['/second']]);
  });

  await context.test('on SIGTERM an open call finishes, and a second one cuts a stream, which keeps its record', async () => {
    const answer = gate();
    upstream.script('slow', (response) => answer.opened.then(() => response.end('done')));
    upstream.script('stream', (response) => startEvents(response).flushHeaders());
    const start = async (id) => open(port, { path: '/mcp', token: await issuer.token({ jti: id }), headers: { [ID_HEADER]: id } });
    const [slow, stream] = [await start('slow'), await start('stream')];
    await waitFor('both at the server', () => upstream.peek('slow') && upstream.peek('stream'));

    assert.equal((await running.after(() => running.stop())).event, 'draining');
    assert.equal(await readiness(), 503);
    const { status, headers } = await fetch(`http://${LOOPBACK}:${port}/mcp`, { headers: { authorization: `Bearer ${token}` } });
    assert.deepEqual([status, headers.get('connection')], [200, 'close']);
    answer.open();
    assert.equal((await replyOf(slow)).text, 'done');

    assert.equal(await running.stop(), 0);
    await replyOf(stream);
    assert.deepEqual(recordsIn(audit).slice(-2).map(({ token_id: id }) => id), ['slow', 'stream']);
  });
});

test('an idle replica that has been probed serves on after SIGTERM, until three probes have failed', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const file = save(config({ authorization_servers: [issuer.url], scopes: [] }, { readiness_path: '/ready' }));
  const [port, token] = [await freePort(), await issuer.token()];
  const running = await startRun(context, file, { port, upstream: upstream.url, args: ['--module', MODULE, '--drain', '600'] });
  const readiness = async () => (await send(port, { path: '/ready' })).status;
  await waitFor('readiness', async () => (await readiness()) === 200);

  assert.equal((await running.after(() => running.stop())).event, 'draining');
  // A balancer sends calls until its next probe, which may be seconds away.
  for (let count = 0; count < 300; count++) assert.equal((await send(port, { path: '/mcp', token })).status, 200);
  assert.deepEqual([await readiness(), await readiness(), await readiness()], [503, 503, 503]);
  await running.until('it ends by itself', () => running.events().at(-1).event === 'stopped');
  assert.equal(await running.ended, 0);
});

test('a trusted proxy names the peer, and --drain ends a stream that stays open while an edit hangs', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context, { answer: (response) => startEvents(response).flushHeaders() })];
  const [port, audit] = [await freePort(), save('', 'jsonl')];
  const args = ['--module', MODULE, '--audit-file', audit, '--drain', '1', '--trusted-proxy', LOOPBACK];
  const file = save(config({ authorization_servers: [issuer.url], scopes: [], audit: true }));
  const running = await startRun(context, file, { port, upstream: upstream.url, args });

  const stream = open(port, { path: '/mcp', token: await issuer.token(), headers: { 'x-forwarded-for': '127.8.8.8, 127.9.9.9' } });
  await waitFor('the stream', () => upstream.requests.length === 1);
  const hanging = await issuerFor(context);
  hanging.faults.all = 'hang';
  byRename(file, stringify(config({ authorization_servers: [hanging.url], audit: true })));
  await waitFor('discovery', () => hanging.count() > 0);

  assert.equal(await running.stop(), 0);
  assert.deepEqual(running.events().map(({ event }) => event), ['started', 'draining', 'stopped']);
  await replyOf(stream);
  assert.deepEqual(recordsIn(audit).map(({ peer }) => peer), ['127.9.9.9']);
  assert.equal(upstream.requests[0].headers.get('x-forwarded-for'), '127.8.8.8, 127.9.9.9');
});

test('it does not start with an audit file, a secret file or a certificate that cannot work', async () => {
  const origin = `http://${LOOPBACK}:${await freePort()}`;
  const local = (own) => save(config({ authorization_servers: [origin], upstream: { url: origin }, ...own }));
  const args = ['--module', MODULE, '--envoy', envoyBinary(), '--listen', `${LOOPBACK}:0`, '--offline'];
  for (const path of [scratch, join(scratch, 'absent/audit.jsonl')]) {
    await assertMisuse(['run', local({ audit: true }), ...args, '--audit-file', path], /--audit-file: cannot write/);
  }
  const expired = await (await makeCertificates()).renewed(EXPIRED);
  for (const [file, more, cause] of [
    [local(), ['--tls-cert', save(expired.cert, 'pem'), '--tls-key', save(expired.key, 'pem')], /has expired/],
    [local(), ['--audit-file', save('', 'jsonl')], /would stay empty/],
    [local({ mcp: { session_secrets: { file: 'absent' } } }), [], /session_secrets: cannot read .*absent/],
  ]) {
    const { status, stderr } = await run(['run', file, ...args, ...more]);
    assert.equal(status, 1);
    assert.match(stderr, cause);
  }
});

test('`check` names a secret file, and a renderer refuses it', async () => {
  const value = config({ mcp: { session_secrets: { file: '/run/secrets/session' } }, upstream: { url: `http://${LOOPBACK}:3000` } });
  assert.deepEqual((await check(value)).secret_files, ['/run/secrets/session']);
  const { status, stderr } = await run(['render', 'envoy', save(value), '--module', MODULE, '--offline']);
  assert.equal(status, 1);
  assert.match(stderr, /session_secrets: names a file, which only `oauth-resource run` reads/);
});

test("a completed config keeps its source's digest until it is edited", async () => {
  const value = config({ mcp: { session_secrets: { env: 'SESSION' } }, upstream: { url: `http://${LOOPBACK}:3000` } });
  const options = ['--module', MODULE, '--offline', '--rate-limit-service', `grpc://${LOOPBACK}:8081`];
  const { stdout: bootstrap } = await run(['render', 'envoy', save(value), ...options]);
  assert.match(bootstrap, /set_headers: true/);

  const { config_digest: digest } = await check(value);
  assert.equal((await check(bootstrap)).config_digest, digest);
  assert.notEqual((await check(bootstrap.replace('mcp:read', 'mcp:write'))).config_digest, digest);
});
