// Pins the work of the usual requests, so that no later feature adds to it unnoticed. `make cost` shows the counts.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { countWork, WORK } from '../../benches/cost/work.mjs';
import { MODULE } from '../support/envoy-config.mjs';

/**
 * Allocations are exact. Instructions differ with the compiler's release, so their bounds are about a fifth above the
 * counts in docs/performance.md.
 */
const PINNED = {
  cached: { allocations: 5, instructions: 23_500, distinct: 10_200 },
  rs256: { allocations: 50, instructions: 91_000, distinct: 21_500 },
  'tools-1k': { allocations: 22, instructions: 73_000, distinct: 21_200 },
  'least-1k': { allocations: 46, instructions: 118_000, distinct: 30_300 },
  'tools-256k': { allocations: 27, instructions: 1_080_000, distinct: 22_200 },
  'claim-uris': { allocations: 15_051, instructions: 50_000_000, distinct: 30_300 },
};

for (const [name, { work }] of Object.entries(WORK)) {
  test(`${work} does no more work than it did`, () => {
    const { total } = countWork(name);
    assert.equal(total.allocations, PINNED[name].allocations);
    for (const measure of ['instructions', 'distinct']) {
      const bound = PINNED[name][measure];
      assert.ok(total[measure] <= bound && total[measure] > bound / 2, `${total[measure]} ${measure}, bound ${bound}`);
    }
  });
}

test('the module has branch hints, and finishing it again gives the same bytes', () => {
  const shipped = readFileSync(MODULE);
  const [hints] = WebAssembly.Module.customSections(new WebAssembly.Module(shipped), 'metadata.code.branch_hint');
  assert.ok(hints.byteLength > 1000);

  const folder = process.env.WASM_OUT;
  execFileSync('scripts/finish-module.sh', [`${folder}/oauth_resource_filter.wasm`, `${folder}/again.wasm`]);
  assert.ok(shipped.equals(readFileSync(`${folder}/again.wasm`)));
});
