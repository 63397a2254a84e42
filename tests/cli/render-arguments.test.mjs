// What both renderers do before they print: discovery, secrets and the refusal of bad arguments.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parse } from 'yaml';
import { MODULE } from '../support/envoy-config.mjs';
import { makeKey } from '../support/keys.mjs';
import { makeCertificates } from '../interop/support/tls.mjs';
import { config, ISSUER } from './support/configs.mjs';
import { issuerFor, startHttpsIssuer } from './support/https.mjs';
import { assertMisuse, output, run, save } from './support/tool.mjs';

const UPSTREAM = ['--upstream', 'http://127.0.0.1:3000'];
const ENVOY = ['render', 'envoy', '-', '--module', MODULE, ...UPSTREAM];
const ISTIO = ['render', 'istio', '-', '--image', 'registry.example.com/filter:1', '--sidecar', 'app=mcp'];

const managerOf = (bootstrap) => bootstrap.static_resources.listeners[0].filter_chains[0].filters[0].typed_config;
const clusterNames = (text) => parse(text).static_resources.clusters.map(({ name }) => name);

test('the bootstrap fails closed, and sets no time-out on streams', async () => {
  const manager = managerOf(parse(await output([...ENVOY, '--offline'], { input: config() })));
  assert.equal(manager.http_filters[0].typed_config.config.failure_policy, 'FAIL_RELOAD');
  assert.equal(manager.stream_idle_timeout, '0s');
  assert.equal(manager.route_config.virtual_hosts[0].routes[0].route.timeout, '0s');
});

test('rendering a rendered bootstrap changes nothing', async () => {
  const first = await output([...ENVOY, '--offline', '--origin', 'https://keys.example.com'], { input: config() });
  assert.deepEqual(clusterNames(first), ['upstream', 'https_auth.example.com_443', 'https_keys.example.com_443']);
  assert.equal(await output([...ENVOY, '--offline'], { input: first }), first);
});

test('the config is a Struct until a number needs JSON text, which is read back', async () => {
  const render = (input) => output([...ENVOY, '--offline'], { input });
  assert.match(await render(config({ claims: { k: [2 ** 31 - 1, -(2 ** 31), '1.5'] } })), /protobuf\.Struct/);
  for (const k of [1.5, 2 ** 31, 1e-7]) {
    const first = await render(config({ claims: { k } }));
    assert.match(first, /protobuf\.StringValue"?\n +value: \|\n +\{\n/);
    assert.equal(await render(first), first);
  }
});

test('one port may serve on addresses that differ', async () => {
  for (const [listen, upstream] of [['127.0.0.1', '127.0.0.2'], ['0.0.0.0', 'server'], ['0.0.0.0', '192.0.2.1']]) {
    const args = ['--module', MODULE, '--listen', `${listen}:80`, '--upstream', `http://${upstream}`, '--offline'];
    assert.equal((await run(['render', 'envoy', '-', ...args], { input: config() })).status, 0);
  }
});

test('an issuer that the filter never calls gets no cluster', async () => {
  const input = config({ mode: 'challenge' });
  assert.deepEqual(clusterNames(await output([...ENVOY, '--offline'], { input })), ['upstream']);
});

test("discovery falls back to OpenID's location, and --offline asks nothing", async (context) => {
  const issuer = await issuerFor(context);
  issuer.paths = { '/.well-known/openid-configuration': 'discovery' };
  issuer.metadata = { jwks_uri: 'https://keys.example.com/jwks' };
  const input = config({ authorization_servers: [issuer.url] });

  const offline = await run([...ENVOY, '--offline'], { input });
  assert.match(offline.stderr, /was not asked.*--origin/);
  assert.equal(issuer.count(), 0);
  assert.ok(clusterNames(await output(ENVOY, { input })).includes('https_keys.example.com_443'));
});

for (const command of [ENVOY, ISTIO]) {
  test(`${command[1]}: --keep-going leaves out only the issuer that cannot be reached`, async (context) => {
    const [down, up] = [await issuerFor(context), await issuerFor(context)];
    up.metadata = { jwks_uri: 'https://keys.example.com/jwks' };
    await down.stop();
    const input = config({ authorization_servers: [down.url, up.url] });
    const named = `discovery failed for ${down.url}: the connection was refused`;

    const stopped = await run([...command, '--json'], { input });
    assert.match(stopped.stderr, new RegExp(`^error: ${named}\nnote: --keep-going`, 'm'));
    assert.match(JSON.parse(stopped.stdout).findings[0].message, /--keep-going/);

    const { status, stdout, stderr } = await run([...command, '--keep-going', '--json'], { input });
    assert.equal(status, 0);
    assert.match(stderr, new RegExp(`^warning: ${named}.*--origin`, 'm'));
    for (const origin of [down.url, 'https://keys.example.com']) assert.ok(stdout.includes(`"${origin}": `), origin);
  });

  test(`${command[1]}: a failed discovery prints nothing, and names the cause`, async (context) => {
    const failure = async (issuer, args = []) => {
      const input = config({ authorization_servers: [issuer.url] });
      const { status, stdout, stderr } = await run([...command, ...args], { input });
      assert.deepEqual({ status, stdout }, { status: 1, stdout: '' });
      return stderr;
    };
    const impostor = Object.assign(await issuerFor(context), { metadata: { issuer: 'https://\u001b[2Jother' } });
    assert.match(await failure(impostor), /it is for the issuer "https:\/\/\\u001b\[2Jother"/);

    const certificates = await makeCertificates();
    const { issuer } = await startHttpsIssuer(context, await certificates.forHost('other.test'));
    assert.match(await failure(issuer), /no trusted CA/);
    assert.match(await failure(issuer, ['--ca-file', save(certificates.ca)]), /not valid for name "localhost"/);
  });

  test(`${command[1]}: a config with a mistake is not rendered`, async () => {
    const { status, stdout, stderr } = await run([...command, '--offline'], { input: config({ scope: 'a' }) });
    assert.deepEqual({ status, stdout }, { status: 1, stdout: '' });
    assert.match(stderr, /^<stdin>:7:5: error: resources\[0\]\.scope: unknown key/);
  });

  test(`${command[1]}: a private key is neither rendered nor repeated`, async () => {
    const secret = makeKey().privateKey.export({ format: 'jwk' });
    const setWith = (key) => ({ keys: [makeKey().jwk, key] });
    const render = (jwks) =>
      run([...command, '--offline'], { input: config({}, { issuers: [{ issuer: ISSUER, jwks }] }) });
    for (const jwks of [setWith(secret), JSON.stringify(setWith(secret)), setWith({ kty: 'oct', k: secret.d })]) {
      const { status, stdout, stderr } = await render(jwks);
      assert.deepEqual({ status, stdout }, { status: 1, stdout: '' });
      assert.match(stderr, /error: issuers\[0\]\.jwks: holds a private/);
      assert.ok(!stderr.includes(secret.d));
    }
    assert.equal((await render(setWith(makeKey('RS256').jwk))).status, 0);
  });

  test(`${command[1]}: one short note names the resources that are not enforced`, async () => {
    const notes = async (...modes) => {
      const resources = modes.map((mode, index) => config({ resource: `https://a.test/h${index}`, mode }).resources[0]);
      const { stderr } = await run([...command, '--offline'], { input: { resources } });
      return stderr.split('\n').filter((line) => line.includes('without a valid token'));
    };
    assert.deepEqual(await notes('enforce'), []);
    const [note, ...others] = await notes('enforce', 'challenge', ...Array(50).fill('report'));
    assert.match(note, /for https:..a.test.h1 \(mode: challenge\), https:..a.test.h2 \(mode: report\), .* and 48 more/);
    assert.deepEqual(others, []);
  });

  test(`${command[1]}: a variable's value is never written, and an inline secret is pointed out`, async () => {
    const secret = 'a-value-of-more-than-thirty-two-bytes';
    const render = (given) =>
      run([...command, '--offline'], { input: config({ mcp: { session_secrets: given } }), env: { SEAL: secret } });

    const named = await render({ env: 'SEAL' });
    assert.equal(named.status, 0);
    assert.ok(!`${named.stdout}${named.stderr}`.includes(secret));
    assert.match(named.stderr, /set SEAL in the proxy's environment/);
    const inline = await render(secret);
    assert.match(inline.stderr, /the output holds a secret/);
    assert.ok(!inline.stderr.includes(secret));
  });
}

const envoyWith = (...args) => ['render', 'envoy', '-', ...args];
const istioWith = (...args) => ['render', 'istio', '-', '--image', 'registry.example.com/filter:1', ...args];
const introspecting = config({ serve_introspection: { path: '/introspect', scopes: 'ask' } });

for (const [what, args, pattern, input = config()] of [
  ['a missing module', envoyWith('--module', 'nowhere.wasm', ...UPSTREAM), /there is no file nowhere\.wasm/],
  ['a module that is none', envoyWith('--module', save('text'), ...UPSTREAM), /not a WebAssembly module/],
  ['an upstream with a path', envoyWith('--module', MODULE, '--upstream', `${ISSUER}/mcp`), /takes no path/],
  ['an upstream without a scheme', envoyWith('--module', MODULE, '--upstream', 'localhost:3000'), /must be absolute/],
  ['a password, without repeating it', [...ENVOY, '--origin', 'https://a:hunter2@b'], /^(?!.*hunter2).*password/s],
  ['a port alone', [...ENVOY, '--listen', '8080'], /an IP address and a port/],
  ['a CA file that is none', [...ENVOY, '--ca-file', save('text')], /holds no PEM certificate/],
  ...['--ca-file', '--proxy-ca-file'].flatMap((option) =>
    [ENVOY, ISTIO].map((command) => [
      `an empty ${option} for ${command[1]}`,
      [...command, option, ''],
      /value is required/,
    ]),
  ),
  ['an empty --module', envoyWith('--module', '', ...UPSTREAM), /value is required/],
  ['an empty --tls-key', [...ENVOY, '--tls-cert', save('text'), '--tls-key', ''], /value is required/],
  ['a listener that is its upstream', [...ENVOY, '--listen', '127.0.0.1:3000'], /would call itself/],
  ['a listener that covers its upstream', [...ENVOY, '--listen', '0.0.0.0:3000'], /would call itself/],
  ['the same by name', envoyWith('--module', MODULE, '--upstream', 'http://localhost:8080'), /would call itself/],
  ['an admin port that is the listener', [...ENVOY, '--admin', '0.0.0.0:8080'], /--admin is the address of --listen/],
  ['an admin port that is the upstream', [...ENVOY, '--admin', 'localhost:3000'], /address of --admin/],
  ...['acme/filter:1', 'oci://acme/filter', 'file://'].map((image) => [
    `the image ${image}`,
    ['render', 'istio', '-', '--image', image, '--waypoint', 'w'],
    /its registry|module's path/,
  ]),
  ['an integer that Istio would round', ISTIO, /doubles/, JSON.stringify(config({ claims: { id: 2 ** 60 } }))],
  ['no proxy', istioWith(), /--sidecar/],
  ['two proxies', [...ISTIO, '--waypoint', 'one'], /cannot be used with/],
  ['a label that is none', istioWith('--sidecar', 'app=a\nkind: Secret'), /KEY=VALUE/],
  ['a name in upper case', [...ISTIO, '--name', 'Auth'], /lower-case/],
  ['an image without a registry', ['render', 'istio', '-', '--image', 'filter', '--waypoint', 'w'], /its registry/],
  ['a service for a sidecar', [...ISTIO, '--service', 'mcp'], /cannot be used with/],
  ['a WasmPlugin that would serve introspection', [...ISTIO, '--kind', 'wasm-plugin'], /envoy-filter/, introspecting],
  ['an EnvoyFilter for a service', istioWith('--waypoint', 'w', '--service', 's'), /--service cannot/, introspecting],
  ['an EnvoyFilter for a port', [...ISTIO, '--port', '80'], /--port cannot/, introspecting],
  ['an EnvoyFilter with a pull secret', [...ISTIO, '--image-pull-secret', 's'], /secret cannot/, introspecting],
  [
    'a host that Istio cannot name',
    ISTIO,
    /cannot name the host/,
    config({ authorization_servers: 'https://a_b.test' }),
  ],
]) {
  test(`refuses ${what}`, () => assertMisuse([...args, '--offline'], pattern, { input }));
}
