// Configs that Envoy has replaced and still keeps: for a listener that drains, or for an open stream.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { listen } from '../support/event-stream.mjs';
import { FORWARDED, INVALID_TOKEN, saying } from '../support/outcomes.mjs';
import { useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const PROMISED_SECONDS = 5;
const REVOKED = saying(INVALID_TOKEN, /revoked/);
const MEBIBYTE = 2 ** 20;

// No replaced listener finishes draining while the tests run.
const rig = useRig({ drainSeconds: 3600 });

const as = (sub) => ({ claims: { sub } });
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const revoking = (revoked, keys) => rig.config(keys, { settings: { revoked } });

function replaceListener(site, revoked) {
  rig.listeners[site.name].config = revoking(revoked);
  return rig.envoy.reload(rig.listeners);
}

const returning = rig.site(revoking([]));

// The second and third time, Envoy takes the config from a listener that drains, and does not load it again.
test('revoking, lifting and revoking again, each by a new listener, ends the streams each time', async (t) => {
  const stayer = await listen(t, returning, as('stayer'));
  for (let round = 0; round < 3; round++) {
    const stream = await listen(t, returning, as('user'));
    await replaceListener(returning, [{ sub: 'user' }]);
    await returning.eventually(as('user'), REVOKED);
    assert.ok((await stream.ends()) < PROMISED_SECONDS);
    await replaceListener(returning, []);
    await returning.eventually(as('user'), FORWARDED);
  }
  await stayer.goesOn();
});

const draining = rig.site(revoking([]));

test("a connection of a listener that drains is held to the new listener's list", async (t) => {
  const connections = await draining.connectToWorkers(t);
  const streams = await Promise.all(connections.map((connection) => listen(t, draining, { ...as('user'), connection })));
  await replaceListener(draining, [{ sub: 'user' }]);
  await draining.eventually(as('user'), REVOKED);
  await Promise.all(streams.map((stream) => stream.ends()));
  for (const connection of connections) await draining.expect({ ...as('user'), connection }, REVOKED);
});

const updated = rig.site(revoking([]), { ecds: true });

/** Updates the filter alone, and waits until this connection's worker has the new config. */
async function update(connection, realm, revoked, keys) {
  await rig.envoy.update(updated.name, revoking(revoked, { realm, ...keys }));
  await waitFor(`the realm ${realm}`, async () => {
    const { headers } = await updated.send({ connection });
    return headers.get('www-authenticate').includes(`"${realm}"`);
  });
}

test('a replaced config with an open stream keeps neither its cache nor a copy of the list', async (t) => {
  const [connection] = await updated.connectToWorkers(t);
  const groups = times(700, (index) => `group-${index}`);
  const tokens = await Promise.all(times(100, () => rig.issuer.token({ groups })));
  const [streams, readings] = [[], []];
  for (let reload = 0; reload < 8; reload++) {
    await update(connection, `reload-${reload}`, [{ jti: times(10_000 + reload, (index) => `gone-${index}`) }]);
    streams.push(await listen(t, updated, { ...as('stayer'), connection }));
    const misses = await rig.envoy.counter('cache.miss');
    await Promise.all(tokens.map((token) => updated.expect({ token, connection }, FORWARDED)));
    // The worker reports its memory along with its counts.
    await waitFor('the counts', async () => (await rig.envoy.counter('cache.miss')) >= misses + tokens.length);
    readings.push((await rig.envoy.counter('memory_bytes')) / MEBIBYTE);
  }
  // Each config that kept its cache would add 3 MiB.
  assert.ok(readings.at(-1) - readings[1] < 3, `MiB after each reload: ${readings.join(', ')}`);
  await Promise.all(streams.map((stream) => stream.goesOn()));
});

test('edits of a list do not make Envoy grow', async (t) => {
  const [connection] = await updated.connectToWorkers(t);
  const allocated = async () => Number(JSON.parse(await rig.envoy.admin('/memory')).allocated) / MEBIBYTE;
  const edit = (number) => {
    const revoked = [{ jti: times(10_000, (index) => `gone-${number}-${index}`) }];
    return update(connection, `edit-${number}`, revoked, { end_streams: true });
  };
  await edit(0);
  const before = await allocated();
  assert.ok(before > 0, 'this Envoy does not report its heap');
  for (let number = 1; number <= 30; number++) await edit(number);
  // The 30 lists together take 7 MiB.
  await waitFor('Envoy to be within 2 MiB of its size before', async () => (await allocated()) - before < 2);
});
