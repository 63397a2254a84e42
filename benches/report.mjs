// The results as Markdown.
import { cpus, machine, release, totalmem, type } from 'node:os';
import { quantile } from './quantile.mjs';

/** @import { Comparison, Round, Series } from './compare.mjs' */
/** @import { Row } from './rows.mjs' */

/** @param {number[]} values */
const median = (values) => quantile(values, 0.5);

/** @type {(value: number, digits?: number) => string} */
const figure = (value, digits = 0) =>
  value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });

/** @type {(value: number, target: number) => string} */
const met = (value, target) => (value <= target ? 'yes' : '**no**');

/** @param {Round} round */
const cpuPerRequest = (round) => round.cpu / round.answered;

/**
 * Returns one process's ratio. Each round is set against the baseline's round beside it, which met the same machine.
 * @param {Series} series
 * @param {Series} baseline
 */
function ratio(series, baseline) {
  /** @type {(own: Series, index: number) => number} */
  const cost = ({ side, rounds }, index) => cpuPerRequest(rounds[index]) / (side.bytes ?? 1);
  return median(series.rounds.map((_, index) => cost(series, index) / cost(baseline, index)));
}

/**
 * @param {Row} row
 * @param {Comparison[]} processes
 */
export function comparisonLine({ work, target }, processes) {
  /** @type {(side: 'subject' | 'baseline', of: (round: Round) => number) => number} */
  const typical = (side, of) => median(processes.map((measured) => median(measured[side].rounds.map(of))));
  /** @type {(of: (round: Round) => number, digits: number) => string} */
  const both = (of, digits) => `${figure(typical('subject', of), digits)} / ${figure(typical('baseline', of), digits)}`;

  const ratios = processes.map(({ subject, baseline }) => ratio(subject, baseline));
  const floors = processes.flatMap(({ floor, baseline }) => (floor ? [ratio(floor, baseline)] : []));
  const [low, middle, high] = [Math.min(...ratios), median(ratios), Math.max(...ratios)];
  return [
    work,
    processes[0].baseline.side.label,
    both(cpuPerRequest, 1),
    both((round) => (round.answered / round.microseconds) * 1e6, 0),
    both((round) => round.p99 / 1000, 2),
    `${figure(middle, 2)} (${figure(low, 2)}–${figure(high, 2)})`,
    floors.length > 0 ? figure(median(floors), 2) : '',
    ...(target ? [`≤ ${figure(target, 2)}`, met(middle, target)] : ['', '']),
  ];
}

/**
 * @param {string} form
 * @param {{worker: number, main: number}[]} times
 */
export function loadTimeLine(form, times) {
  const [worker, main] = [median(times.map((time) => time.worker)), median(times.map((time) => time.main))];
  const result = `${figure(worker)} ms of CPU a worker, and ${figure(main)} ms on Envoy's main thread`;
  return [`Loading 10,000 resources as ${form}`, result, '≤ 1,000 ms a worker', met(worker, 1000)];
}

/** @param {{ids: number, warm: number, end: number}} sizes */
export function memoryLine({ ids, warm, end }) {
  const result = `${figure(warm / 1024)} KiB before, ${figure(end / 1024)} KiB after`;
  return [`Memory over ${figure(ids)} distinct ids`, result, 'No growth', met(end, warm)];
}

/** @param {{streams: number, percent: number}} cost */
export function openStreamsLine({ streams, percent }) {
  const result = `${figure(percent, 2)}% of a core, for all of Envoy`;
  return [`${figure(streams)} open streams under \`end_streams\``, result, '< 2%', met(percent, 2)];
}

/** @param {number} bytes */
export function sizeLine(bytes) {
  const mebibytes = bytes / 2 ** 20;
  return ['Module size', `${figure(mebibytes, 2)} MiB (${figure(bytes)} bytes)`, '≤ 3 MiB', met(mebibytes, 3)];
}

/** @type {(head: string[], lines: string[][]) => string[]} */
function table(head, lines) {
  if (lines.length === 0) return [];
  return [[head, head.map(() => '---'), ...lines].map((cells) => `| ${cells.join(' | ')} |`).join('\n')];
}

/**
 * @param {{comparisons: string[][], others: string[][], notes: string[]}} results
 * @param {{envoy: string, wrk: string, processes: number, rounds: number, seconds: number, upstreamApart: boolean}} run
 */
export function markdown({ comparisons, others, notes }, run) {
  const hardware = `${cpus()[0].model.trim()}, ${cpus().length} cores, ${figure(totalmem() / 2 ** 30)} GiB`;
  const upstream = run.upstreamApart ? 'in another process, not counted' : 'in the same process, counted in';
  const setting = [
    `${hardware}; ${type()} ${release()} ${machine()}; Envoy ${run.envoy} with one worker; wrk ${run.wrk}.`,
    `Medians over ${run.processes} Envoy processes, each with ${run.rounds} interleaved rounds of ${run.seconds} s.`,
    `Brackets have the lowest and the highest process's ratio. "Floor" is the floor filter's ratio for the same work.`,
    `Pairs are "ours / beside". The upstream is a direct response ${upstream}.`,
  ];
  const head = ['Work', 'Beside', 'CPU µs a request', 'Requests a second', 'p99, ms', 'CPU ratio', 'Floor', 'Target', 'Met'];
  const tables = [...table(head, comparisons), ...table(['Measure', 'Result', 'Target', 'Met'], others)];
  return [...tables, setting.join('\n'), ...notes].join('\n\n');
}
