// Times the sides of one row against each other.
import { startCpuClock } from './cpu.mjs';
import { waitFor } from './harness.mjs';

/** @import { Envoy } from './harness.mjs' */
/** @import { Side } from './rows.mjs' */
/** @typedef {import('./load.mjs').Tally & {cpu: number}} Round */
/** @typedef {{side: Side, rounds: Round[]}} Series */
/** @typedef {{subject: Series, baseline: Series, floor?: Series, counters: Record<string, number>}} Comparison */

/**
 * Confirms, by the module's counters, that its cache did what the row says, and returns how far they have moved.
 * @param {Envoy} envoy
 * @param {Record<string, number>} before
 * @param {'hit' | 'miss' | undefined} expected
 * @param {number} requests
 */
async function confirmCache(envoy, before, expected, requests) {
  const moved = await waitFor(`the module to count ${requests} cache lookups`, async () => {
    const now = await envoy.stats();
    /** @param {string} name */
    const since = (name) => (now[name] ?? 0) - (before[name] ?? 0);
    const [hit, miss] = [since('cache.hit'), since('cache.miss')];
    return hit + miss >= requests && { hit, miss, host: since('verified.host'), module: since('verified.module') };
  });
  // The checks' own tokens may be counted late.
  const stray = expected === 'hit' ? moved.miss : moved.hit;
  if (stray > 20 + requests / 1000) {
    throw new Error(`Every request should be a cache ${expected}, but ${moved.hit} hit and ${moved.miss} missed`);
  }
  return moved;
}

/**
 * @param {import('./proxy.mjs').Proxy} proxy
 * @param {string} name
 * @param {import('./rows.mjs').Sides} sides
 * @param {{rounds: number, seconds: number}} options
 * @returns {Promise<Comparison>}
 */
export async function compare({ envoy, serve }, name, sides, { rounds, seconds }) {
  const all = [sides.subject, sides.baseline, ...(sides.floor ? [sides.floor] : [])].map((side, index) => ({
    side,
    listener: `${name}-${index}`,
    rounds: /** @type {Round[]} */ ([]),
  }));
  await serve(Object.fromEntries(all.map(({ side, listener }) => [listener, side.listener])));

  /** @type {(series: (typeof all)[number], duration: number) => Promise<Round>} */
  async function timed({ side, listener }, duration) {
    const cpu = startCpuClock(side.server?.pid ?? envoy.pid);
    const tally = await side.load(side.server?.port ?? envoy.port(listener), duration);
    return { ...tally, cpu: cpu() };
  }

  for (const series of all) {
    try {
      await series.side.check?.(series.side.server?.port ?? envoy.port(series.listener));
      await timed(series, 0.5);
    } catch (cause) {
      throw new Error(`"${series.side.label}" failed its checks or its warm-up`, { cause });
    }
  }
  // Read only now, when the last row's counts have been flushed.
  const countersBefore = await envoy.stats();
  for (let round = 0; round < rounds; round++) {
    // The order alternates, so that a drift in the machine's speed favours no side.
    for (const series of round % 2 === 0 ? all : all.toReversed()) series.rounds.push(await timed(series, seconds));
  }
  const [subject, baseline, floor] = all;
  const ourRounds = all.flatMap((series) => (series.side.cache ? series.rounds : []));
  const lookups = ourRounds.reduce((sum, { answered }) => sum + answered, 0);
  const counters = await confirmCache(envoy, countersBefore, subject.side.cache, lookups);
  return { subject, baseline, floor, counters };
}
