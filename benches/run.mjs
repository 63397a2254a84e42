// `make bench`: progress goes to standard error, and Markdown to standard output.
// A missed target is a result. The exit status is 1 only if a row could not be measured.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { compare } from './compare.mjs';
import { loadTimes } from './load-time.mjs';
import { memoryOverIds } from './many-ids.mjs';
import { cpuOfOpenStreams } from './open-streams.mjs';
import { readOptions } from './options.mjs';
import { startProxy } from './proxy.mjs';
import { comparisonLine, loadTimeLine, markdown, memoryLine, openStreamsLine, sizeLine } from './report.mjs';
import { ROWS } from './rows.mjs';

/** @import { Comparison } from './compare.mjs' */
/** @import { Proxy } from './proxy.mjs' */

const options = readOptions();
const wrk = spawnSync('wrk', ['--version'], { encoding: 'utf8' }).stdout?.split(' ')[1];
if (process.platform !== 'linux' || !wrk) {
  console.error('The benchmark needs Linux, for its CPU accounting, and wrk: install the package "wrk".');
  process.exit(1);
}

/** @type {Parameters<typeof markdown>[0]} */
const results = { comparisons: [], others: [sizeLine(statSync(options.module).size)], notes: [] };
/** @type {Map<string, Comparison[]>} Each row has one comparison from each process. */
const comparisons = new Map();
const notes = new Set();

/** @type {Record<string, (proxy: Proxy) => Promise<void>>} These are measured in the first process alone. */
const OTHERS = {
  async load(proxy) {
    results.others.push(loadTimeLine('JSON text', await loadTimes(proxy, 'string', 3)));
    results.others.push(loadTimeLine('a Struct', await loadTimes(proxy, 'struct', 3)));
  },
  async ids(proxy) {
    results.others.push(memoryLine(await memoryOverIds(proxy)));
  },
  async streams() {
    results.others.push(openStreamsLine(await cpuOfOpenStreams(options)));
  },
};

/** @type {(proxy: Proxy, name: string) => Promise<void>} */
async function measureRow(proxy, name) {
  const row = ROWS[name];
  if (row.envoyMinor && Number(proxy.version.split('.')[1]) < row.envoyMinor) {
    notes.add(`Not run: ${row.work}. Its native side needs Envoy 1.${row.envoyMinor}.`);
    return;
  }
  const sides = await row.sides(options.module);
  const comparison = await compare(proxy, name, sides, options).finally(sides.stop);
  comparisons.set(name, [...(comparisons.get(name) ?? []), comparison]);
  const { hit, miss, host, module } = comparison.counters;
  console.error(`  ${comparisonLine(row, [comparison]).slice(2).join(' | ')}`);
  console.error(`  cache: ${hit} hits, ${miss} misses; verified: ${host} by the host, ${module} in the module`);
}

// One listener's cost differs by up to a tenth from one Envoy process to the next, so each row is measured in several.
let envoy = '';
for (let number = 1; number <= options.processes; number++) {
  const proxy = await startProxy(options);
  envoy = proxy.version;
  for (const name of options.rows.filter((row) => number === 1 || row in ROWS)) {
    console.error(`Measuring ${name} in process ${number}...`);
    try {
      await (OTHERS[name]?.(proxy) ?? measureRow(proxy, name));
    } catch (error) {
      console.error(error);
      notes.add(`**Failed: ${name}.**`);
      process.exitCode = 1;
    }
  }
  await proxy.stop();
}

results.comparisons = [...comparisons].map(([name, measured]) => comparisonLine(ROWS[name], measured));
results.notes = [...notes];
console.log(markdown(results, { ...options, envoy, wrk }));
