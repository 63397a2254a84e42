// Taking access away from streams that are open.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { get } from 'node:http';
import { test } from 'node:test';
import { listen } from '../support/event-stream.mjs';
import { now } from '../support/keys.mjs';
import { FORWARDED, INVALID_TOKEN, saying } from '../support/outcomes.mjs';
import { ORIGIN, useRig } from '../support/rig.mjs';
import { ID_HEADER } from '../support/upstream.mjs';
import { waitFor } from '../support/wait.mjs';

const PROMISED_SECONDS = 5;
const REVOKED = saying(INVALID_TOKEN, /revoked/);

const END_STREAMS = { end_streams: true };

const rig = useRig();

/** A listener with a resource of its own, and with these keys of that resource and these `settings` of its issuer. */
function watchedSite(name, { keys, settings, listener } = {}) {
  const resource = `${ORIGIN}/${name}`;
  const config = (...subjects) => {
    const revoked = subjects.map((sub) => ({ sub }));
    return rig.config({ resource, ...keys }, { settings: { ...settings, revoked } });
  };
  const site = rig.site(config(), { ecds: true, path: `/${name}`, ...listener });
  const revoke = (...subjects) => rig.envoy.update(site.name, config(...subjects));
  return { site, revoke, as: (sub, more) => ({ claims: { sub, aud: resource, ...more } }), resource };
}

for (const [protocol, http2] of Object.entries({ 'HTTP/1.1': false, 'HTTP/2': true })) {
  const { site, revoke, as } = watchedSite(http2 ? 'two' : 'one');

  test(`an ECDS update ends a revoked user's stream on ${protocol}, and another user's goes on`, async (t) => {
    const connections = http2 ? await site.connectToWorkers(t) : [undefined, undefined];
    const onEach = (sub) => Promise.all(connections.map((connection) => listen(t, site, { ...as(sub), connection })));
    const [leavers, stayers] = [await onEach('leaver'), await onEach('stayer')];
    const ended = await rig.envoy.counter('streams.ended');

    await revoke('leaver');
    const seconds = Math.max(...(await Promise.all(leavers.map((stream) => stream.ends()))));
    t.diagnostic(`ended ${seconds.toFixed(2)} s after Envoy took the config`);
    assert.ok(seconds < PROMISED_SECONDS, `${seconds} s`);

    await waitFor('the counter', async () => (await rig.envoy.counter('streams.ended')) === ended + leavers.length);
    await Promise.all(stayers.map((stream) => stream.goesOn()));
    await site.expect(as('leaver'), REVOKED);
    await site.expect(as('stayer'), FORWARDED);
  });
}

const [one, other] = [0, 1].map(() => watchedSite('twice'));

test('two instances of the filter with the same resource keep their lists apart', async (t) => {
  const ending = await listen(t, one.site, one.as('first'));
  const [staying, last] = await Promise.all(['first', 'second'].map((sub) => listen(t, other.site, other.as(sub))));
  await other.revoke('second');
  await one.revoke('first');
  await Promise.all([ending.ends(), last.ends()]);
  await one.site.expect(one.as('first'), REVOKED);
  await other.site.expect(other.as('first'), FORWARDED);
  await staying.goesOn();
});

const rolledBack = watchedSite('back', { keys: END_STREAMS, settings: { clock_skew_seconds: 0 } });

// Streams keep each config alive on every worker, so none of those need load it again when it comes back.
test('a revocation can be rolled back, and made again', async (t) => {
  const { site, revoke, as } = rolledBack;
  const connections = await site.connectToWorkers(t);
  const onEachWorker = () =>
    Promise.all(connections.map((connection) => listen(t, site, { ...as('stayer'), connection })));
  // A stream that ends at its expiry shows that the filter has been through the open ones meanwhile.
  const untilExpiry = async (seconds) => (await listen(t, site, as('clock', { exp: now() + seconds }))).ends();
  await onEachWorker();
  await revoke('user');
  await site.eventually(as('user'), REVOKED);
  await onEachWorker();
  await untilExpiry(3);

  await revoke();
  await site.eventually(as('user'), FORWARDED);
  const stream = await listen(t, site, as('user'));
  await untilExpiry(3);
  await stream.goesOn();

  await revoke('user');
  await site.eventually(as('user'), REVOKED);
  assert.ok((await stream.ends()) < PROMISED_SECONDS);
});

const introspection = { client_id: 'id', client_secret: 's', cache_seconds: 1 };
const asking = watchedSite('opaque', { keys: END_STREAMS, settings: { introspection } });

test('a stream ends when the issuer calls its token inactive', async (t) => {
  const [leaver, stayer] = [0, 1].map(() => rig.issuer.opaqueToken({ aud: asking.resource }));
  const [ending, staying] = await Promise.all([leaver, stayer].map((token) => listen(t, asking.site, { token })));
  rig.issuer.answers.delete(leaver);
  await ending.ends();
  await staying.goesOn();
});

const crowded = watchedSite('crowded');

test('hundreds of streams end at once, and so does a call that has no response yet', async (t) => {
  const { site, revoke, as } = crowded;
  const [connection] = await site.connectToWorkers(t);
  const token = await rig.issuer.token(as('leaver').claims);
  const streams = await Promise.all(Array.from({ length: 400 }, () => listen(t, site, { token, connection })));
  const calls = await Promise.all([false, true].map((http2) => site.open({ token, http2, body: '{}', answer() {} })));
  await waitFor('the calls to arrive', () => calls.every(({ id }) => rig.upstream.peek(id)));
  await revoke('leaver');
  await Promise.all(streams.map((stream) => stream.ends()));
  for (const call of calls) assert.equal((await call.result()).complete, false);
  await site.expect({ ...as('stayer'), connection }, FORWARDED);
});

const connectionManager = { upgrade_configs: [{ upgrade_type: 'websocket' }] };
const upgrading = watchedSite('socket', { listener: { connectionManager } });

test("a revoked user's WebSocket ends", async (t) => {
  const { site, revoke, as } = upgrading;
  const upgrade = { connection: 'Upgrade', upgrade: 'websocket' };
  const id = 'websocket';
  rig.upstream.script(id, (response) => response.writeHead(101, upgrade).flushHeaders(), { early: true });
  const authorization = `Bearer ${await rig.issuer.token(as('leaver').claims)}`;
  const headers = { ...upgrade, authorization, [ID_HEADER]: id };
  const [, socket] = await once(get(`${rig.envoy.url(site.name)}/socket`, { headers }), 'upgrade');
  t.after(() => socket.destroy());
  socket.on('error', () => {}).resume();
  assert.equal(await site.stat('cx_upgrades_active'), 1);
  await revoke('leaver');
  await waitFor('the socket to close', () => socket.destroyed || socket.readableEnded);
  await waitFor("the upstream's socket to close", () => rig.upstream.peek(id).settled);
});
