// Ten times as many distinct tokens as the cache holds, on each worker, at the default `cache_bytes`.
import { waitFor } from '../support/wait.mjs';
import { LIMIT_MEBIBYTES, peakMebibytes } from './gauge.mjs';
import { valid } from './requests.mjs';
import { WORKERS } from './stack.mjs';
import { drive, Tally } from './traffic.mjs';

const CACHE_BYTES = 16 << 20;

/** What counts as flat: a sixteenth of the cache, after eight more fillings of it. */
const GROWTH_MEBIBYTES = 1;

const CLIENTS = 16 * WORKERS;

/** Sends `count` tokens to each worker; `token(worker, index)` gives them. */
function sendTokens({ stack, connections, tally }, count, token) {
  const sent = connections.map(() => 0);
  const next = async (client) => {
    const worker = client % WORKERS;
    return sent[worker] < count && valid({ token: await token(worker, sent[worker]++) });
  };
  return drive(stack, { clients: CLIENTS, connections, tally, next });
}

/** Overfills the caches, then sends the same tokens newest first: those that hit are what a cache holds. */
async function measureCapacity(run, newToken) {
  const { stack, tally } = run;
  const hits = async () => {
    await waitFor('the cache counters', async () => {
      const { 'cache.hit': hit = 0, 'cache.miss': miss = 0 } = await stack.envoy.stats();
      return hit + miss >= tally.total;
    });
    return stack.counted('cache.hit');
  };
  const firstGuess = Math.ceil(CACHE_BYTES / (await newToken()).length / 3);
  for (let count = firstGuess; count < 1e6; count *= 2) {
    const tokens = [];
    await sendTokens(run, count, (_, index) => (tokens[index] ??= newToken()));
    const before = await hits();
    await sendTokens(run, count, (_, index) => tokens[count - 1 - index]);
    const held = ((await hits()) - before) / WORKERS;
    if (held < 0.9 * count) return Math.ceil(held);
  }
  throw new Error('The cache never filled');
}

export async function memory(stack, figures, scaled, { groups }) {
  const run = { stack, connections: await stack.connectToEachWorker(), tally: new Tally() };
  const claims = { scope: 'read write', groups: Array.from({ length: groups }, (_, index) => `group-${index}`) };
  const newToken = () => stack.issuer.token(claims);
  const capacity = await measureCapacity(run, newToken);
  const [first, rest] = [scaled(2 * capacity), scaled(8 * capacity)];
  const full = await peakMebibytes(stack, () => sendTokens(run, first, newToken));
  const last = await peakMebibytes(stack, () => sendTokens(run, rest, newToken));

  figures.note('Token size, bytes', (await newToken()).length);
  figures.atLeast("Tokens that a worker's cache holds", capacity, 1);
  figures.note('New tokens sent to each worker after that', first + rest);
  figures.allPassed(run.tally);
  figures.note('Module memory after the first fifth, MiB a worker', full);
  figures.atMost('Module memory at the end, MiB a worker', last, LIMIT_MEBIBYTES);
  figures.atMost('Growth between them, MiB', last - full, GROWTH_MEBIBYTES);
}
