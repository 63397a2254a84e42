// Both ways to install of docs/releases.md, outside the checkout, each followed by a new user's first run.
import assert from 'node:assert/strict';
import { existsSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { ROOT } from '../../demo/stack/server.mjs';
import { firstRun } from '../cli/support/first-run.mjs';
import { envoyBinary } from '../support/envoy.mjs';
import { archivePath, run, scratch, unpackRelease } from './support/files.mjs';

const REPOSITORY = pathToFileURL(resolve(ROOT)).href;
const TARGET = resolve(ROOT, process.env.CARGO_TARGET_DIR || 'target');

test('from the archive of `make dist`', async (context) => {
  const top = unpackRelease(context, archivePath());
  await firstRun(context, { tool: join(top, 'oauth-resource'), module: join(top, 'oauth-resource-filter.wasm') });

  await context.test("the archive's own Envoy example loads", () => {
    const validate = [envoyBinary(), '--mode', 'validate', '--config-path', 'envoy/envoy.yaml'];
    assert.match(run(validate, { cwd: top }), /configuration 'envoy\/envoy\.yaml' OK/);
  });
});

test("from `cargo install --git` and a clone's module", async (context) => {
  const home = scratch(context);
  // The checkout's target folder has every dependency built. Cargo would also reuse our crates from an earlier commit.
  const env = { CARGO_TARGET_DIR: TARGET };
  run(['cargo', 'clean', '--release', '--package', 'oauth-resource', '--package', 'oauth-resource-filter'], { env });
  run(['cargo', 'install', '--locked', '--git', REPOSITORY, 'oauth-resource', '--root', home], { cwd: home, env });

  const clone = join(home, 'clone');
  run(['git', 'clone', REPOSITORY, clone], { cwd: home });
  if (existsSync(join(ROOT, '.tools'))) symlinkSync(join(ROOT, '.tools'), join(clone, '.tools'));
  // Not shared: cargo would later take the clone's module for the checkout's, and miss uncommitted edits.
  run(['make', 'module'], { cwd: clone, env: { CARGO_TARGET_DIR: join(TARGET, 'clone'), MAKEFLAGS: '' } });

  const [tool, module] = [join(home, 'bin/oauth-resource'), join(clone, 'dist/oauth-resource-filter.wasm')];
  await firstRun(context, { tool, module });
});
