// Files as people save them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { config, ISSUER, RESOURCE } from './support/configs.mjs';
import { renderIstio } from './support/istio.mjs';
import { assertFindings, assertMisuse, check, output, run, save, scratch } from './support/tool.mjs';

const YAML = `resources:
  - resource: ${RESOURCE}
    authorization_servers: [${ISSUER}]
    scopes: [mcp:read]
`;
const JSON_TEXT = JSON.stringify(config(), null, '\t');
const RENDER = ['render', 'istio', '-', '--offline', '--json', '--image', 'example.com/a', '--sidecar', 'a=b'];

/** The config as the tool has read it. */
async function read(input, args = []) {
  const { items } = JSON.parse(await output([...RENDER, ...args], { input }));
  const { clusters: _clusters, ...own } = items.at(-1).spec.pluginConfig;
  return own;
}

for (const [form, input] of Object.entries({
  'CRLF and a byte-order mark': `\ufeff${YAML.replaceAll('\n', '\r\n')}`,
  'CR alone': YAML.replaceAll('\n', '\r'),
  'UTF-16, as PowerShell redirects it': Buffer.from(`\ufeff${YAML}`, 'utf16le'),
  'UTF-16, big-endian': Buffer.from(`\ufeff${YAML}`, 'utf16le').swap16(),
  'comments and empty documents': `# one\n---\n---\n${YAML.replaceAll('\n', ' # two\n')}...\n---\n# three`,
  'an indented paste without a last line feed': YAML.replaceAll(/^/gm, '    ').trimEnd(),
  'JSON with tabs and a byte-order mark': `\ufeff${JSON_TEXT}`,
  'JSON with escaped slashes, on one line': JSON.stringify(config()).replaceAll('/', '\\/'),
})) {
  test(`reads ${form}`, async () => assert.deepEqual(await read(input), config()));
}

test("a mapping's own keys win over merged ones, and an earlier merge over a later", async () => {
  const { resources } = await read(`resources:
  - &one {resource: "${RESOURCE}", authorization_servers: &servers ["${ISSUER}"], scopes: a, realm: one}
  - &two {resource: "https://b.example.com", authorization_servers: *servers, scopes: b, publish: false}
  - {resource: "https://c.example.com", <<: [*two, *one]}`);
  const merged = { resource: 'https://c.example.com', authorization_servers: [ISSUER], scopes: 'b', realm: 'one' };
  assert.deepEqual(resources[2], { ...merged, publish: false });
});

test('flags are read as the hosts read them, and ids keep their digits', async () => {
  const own = `    forward_token: yes\n    audiences: [0123, 250000000000000001, !!str 7, "no"]\n`;
  const audiences = ['0123', '250000000000000001', '7', 'no'];
  assert.deepEqual(await read(YAML + own), config({ forward_token: true, audiences }));
});

const commented = (comment) => JSON.stringify(config()).replace('{', `{${comment}`);
const STRING_VALUE = 'type.googleapis.com/google.protobuf.StringValue';
const inStringValue = (json) => `configuration:\n  "@type": ${STRING_VALUE}\n  value: |\n${json.replace(/^/gm, '    ')}`;

test('what only looks like a comment is read', async () => {
  const inText = config({ metadata: { note: 'a "// b" /* c */ \\' } });
  for (const [input, expected] of [
    [JSON.stringify(inText), inText],
    [commented('"public_paths": [/*, /a/*/b],'), config({}, { public_paths: ['/*', '/a/*/b'] })],
  ]) {
    assert.doesNotMatch(await output(['check', '-'], { input }), /comment/);
    assert.deepEqual(await read(input), expected);
  }
});

const bomb = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`).join('\n');
const tower = Array.from({ length: 9 }, (_, n) => `a${n + 1}: &a${n + 1} ${'['.repeat(90)}*a${n}${']'.repeat(90)}`);

for (const [what, input, pattern] of [
  ['an empty file', '# nothing\n', /^<stdin>: error: the file is empty/],
  ['a tab in the indentation', 'resources:\n\t- resource: a', /^<stdin>:2:\d+: error: this is not valid YAML/],
  [
    'an unquoted star',
    `${YAML}    cors_origins: [*]`,
    /^<stdin>:5:\d+: error: this is not valid YAML.*quote a pattern/,
  ],
  ['a no-break space', YAML.replace('resource: ', 'resource:\u00a0'), /line 2 has a no-break space/],
  ['a Markdown fence', `\`\`\`yaml\n${YAML}\`\`\``, /line 1 has a Markdown fence/],
  ['a comment in JSON', `// note\n${JSON_TEXT}`, /line 1 has a \/\/ comment/],
  ['a comment line inside JSON', commented('\n  // note\n'), /^<stdin>:2:3: error: line 2 has a \/\/ comment/],
  ['a comment that YAML would take for a key', commented('\n//note: 1,\n'), /line 2 has a \/\/ comment/],
  ['a comment after JSON', `${JSON_TEXT} // note`, /has a \/\/ comment/],
  ['a comment after a trailing comma', '{"a": [1,], "b": [//c\n]}', /^<stdin>:1:19: error: line 1 has a \/\/ comment/],
  ['a block comment', commented('/* note */'), /^<stdin>:1:2: error: line 1 has a \/\* \*\/ comment/],
  ['a comment in a StringValue', inStringValue(commented('\n// note\n')), /^<stdin>:5:5: error: .* \/\/ comment/],
  ['a comment in JSON inside YAML', `${YAML}    metadata: {"a": [\n      // note\n      1]}`, /:6:7: .* \/\/ comment/],
  ['cut-off JSON', JSON_TEXT.slice(0, -9), /error: this is not valid YAML or JSON/],
  ['Latin-1', Buffer.from(`${YAML}    realm: caf\xe9`, 'latin1'), /^<stdin>:5:15: error: this is not UTF-8/],
  ['UTF-16 without a mark', Buffer.from(YAML, 'utf16le').swap16(), /^<stdin>:1:1: error: .*without a byte-order mark/],
  ['a NUL', `${YAML}\0    mode: report`, /^<stdin>:5:1: error: .*NUL/],
  ['a repeated key', `${YAML}    scopes: []`, /^<stdin>:5:5: error: resources\[0\]\.scopes: this key is repeated/],
  ['a repeated key in JSON', '{"resources": [], "resources": []}', /^<stdin>:1:19: error: resources: this key is rep/],
  ['a template', `${YAML}    realm: {{ .Values.realm }}`, /^<stdin>:5:\d+: error: .*render it first/],
  ['a tag', `${YAML}    realm: !Ref realm`, /^<stdin>:5:\d+: error: YAML tags are not supported/],
  ['a merge of text', `${YAML}    <<: text`, /^<stdin>:5:5: error: `<<` merges a mapping/],
  ['an alias inside its anchor', 'resources: &all [*all]', /inside what it names/],
  ['aliases that multiply', `a0: &a0 x\n${bomb}`, /the aliases expand to more than/],
  ['aliases that nest', `a0: &a0 x\n${tower.join('\n')}`, /nested more than 100 levels/],
  ['deep nesting', '['.repeat(100_000), /nested more than 100 levels|limit/],
  ['a list', '- a', /^<stdin>:1:1: error: must be an object/],
  ["another program's manifest", 'apiVersion: v1\nkind: Service', /no plugin in this file/],
]) {
  test(`names the cause for ${what}`, async () => {
    const { status, stdout } = await run(['check', '-'], { input });
    assert.match(stdout, pattern);
    assert.equal(status, 1);
  });
}

test('a file that cannot be read is misuse', async () => {
  await assertMisuse(['check', 'nowhere.yaml'], /cannot read nowhere\.yaml/);
  await assertMisuse(['check', scratch], /cannot read/);
  const { status, stdout } = await run(['check', '--json', 'nowhere.yaml']);
  assert.equal(status, 2);
  assert.match(JSON.parse(stdout).error, /cannot read nowhere\.yaml/);
});

test('the plugins of a file are told apart, and those of others are passed over', async () => {
  const plugin = async (name, kind, own) =>
    (await renderIstio(config(own), ['--offline', '--sidecar', 'a=b', '--name', name, '--kind', kind])).at(-1);
  const [one, two] = [await plugin('one', 'wasm-plugin'), await plugin('two', 'traffic-extension', { realm: 'b' })];
  const foreign = { ...one, spec: { url: 'oci://example.com/waf', pluginConfig: { rules: [] } } };
  const documents = [one, foreign, two].map((manifest) => JSON.stringify(manifest)).join('\n---\n');
  const list = { apiVersion: 'v1', kind: 'List', items: [one, foreign, two] };

  const { configs } = JSON.parse(await output(['check', '--json', save(documents), save(list)]));
  assert.deepEqual(
    configs.map(({ name }) => name),
    ['one', 'two', 'one', 'two'],
  );
  assert.deepEqual(await read(documents, ['--select', 'two']), config({ realm: 'b' }));
  assert.deepEqual(await read(documents, ['--select', '1']), config());
  await assertMisuse(
    RENDER.filter((word) => word !== '--json'),
    /--select .* 1 \(one\), 2 \(two\)/,
    { input: documents },
  );
});

const inEnvoy = (type, value) => `http_filters:
  - typed_config:
      config:
        name: oauth-resource-filter
        configuration:
          "@type": type.googleapis.com/google.protobuf.${type}
          value: ${value.trimEnd().replaceAll('\n', '\n            ')}
`;

test("a mistake in a StringValue's JSON has its line in the file", async () => {
  const { findings } = await check(inEnvoy('StringValue', `|\n${JSON.stringify(config({ realms: 'a' }), null, 1)}`));
  assert.deepEqual(
    findings.map(({ place, line, column }) => [place, line, column]),
    [['resources[0].realms', 18, 16]],
  );
  assertFindings(await check(inEnvoy('StringValue', `|\n${YAML}`)), [['error', /neither JSON nor/]]);
  assertFindings(await check(inEnvoy('StringValue', `\n${YAML}`)), [['error', /use a Struct/]]);
});

test('what Envoy would misread is an error in its files', async () => {
  assertFindings(await check(inEnvoy('Struct', `\n${YAML}    <<: {realm: a}\n    audiences: [0123]`)), [
    ['error resources[0]', /Envoy does not merge/],
    ['error resources[0].audiences[0]', /octal/],
  ]);
});

test('what kubectl would misread is an error in a manifest', async () => {
  const own = `${YAML}    mode: challenge\n    metadata: {y: a, "n": b, id: 250000000000000001}`;
  const spec = `spec:\n  phase: AUTHN\n  match: [{mode: SERVER}]\n  pluginConfig:\n${own.replaceAll(/^/gm, '    ')}`;
  assertFindings(await check(`apiVersion: extensions.istio.io/v1alpha1\nkind: WasmPlugin\n${spec}`), [
    ['error resources[0].metadata.y', /reads this key as `true`/],
    ['error resources[0].metadata.id', /doubles/],
  ]);
});
