// Every config that the README, the manual and the examples show: to `check`, to the schema, and in real Envoy.
import assert from 'node:assert/strict';
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { rootCertificates } from 'node:tls';
import { parse, parseAllDocuments } from 'yaml';
import { send } from '../support/client.mjs';
import { envoyBinary, startEnvoy } from '../support/envoy.mjs';
import { listener, MODULE } from '../support/envoy-config.mjs';
import { config } from './support/configs.mjs';
import { BLOCKS, EXAMPLES, POLICIES } from './support/documents.mjs';
import { schema, schemaFaults } from './support/schema.mjs';
import { assertFindings, check, output, ROOT, save } from './support/tool.mjs';

const RESOURCE_KEYS = Object.keys(schema.definitions.resource.properties);
const OUR_KEYS = [...Object.keys(schema.properties), ...RESOURCE_KEYS];

/** Configs at any depth, as in a manifest. A fragment of one is completed. */
function configsIn(value, isTop = true) {
  if (value === null || typeof value !== 'object') return [];
  const keys = Object.keys(value);
  if (value.resources?.[0]?.resource) return [{ config: value }];
  if (isTop && !keys.includes('apiVersion') && keys.some((key) => OUR_KEYS.includes(key))) {
    return [{ config: RESOURCE_KEYS.includes(keys[0]) ? config(value) : config({}, value), isFragment: true }];
  }
  return Object.values(value).flatMap((inner) => configsIn(inner, false));
}

function configsOf({ name, text }) {
  const documents = parseAllDocuments(text);
  assert.deepEqual(
    documents.flatMap(({ errors }) => errors),
    [],
    name,
  );
  const found = documents.flatMap((document) => configsIn(document.toJS()));
  assert.ok(found.length > 0 || !text.includes('authorization_server'), `${name} has a config that was not found`);
  return found.map((one) => ({ name, text, ...one }));
}

const demo = { name: 'envoy/envoy.yaml', text: readFileSync(join(ROOT, 'envoy/envoy.yaml'), 'utf8') };
const shown = [...BLOCKS, ...EXAMPLES, ...POLICIES, demo].flatMap(configsOf);

for (const { name, text, config: value, isFragment } of shown) {
  test(`${name} has no finding, and fits the schema`, async () => {
    assertFindings(await check(isFragment ? value : text), []);
    assert.deepEqual(schemaFaults(value), []);
  });
}

for (const { name } of POLICIES) {
  test(`${name} passes its cases, which reach every rule`, async () => {
    const files = [name, name.replace('config.yaml', 'cases.yaml')].map((file) => join(ROOT, file));
    assert.match(await output(['test', '--strict', ...files]), /^[1-9]\d* passed, 0 failed$/m);
  });
}

test('the module loads them all, and serves their metadata', async (context) => {
  assert.ok(shown.some(({ name }) => name.startsWith('docs/configuration.md')));
  const names = [...JSON.stringify(shown.map((one) => one.config)).matchAll(/"(env|file)":"([^"]+)"/g)];
  // `run` hands a secret file to the module as such a variable.
  const variables = names.map(([, source, name]) => (source === 'file' ? `file:${name}` : name));
  const environment = Object.fromEntries(variables.map((name) => [name, 'a value for this test, long enough for any secret']));
  environment.ASSERTION_KEY = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
  const listeners = Object.fromEntries(shown.map((one, index) => [`config${index}`, { config: one.config }]));
  // With no cluster for any issuer, the filter's calls end inside Envoy.
  const envoy = await startEnvoy({ listeners, environment, encoding: 'struct', routes: [], workers: 1 });
  context.after(() => envoy.stop());

  for (const [index, { name, config: value }] of shown.entries()) {
    const { resource: written, hosts, publish = true } = { ...value.defaults, ...value.resources[0] };
    // A UUID is a slug too.
    const resource = written.replaceAll(/\{\w+\}/g, randomUUID());
    const { host, pathname } = new URL(resource);
    const request = { host: hosts?.[0] ?? host, path: `/.well-known/oauth-protected-resource${pathname}` };
    const reply = await send(envoy.port(`config${index}`), request);
    assert.equal(reply.json.resource, publish ? resource : undefined, name);
  }
});

test('the filter and the cluster of docs/envoy.md make a bootstrap that Envoy and `check` accept', async () => {
  const local = {
    '/etc/envoy/oauth-resource-filter.wasm': MODULE,
    '/etc/ssl/certs/ca-certificates.crt': save(rootCertificates[0]),
  };
  const blocks = BLOCKS.filter(({ name }) => name.startsWith('docs/envoy.md'));
  const parts = blocks.map(({ text }) => parse(text.replaceAll(/\/etc\/[\w./-]+/g, (path) => local[path])));
  const { http_filters: after, static_resources: resources } = Object.assign({}, ...parts);
  const { '@type': _type, ...own } = listener('main', { after, routes: [] });
  const bootstrap = { static_resources: { listeners: [own], ...resources } };

  assertFindings(await check(bootstrap), []);
  // In this mode Envoy resolves no name and opens no connection.
  assert.match(await output(['--mode', 'validate', '-c', save(bootstrap)], { tool: envoyBinary() }), /OK/);
});
