// What each command makes of `sign_in`.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { decodeJwt } from 'jose';
import { MACHINE } from '../../demo/sign-in.mjs';
import { useSignIn, withSignIn } from '../interop/support/sign-in.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { config, ISSUER } from './support/configs.mjs';
import { issuerFor } from './support/https.mjs';
import { IMAGE } from './support/istio.mjs';
import { assertFindings, assertMisuse, check, output, run, save } from './support/tool.mjs';

const SIGN_IN = { client_id: 'gateway', client_secret: { env: 'CLIENT_SECRET' }, secrets: [{ env: 'SEAL' }] };
const signingIn = (keys, own) => config({ sign_in: { ...SIGN_IN, ...keys }, ...own });
const ENVOY = ['render', 'envoy', '-', '--module', MODULE, '--upstream', 'http://127.0.0.1:3000'];
const ISTIO = ['render', 'istio', '-', '--offline', '--image', IMAGE, '--sidecar', 'app=mcp'];

test('check prints the redirect URI to register, for each host of a template', async () => {
  const line = `the redirect URI https://mcp.example.com/oauth/callback for the client gateway at ${ISSUER}`;
  assert.ok((await output(['check', '-'], { input: signingIn() })).includes(line));
  const template = { resource: 'https://{team}.example.com/mcp', variables: { team: ['a', 'b'] } };
  assert.deepEqual(
    (await check(signingIn({ path: '/in' }, template))).redirect_uris.map(({ uri }) => uri),
    ['https://a.example.com/in/callback', 'https://b.example.com/in/callback'],
  );
});

test('check refuses a rule that scopes alone guard, under token: id only', async () => {
  const tools = [
    { name: 'drop', scopes: 'mcp:admin' },
    { name: 'edit', scopes: 'mcp:write', claims: { groups: 'editors' } },
    { name: '*', scopes: 'mcp:read' },
  ];
  const own = { claims: { hd: 'example.com' }, mcp: { tools } };
  assertFindings(await check(signingIn({ token: 'id' }, own)), [['error resources[0].mcp.tools[0]', /a scope alone/]]);
  assertFindings(await check(signingIn({}, own)), []);
});

test("render envoy gives the token endpoint a cluster, and check misses the host's setting", async (context) => {
  const issuer = await issuerFor(context);
  issuer.metadata = { token_endpoint: 'http://127.0.0.1:9/token' };
  const { stdout, stderr } = await run(ENVOY, { input: signingIn({}, { authorization_servers: [issuer.url] }) });
  assert.match(stdout, /port_value: 9\n/);
  assert.match(stderr, /set CLIENT_SECRET.*set SEAL.*register the redirect URI/s);
  assert.doesNotMatch(stderr, /holds a secret/);
  assertFindings(await check(stdout), []);
  assertFindings(await check(stdout.replace('stop_iteration: true', 'stop_iteration: false')), [
    ['warning resources[0].sign_in', /allow_on_headers_stop_iteration/],
    ['warning hold_headers', /allow_on_headers_stop_iteration/],
  ]);
});

test('render says when the output holds a secret', async () => {
  for (const inline of [{ client_secret: 'written' }, { secrets: [{ env: 'SEAL' }, 'x'.repeat(32)] }]) {
    assert.match((await run([...ENVOY, '--offline'], { input: signingIn(inline) })).stderr, /holds a secret/);
  }
});

test('render istio has an EnvoyFilter load the module, and refuses a plugin', async () => {
  const input = signingIn();
  assert.match(await output(ISTIO, { input }), /kind: EnvoyFilter.*allow_on_headers_stop_iteration: true/s);
  await assertMisuse([...ISTIO, '--kind', 'wasm-plugin'], /`sign_in` needs/, { input });
});

test('explain judges a sealed token only with the secret', async () => {
  const { access_token: input } = JSON.parse(readFileSync(new URL('../core/stored/sealed-1.json', import.meta.url)));
  const resource = 'https://rs.example.com/mcp';
  const file = save(signingIn({}, { resource, authorization_servers: ['https://as.example.com'] }));
  const command = ['explain', file, '--url', resource, '--offline'];
  await assertMisuse(command, /cannot be opened without its secret: set .*SEAL/, { input });
  assert.match((await run(command, { input, env: { SEAL: 'x'.repeat(32) } })).stdout, /broken_seal/);
  // With the right one it gets as far as the inner token's keys.
  await assertMisuse(command, /drop --offline/, { input, env: { SEAL: 'a secret of more than thirty-two bytes' } });
  assert.match((await run([...command, '--no-token'])).stdout, /no_token/);
});

const USERINFO = {
  token: 'userinfo',
  endpoints: {
    authorization: 'https://login.example.net/authorize',
    token: 'https://login.example.net/token',
    userinfo: 'https://api.example.net/user',
  },
};

test('documents and userinfo get their clusters, and an issuer with plain OAuth is never asked', async () => {
  const input = signingIn({ ...USERINFO, client_documents: ['https://claude.ai/oauth/*'] }, { claims: { id: 1 } });
  const { clusters, undiscovered } = await check(input);
  assert.deepEqual(
    [...clusters.map(({ origin, purposes }) => `${origin} ${purposes}`), ...undiscovered],
    ['https://login.example.net tokens', 'https://api.example.net userinfo', 'https://claude.ai client documents'],
  );
  for (const command of [[...ENVOY, '--offline'], ISTIO]) {
    const { stdout, stderr } = await run(command, { input });
    for (const host of ['login.example.net', 'api.example.net', 'claude.ai']) assert.ok(stdout.includes(`sni: ${host}`));
    assert.doesNotMatch(stderr, /was not asked/);
    assertFindings(await check(stdout), []);
  }
});

test('render gives a discovered userinfo endpoint its cluster', async (context) => {
  const issuer = await issuerFor(context);
  issuer.metadata = { userinfo_endpoint: 'http://127.0.0.1:9/me' };
  const input = signingIn({ token: 'userinfo', admit_anyone: true }, { authorization_servers: [issuer.url] });
  assert.match(await output(ENVOY, { input }), /port_value: 9\n/);
});

test('check says that a list of clients does not end registration', async () => {
  const open = async (keys) => (await check(signingIn(keys))).open_registrations.length;
  const listed = { client_documents: ['https://claude.ai/oauth/*'] };
  assert.deepEqual([await open({}), await open(listed), await open({ ...listed, registration: false })], [0, 1, 0]);
});

test('check names the well-known clients that are left out, once documents are offered', async () => {
  const leftOut = async (keys) => (await check(signingIn(keys))).left_out_clients.map(({ name }) => name);
  assert.deepEqual(await leftOut({}), []);
  const keys = {
    client_documents: ['https://claude.ai/oauth/*'],
    clients: [{ client_id: 'https://vscode.dev/oauth/client-metadata.json', redirect_uris: ['http://127.0.0.1/'] }],
  };
  assert.deepEqual(await leftOut(keys), ['ChatGPT and Codex', 'Cursor']);
  assert.match(await output(['check', '-'], { input: signingIn(keys) }), /refuses Cursor .* add https:\S+ to client_doc/);
});

test('under token: userinfo, the claims of a case stand for the userinfo answer', async () => {
  const explain = (top, claims) => {
    const file = save({ ...signingIn(USERINFO, { claims: { id: 1001 }, scopes: [] }), ...top });
    return run(['explain', file, '--url', 'https://mcp.example.com/mcp', '--claims', JSON.stringify(claims)]);
  };
  const revoking = { issuers: [{ issuer: ISSUER, subject_claims: ['id'], revoked: [{ sub: 1001 }] }] };
  assert.equal((await explain({}, { id: 1001 })).status, 0);
  assert.match((await explain({}, { id: 7 })).stdout, /403/);
  assert.match((await explain(revoking, { id: 1001 })).stdout, /revoked/);
});

describe('through the filter', () => {
  const stack = useSignIn(withSignIn({ registration: false, machine_clients: [MACHINE.client_id] }), ['main']);

  test("login gets a machine's token, given only the URL", async () => {
    const options = ['--client-credentials', '--client-id', MACHINE.client_id, '--client-secret-env', 'SECRET'];
    const token = await output(['login', stack.url('main'), ...options], { env: { SECRET: MACHINE.client_secret } });
    const { iss, client_id, scope } = decodeJwt(token.trim());
    assert.deepEqual([iss, client_id, scope], [stack.issuer.url, MACHINE.client_id, 'mcp:read']);
  });
});
