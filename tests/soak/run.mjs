// `make soak`: prints each scenario's figures as Markdown, and exits 1 if one is outside its bound.
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { MODULE } from '../support/envoy-config.mjs';
import { envoyBinary } from '../support/envoy.mjs';
import { ANONYMOUS_CALLS } from './anonymous-calls.mjs';
import { disconnects } from './disconnects.mjs';
import { Figures } from './figures.mjs';
import { FLOODS, HELD_FLOODS } from './floods.mjs';
import { malformed } from './malformed.mjs';
import { memory } from './memory.mjs';
import { downAtStart, outage } from './outage.mjs';
import { REFRESHES } from './refreshes.mjs';
import { reloads, reloadsInOutage } from './reloads.mjs';
import { REPLACED_CONFIGS } from './replaced-configs.mjs';
import { rotation } from './rotation.mjs';
import { withStack } from './stack.mjs';

// At the default of 300 s, no refresh would fall within an outage.
const REFRESHING = { issuerKeys: { refresh_seconds: 5 } };

/** Each scenario with its options, which its stack reads too. */
const SCENARIOS = {
  rotation: [rotation, { flood: false }],
  'rotation-flood': [rotation, { flood: true }],
  'issuer-stopped': [outage, { fault: 'stopped', ...REFRESHING }],
  'issuer-hanging': [outage, { fault: 'hanging', ...REFRESHING }],
  'issuer-garbage': [outage, { fault: 'garbage', ...REFRESHING }],
  'issuer-down-at-start': [downAtStart, { issuerDown: true }],
  disconnects: [disconnects, { allowOnHeadersStopIteration: false }],
  'disconnects-stop-iteration': [disconnects, { allowOnHeadersStopIteration: true }],
  'disconnects-held': [disconnects, { holdHeaders: true }],
  reloads: [reloads],
  'reloads-in-outage': [reloadsInOutage, REFRESHING],
  ...REPLACED_CONFIGS,
  malformed: [malformed],
  'malformed-held': [malformed, { holdHeaders: true }],
  memory: [memory, { groups: 0 }],
  'memory-large-tokens': [memory, { groups: 200 }],
  ...FLOODS,
  ...HELD_FLOODS,
  ...REFRESHES,
  ...ANONYMOUS_CALLS,
};

const SCENARIO_MINUTES = 10;

const USAGE = `usage: node tests/soak/run.mjs [SCENARIO...] [OPTION...]
  SCENARIO        ${Object.keys(SCENARIOS).join(' ')} (default: all)
  --scale FACTOR  shortens every count and duration for a trial, as in 0.1 (1)
  --module FILE   the module to test (dist/oauth-resource-filter.wasm)`;

function readArguments() {
  try {
    const options = { scale: { type: 'string', default: '1' }, module: { type: 'string', default: MODULE } };
    const { values, positionals } = parseArgs({ allowPositionals: true, options });
    const unknown = positionals.find((name) => !Object.hasOwn(SCENARIOS, name));
    if (unknown) throw new Error(`No scenario is named ${unknown}`);
    const scale = Number(values.scale);
    if (!(scale > 0 && scale <= 1)) throw new Error('--scale takes a number above 0, up to 1');
    const names = positionals.length > 0 ? positionals : Object.keys(SCENARIOS);
    return { names, scale, module: resolve(values.module) };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    return process.exit(2);
  }
}

async function run(name, { scale, module }) {
  const [scenario, options] = SCENARIOS[name];
  const figures = new Figures();
  const minutes = options?.minutes ?? SCENARIO_MINUTES;
  const deadline = setTimeout(() => {
    console.error(`${name} did not end within ${minutes} minutes.`);
    process.exit(1);
  }, minutes * 60_000);
  try {
    const scaled = (amount) => Math.ceil(amount * scale);
    await withStack({ ...options, module }, figures, (stack) => scenario(stack, figures, scaled, options));
  } catch (error) {
    console.error(error);
    figures.failure(error);
  }
  clearTimeout(deadline);
  return figures;
}

const { names, ...settings } = readArguments();
const envoyVersion = execFileSync(envoyBinary(), ['--version'], { encoding: 'utf8' }).match(/\/(\d[^/]*)\//)[1];
console.log(`${cpus()[0].model.trim()}, ${cpus().length} cores; Envoy ${envoyVersion}; scale ${settings.scale}.`);
const broken = [];
for (const name of names) {
  console.log(`\n### ${name}\n`);
  const figures = await run(name, settings);
  console.log(String(figures));
  if (figures.broken) broken.push(name);
}
console.log(broken.length > 0 ? `\nFailed: ${broken.join(', ')}.` : '\nEvery bound held.');
// A scenario that ended early may have left clients open.
process.exit(broken.length > 0 ? 1 : 0);
