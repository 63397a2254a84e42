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
  cached: { allocations: 14, instructions: 28_000, distinct: 11_500 },
  rs256: { allocations: 59, instructions: 113_000, distinct: 24_000 },
  'tools-1k': { allocations: 33, instructions: 80_000, distinct: 22_000 },
  'least-1k': { allocations: 55, instructions: 142_000, distinct: 30_000 },
  'tools-256k': { allocations: 38, instructions: 1_090_000, distinct: 23_500 },
  'claim-uris': { allocations: 15_060, instructions: 51_000_000, distinct: 31_500 },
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
