// The benchmark's command line.
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { MODULE } from './harness.mjs';
import { ROWS } from './rows.mjs';

const NAMES = [...Object.keys(ROWS), 'load', 'ids', 'streams'];

const USAGE = `usage: node benches/run.mjs [ROW...] [OPTION...]
  ROW               ${NAMES.join(' ')} (default: all)
  --processes N     Envoy processes to measure in, one after the other, 1 to 50 (5)
  --rounds N        rounds for each side in each process, 1 to 200 (6)
  --seconds N       the length of a round, 0.2 to 20 (0.3)
  --module FILE     the module to measure (dist/oauth-resource-filter.wasm)
  --envoy VERSION   a locked Envoy release (default: $ENVOY, PATH, or the pinned one)
  --upstream-apart  answer from a second Envoy, whose CPU is not counted`;

/** @type {(name: string, text: string, least: number, most: number) => number} */
function within(name, text, least, most) {
  const value = Number(text);
  if (!(value >= least && value <= most)) throw new Error(`--${name} takes ${least} to ${most}`);
  return value;
}

function parse() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      processes: { type: 'string', default: '5' },
      rounds: { type: 'string', default: '6' },
      seconds: { type: 'string', default: '0.3' },
      module: { type: 'string', default: MODULE },
      envoy: { type: 'string' },
      'upstream-apart': { type: 'boolean', default: false },
    },
  });
  const unknown = positionals.find((name) => !NAMES.includes(name));
  if (unknown) throw new Error(`No row is named ${unknown}`);
  return {
    rows: positionals.length > 0 ? [...new Set(positionals)] : NAMES,
    processes: Math.ceil(within('processes', values.processes, 1, 50)),
    rounds: Math.ceil(within('rounds', values.rounds, 1, 200)),
    // A round's DPoP proofs are signed before it, and must still be fresh at its end.
    seconds: within('seconds', values.seconds, 0.2, 20),
    module: resolve(values.module),
    version: values.envoy,
    upstreamApart: values['upstream-apart'],
  };
}

export function readOptions() {
  try {
    return parse();
  } catch (error) {
    console.error(`${error instanceof Error ? error.message : error}\n${USAGE}`);
    return process.exit(2);
  }
}
