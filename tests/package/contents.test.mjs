// What the image and the archive hold, and that nothing else shapes them.
import assert from 'node:assert/strict';
import { appendFileSync, chmodSync, copyFileSync, readdirSync, readFileSync, statSync, utimesSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { ROOT } from '../../demo/stack/server.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { readJson, run, scratch, sha256, unpack, unpackRelease, VERSION } from './support/files.mjs';
import { openImage } from './support/image.mjs';

const TOOL = join(ROOT, 'dist/oauth-resource');

const hashOf = (...path) => sha256(readFileSync(join(...path)));
const script = (name, ...args) => ['python3', join(ROOT, 'scripts/package', name), ...args];

function buildImage(context, { module = MODULE, ...options } = {}) {
  const path = join(scratch(context), 'image.tar');
  return { path, said: run(script('image.py', module, path), options) };
}

function buildRelease(context, { module = MODULE, ...options } = {}) {
  return { path: run(script('release.py', module, TOOL, scratch(context)), options).trim() };
}

function copyOfModule(context) {
  const module = join(scratch(context), 'renamed.wasm');
  copyFileSync(MODULE, module);
  return module;
}

for (const [name, build] of Object.entries({ image: buildImage, archive: buildRelease })) {
  test(`two builds of the ${name} are identical, whatever the place, the zone and the module's file`, (context) => {
    const module = copyOfModule(context);
    chmodSync(module, 0o700);
    utimesSync(module, 1e9, 1e9);
    const elsewhere = { module, cwd: scratch(context), env: { TZ: 'Pacific/Chatham', LC_ALL: 'C' } };
    const first = hashOf(build(context).path);
    assert.equal(hashOf(build(context, elsewhere).path), first);

    appendFileSync(module, '\0');
    assert.notEqual(hashOf(build(context, elsewhere).path), first);
  });

  test(`the ${name} is not built from what is no module, or with a time that is none`, (context) => {
    assert.throws(() => build(context, { module: join(ROOT, 'LICENSE') }), /LICENSE is not a WebAssembly module/);
    assert.throws(() => build(context, { module: `${MODULE}.none` }), /cannot be read: No such file/);
    assert.throws(() => build(context, { env: { SOURCE_DATE_EPOCH: 'today' } }), /SOURCE_DATE_EPOCH=today is not/);
  });
}

test('the image has the module as plugin.wasm, the version as its tag, and the digest that was printed', (context) => {
  const { path, said } = buildImage(context);
  const { descriptor, files } = openImage(context, unpack(context, path));
  assert.deepEqual(readdirSync(files).sort(), ['LICENSE', 'THIRD-PARTY-LICENSES', 'plugin.wasm']);
  assert.equal(hashOf(files, 'plugin.wasm'), hashOf(MODULE));
  assert.equal(descriptor.annotations['org.opencontainers.image.ref.name'], VERSION);
  assert.equal(said, `${path}: ${descriptor.digest}\n`);
});

test('files bear a fixed time, or SOURCE_DATE_EPOCH', (context) => {
  const timeWith = (SOURCE_DATE_EPOCH) => {
    const { files } = openImage(context, unpack(context, buildImage(context, { env: { SOURCE_DATE_EPOCH } }).path));
    return statSync(join(files, 'plugin.wasm')).mtime.toISOString();
  };
  assert.equal(timeWith(''), '1980-01-01T00:00:00.000Z');
  assert.equal(timeWith('1000000000'), '2001-09-09T01:46:40.000Z');
});

test('the archive has every part, and a checksum for each file and for itself', (context) => {
  const { path } = buildRelease(context);
  assert.equal(readFileSync(`${path}.sha256`, 'utf8'), `${hashOf(path)}  ${basename(path)}\n`);

  const top = unpackRelease(context, path);
  const text = (name) => readFileSync(join(top, name), 'utf8');
  const names = readdirSync(top, { recursive: true }).filter((name) => statSync(join(top, name)).isFile());
  const summed = names.filter((name) => name !== 'SHA256SUMS').sort();
  assert.equal(text('SHA256SUMS'), summed.map((name) => `${hashOf(top, name)}  ${name}\n`).join(''));

  assert.equal(`${basename(top)}.tar.gz`, basename(path));
  assert.equal(hashOf(top, 'oauth-resource-filter.wasm'), hashOf(MODULE));
  assert.equal(run([join(top, 'oauth-resource'), '--version']), `oauth-resource ${VERSION}\n`);
  assert.deepEqual(readJson(top, 'docs/config.schema.json'), JSON.parse(run([TOOL, 'schema'])));
  assert.match(text('envoy/envoy.yaml'), /filename: oauth-resource-filter\.wasm/);
  assert.ok(names.some((name) => name.startsWith('envoy/istio/')));
  assert.ok(['prometheus-rules.yaml', 'grafana-dashboard.json'].every((name) => names.includes(`monitoring/${name}`)));
  for (const name of ['SECURITY.md', 'docs/guides/first-server.md']) assert.ok(names.includes(name), name);
  const example = ['config.yaml', 'cases.yaml'].map((name) => join(top, 'examples/files', name));
  assert.match(run([join(top, 'oauth-resource'), 'test', ...example]), / passed, 0 failed/);
  assert.match(text('LICENSE'), /Apache License/);
  for (const crate of ['proxy-wasm', 'rustls']) {
    assert.match(text('THIRD-PARTY-LICENSES'), new RegExp(`^${crate} v\\S+: `, 'm'));
  }
});
