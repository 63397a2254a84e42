// Counts the work of each kind of request in the metered module, which `tools/finish/src/meter.rs` makes.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { exchange } from '../../tools/profile/exchange.mjs';
import { Vm } from '../../tools/profile/vm.mjs';
import { OWN_FILE } from '../checks.mjs';
import { makeKey } from '../harness.mjs';
import { OWN_URIS, withClaimRules } from '../many-rules.mjs';
import { ours, oursWithLeastPrivilege, oursWithSmallCache, oursWithTools } from '../ours.mjs';
import { ALLOWED_TOOL, get, post, toolCall } from '../requests.mjs';
import { accessToken, CALLER } from '../tokens.mjs';

/** @import { Key, Request } from '../harness.mjs' */
/** @typedef {'instructions' | 'distinct' | 'allocations'} Measure */
/** @typedef {Record<Measure, number>} Counts */
/** @typedef {{config: unknown, next: () => Request}} Workload */

const METERED_MODULE = fileURLToPath(new URL('../../target/metered.wasm', import.meta.url));

/** Envoy reads a large body from its socket in pieces of about this size. */
const CHUNK_BYTES = 64 << 10;

/** @type {(listener: {config: unknown}, request: Request) => Workload} */
const repeated = ({ config }, request) => ({ config, next: () => request });

/** @type {(key: Key, bytes: number, others?: Record<string, string>) => Request} */
const call = (key, bytes, others) => post(accessToken(key), toolCall(ALLOWED_TOOL, bytes, others));

/**
 * The names are those of the rows of `make bench` that time the same work. `warmUp` fills the caches.
 * @type {Record<string, {work: string, warmUp?: number, load: (key: Key) => Workload}>}
 */
export const WORK = {
  cached: { work: 'The same token again', load: (key) => repeated(ours(key), get(accessToken(key))) },
  rs256: {
    work: 'A new RS256 token',
    warmUp: 200,
    load: (key) => ({ ...oursWithSmallCache(key), next: () => get(accessToken(key)) }),
  },
  'tools-1k': { work: '`tools/call` of 1 KB', load: (key) => repeated(oursWithTools(key), call(key, 1024)) },
  'least-1k': {
    work: 'The same with an argument rule, a rate and audit',
    load: (key) => repeated(oursWithLeastPrivilege(key), call(key, 1024, OWN_FILE)),
  },
  'tools-256k': { work: '`tools/call` of 256 KB', load: (key) => repeated(oursWithTools(key), call(key, 256 << 10)) },
  'claim-uris': {
    work: '1,000 URIs, 5,000 rules, 20 with a claim',
    load: (key) => repeated(withClaimRules(key), post(accessToken(key), OWN_URIS)),
  },
};

/** @returns {Counts} */
const noCounts = () => ({ instructions: 0, distinct: 0, allocations: 0 });

/**
 * Returns the counts since the last call, by function.
 * @param {Vm} vm
 */
function takeCounts(vm) {
  /** @type {Map<string, Counts>} */
  const byFunction = new Map();
  for (const [name, counter] of Object.entries(vm.exports)) {
    const [, measure, functionName] = name.match(/^(\w+):\d+:(.*)$/) ?? [];
    if (!measure || counter.value === 0) continue;
    const counts = byFunction.get(functionName) ?? noCounts();
    counts[/** @type {Measure} */ (measure)] += counter.value;
    byFunction.set(functionName, counts);
    counter.value = 0;
  }
  return byFunction;
}

/** @param {Iterable<Counts>} parts */
function sum(parts) {
  const total = noCounts();
  for (const part of parts) {
    for (const measure of /** @type {Measure[]} */ (Object.keys(total))) total[measure] += part[measure];
  }
  return total;
}

/**
 * Returns the counts of the median request, in total and by function. Now and then a request also grows a table.
 * @param {string} name
 */
export function countWork(name) {
  const { load, warmUp = 5 } = WORK[name];
  const { config, next } = load(makeKey('RS256'));
  const vm = new Vm(METERED_MODULE, config);
  function pass() {
    const request = next();
    vm.exports.sample.value++;
    const { status, headers, body } = exchange(vm, request, { chunkBytes: CHUNK_BYTES });
    assert.equal(status, 200, `${name} was refused`);
    assert.equal(Object.fromEntries(headers)['x-auth-subject'], CALLER.sub, `${name} went on without its identity`);
    assert.ok(body === (request.body ?? ''), `${name} went on without its body`);
  }

  for (let count = 0; count < warmUp; count++) pass();
  takeCounts(vm);
  const samples = Array.from({ length: 11 }, () => {
    pass();
    const byFunction = takeCounts(vm);
    return { total: sum(byFunction.values()), byFunction };
  });
  samples.sort((left, right) => left.total.instructions - right.total.instructions);
  return samples[5];
}
