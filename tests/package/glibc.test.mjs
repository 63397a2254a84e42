// The check that keeps a Linux archive's tool starting on older systems.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../../demo/stack/server.mjs';
import { run } from './support/files.mjs';

const { glibcVersionRuntime: own } = process.report.getReport().header;
const check = (oldest) => run(['python3', 'scripts/package/glibc.py', 'dist/oauth-resource', '--oldest', oldest]);

test("the tool passes for this machine's glibc, and fails for an older one", { skip: !own && 'no glibc here' }, () => {
  assert.match(check(own), /starts with glibc/);
  // As text, 2.9 would come after 2.34.
  assert.throws(() => check('2.9'), /needs glibc 2\.\d\d, not 2\.9/);
});

test('a release packs the very tool that it has checked', () => {
  const workflow = readFileSync(join(ROOT, '.github/workflows/release.yml'), 'utf8');
  assert.match(workflow, /make --old-file=tool check-glibc\n[^]*make .*--old-file=tool dist/);
});
