// `make cost` prints what each kind of request makes the module do. `make cost COST=cached` lists one by function.
import { countWork, WORK } from './work.mjs';

/** @import { Counts } from './work.mjs' */

/** @type {(label: string, counts: Counts) => void} */
function printLine(label, { instructions, distinct, allocations }) {
  const figures = [instructions, distinct, allocations].map((count) => count.toLocaleString('en-US'));
  console.log(`| ${[label, ...figures].join(' | ')} |`);
}

const [chosen, ...more] = process.argv.slice(2);
if (more.length > 0 || (chosen && !(chosen in WORK))) {
  console.error(`usage: node benches/cost/run.mjs [${Object.keys(WORK).join(' | ')}]`);
  process.exit(2);
}

console.log(`| ${chosen ? 'Function' : 'Work'} | Instructions | Distinct ones | Allocations |\n|---|---|---|---|`);
if (chosen) {
  const { total, byFunction } = countWork(chosen);
  printLine('All', total);
  const mostFirst = [...byFunction].sort(([, left], [, right]) => right.distinct - left.distinct);
  for (const [name, counts] of mostFirst) printLine(name, counts);
} else {
  for (const [name, { work }] of Object.entries(WORK)) printLine(work, countWork(name).total);
}
