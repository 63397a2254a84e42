// Envoy keeps a replaced config for as long as one of its streams is open. Here every reload leaves some.
import { once } from 'node:events';
import { waitFor } from '../support/wait.mjs';
import { peakMebibytes } from './gauge.mjs';
import { invalid, valid } from './requests.mjs';
import { askEach, drive, Tally } from './traffic.mjs';
import { STAYS_OPEN } from './witness.mjs';

const RELOADS = 200;
const LIMIT_MEBIBYTES = 128;

/** Tokens of 11 KB with 700 groups. So many take more than the default `cache_bytes`. */
const TOKENS = 420;

/** What Envoy may grow by over all the edits of a list. The lists themselves come to 46 MiB. */
const GROWTH_MEBIBYTES = 8;

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

const entries = (first, count) => times(count, (index) => ({ jti: `revoked-${first + index}` }));

async function challengeOn(connection) {
  const { path, headers } = invalid({});
  const stream = connection.request({ ':path': path, ...headers }).resume();
  const [head] = await once(stream, 'response');
  return head['www-authenticate'];
}

/** Updates the filter alone, and waits until each worker runs the new config. */
async function update(stack, connections, realm, revoked, resourceKeys) {
  await stack.envoy.update('main', stack.config({ realm, ...resourceKeys }, { revoked }));
  for (const connection of connections) {
    const hasRealm = async () => (await challengeOn(connection))?.includes(`realm="${realm}"`);
    await waitFor(`the realm ${realm} in a challenge`, hasRealm);
  }
}

function openStream(connection, token) {
  const { path, headers } = valid({ headers: { [STAYS_OPEN]: '1' } });
  const stream = connection.request({ ':path': path, authorization: `Bearer ${token}`, ...headers });
  return new Promise((resolve, reject) => {
    stream.on('error', reject).on('response', ({ ':status': status }) => {
      if (status === 200) resolve(stream.resume());
      else reject(new Error(`A stream that was to stay open got ${status}`));
    });
  });
}

/** Each config has `ids` revoked ids, of which `newIds` were not in the one before. */
export async function replacedConfigs(stack, figures, scaled, { ids, newIds, reloads = RELOADS }) {
  const connections = await stack.connectToEachWorker();
  const groups = times(700, (index) => `group-${index}`);
  const tokens = await Promise.all(times(TOKENS, () => stack.issuer.token({ groups })));
  const listener = await stack.issuer.token({ sub: 'listener', groups });
  const [streams, passed, refused] = [[], new Tally(), new Tally()];
  const fillCache = (connection) => {
    const left = [...tokens];
    const next = () => left.length > 0 && valid({ token: left.pop() });
    return drive(stack, { clients: 8, connections: [connection], next, tally: passed });
  };
  for (let reload = 0; reload < scaled(reloads); reload++) {
    const revoked = entries(reload * newIds, ids);
    await update(stack, connections, `reload-${reload}`, revoked);
    streams.push(...(await Promise.all(connections.map((connection) => openStream(connection, listener)))));
    await Promise.all(connections.map(fillCache));
    if (ids > 0) await askEach(stack, connections, invalid({ token: await stack.issuer.token(revoked.at(-1)) }), refused);
  }
  const stillOpen = streams.filter((stream) => !stream.destroyed).length;
  // A VM's memory never shrinks, so the last reading is the highest.
  const peak = await peakMebibytes(stack, async () => {
    await update(stack, connections, 'last', [...entries(0, ids), { sub: 'listener' }]);
    await waitFor('every stream to end', () => streams.every((stream) => stream.destroyed));
    // A worker reports its memory along with its counts, and the gauge shows the last report, so they take turns.
    for (const connection of connections) {
      const before = await stack.counted('denied.');
      await challengeOn(connection);
      await waitFor('the worker to report', async () => (await stack.counted('denied.')) > before);
    }
  });
  figures.note('Reloads', scaled(reloads));
  figures.note('Token size, bytes', tokens[0].length);
  figures.atLeast('Streams open after the last reload, until their user was revoked', stillOpen, streams.length);
  figures.allPassed(passed);
  figures.none('Revoked tokens not refused', refused.otherThan(401));
  figures.atMost('Module memory, MiB a worker', peak, LIMIT_MEBIBYTES);
}

/** No stream is open, so all that can grow is shared data. */
export async function editedList(stack, figures, scaled) {
  const connections = await stack.connectToEachWorker();
  const mebibytes = async () => Number(JSON.parse(await stack.envoy.admin('/memory')).allocated) / 2 ** 20;
  const edit = (index) => update(stack, connections, `edit-${index}`, entries(index, 10_000), { end_streams: true });
  await edit(0);
  const before = await mebibytes();
  for (let index = 1; index <= scaled(RELOADS); index++) await edit(index);
  figures.note('Edits of a list of 10,000 ids', scaled(RELOADS));
  figures.atMost("Growth of Envoy's heap, MiB", (await mebibytes()) - before, GROWTH_MEBIBYTES);
}

// By default Envoy ends a stream that has been idle for five minutes, and its config would go with it.
const byFilter = { ecds: true, connectionManager: { stream_idle_timeout: '0s' }, minutes: 45 };

export const REPLACED_CONFIGS = {
  'replaced-caches': [replacedConfigs, { ids: 0, newIds: 0, ...byFilter }],
  'replaced-lists': [replacedConfigs, { ids: 100_000, newIds: 10, ...byFilter }],
  // These lists share nothing, so from the 14th reload on, replaced configs give theirs up.
  'replaced-unrelated-lists': [replacedConfigs, { ids: 100_000, newIds: 100_000, reloads: 25, ...byFilter }],
  'edited-list': [editedList, byFilter],
};
