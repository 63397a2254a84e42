// `init` for several servers, and with a sign-in. tools.test.mjs has the rules that it writes for one server.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { after, test } from 'node:test';
import { parse } from 'yaml';
import { logIn } from '../../demo/client/browser.mjs';
import { GATEWAY } from '../../demo/sign-in.mjs';
import { startEverything, startPythonServer } from '../interop/support/servers.mjs';
import { startClosedProvider } from '../interop/support/sign-in.mjs';
import { send } from '../support/client.mjs';
import { envoyBinary } from '../support/envoy.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { call, rpc } from '../support/mcp.mjs';
import { login } from './support/commands.mjs';
import { ISSUER, RESOURCE } from './support/configs.mjs';
import { issuerFor } from './support/https.mjs';
import { scriptedServer, tool } from './support/mcp-server.mjs';
import { assertFindings, assertMisuse, check, output, run, save, start } from './support/tool.mjs';

const OFFER = { tools: [tool('search', { readOnlyHint: true }), tool('drop')] };
const SIGN_IN = ['--sign-in', '--client-id', GATEWAY.client_id];
const PUBLIC = 'https://mcp.example.com';

const servers = await Promise.all([startEverything(), startPythonServer()]);
after(() => Promise.all(servers.map(({ stop }) => stop())));
const [everything, python] = servers.map(({ port }) => `http://${LOOPBACK}:${port}/mcp`);

/** Runs the config as it was printed, with no option that says where a server is. */
async function runAsPrinted(context, text, port, env) {
  const args = ['run', save(text), '--listen', `${LOOPBACK}:${port}`, '--', '--concurrency', '1'];
  const running = start(context, args, { env: { ENVOY: envoyBinary(), ...env } });
  await running.until('Envoy listens', () => (running.stdout + running.stderr).includes('Listening on'));
}

/** Opens an MCP session through the proxy, and returns a function that calls a tool in it. */
async function connect(port, target) {
  const headers = { 'content-type': 'application/json', accept: 'application/json, text/event-stream' };
  const post = (body) => send(port, { ...target, headers, body });
  const hello = { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'test', version: '1' } };
  const reply = await post(rpc('initialize', hello));
  assert.equal(reply.status, 200, reply.text);
  headers['mcp-session-id'] = reply.headers.get('mcp-session-id');
  await post({ jsonrpc: '2.0', method: 'notifications/initialized' });
  return (name, args) => post(call(name, args));
}

test('two real servers get their own names, and `run` reaches each as the config stands', async (context) => {
  const [issuer, port] = [await issuerFor(context), await freePort()];
  const text = await output(['init', everything, python, '--issuer', issuer.url, '--resource', `${PUBLIC}/`]);
  assertFindings(await check(text), []);
  const { resources } = parse(text);
  // The Python SDK refuses any Host but a loopback one.
  assert.deepEqual(resources.map(({ resource, upstream }) => [resource, upstream]), [
    [`${PUBLIC}/everything/mcp`, { url: everything }],
    [`${PUBLIC}/python-server/mcp`, { url: python, rewrite_host: true }],
  ]);

  await runAsPrinted(context, text, port);
  const target = async (name, audience = name) => ({
    host: new URL(PUBLIC).host,
    path: `/${name}/mcp`,
    token: await issuer.token({ aud: `${PUBLIC}/${audience}/mcp`, scope: 'mcp:read mcp:write' }),
  });
  for (const [name, answer] of [['everything', /Started simulated, random/], ['python-server', /on revision/]]) {
    const callTool = await connect(port, await target(name));
    assert.match((await callTool('toggle-simulated-logging', {})).text, answer);
  }
  assert.equal((await send(port, { ...(await target('python-server', 'everything')), body: rpc('ping') })).status, 401);
});

test('a user signs in at a real provider, and only a writer may write', async (context) => {
  const port = await freePort();
  const origin = `http://${LOOPBACK}:${port}`;
  const provider = await startClosedProvider([`${origin}/oauth/callback`], { lifetime: 3600 });
  context.after(provider.stop);
  const people = ['--users', 'sub=alice', '--users', 'sub=bob', '--writers', 'sub=alice'];
  const options = ['--issuer', provider.url, '--resource', origin, ...SIGN_IN, ...people];
  const { stdout, stderr } = await run(['init', `one=${everything}`, `two=${python}`, ...options]);
  assert.equal(stderr.match(/register the redirect URI \S+/g).join(), `register the redirect URI ${origin}/oauth/callback`);
  assertFindings(await check(stdout), []);

  await runAsPrinted(context, stdout, port, { CLIENT_SECRET: GATEWAY.client_secret, SIGN_IN_SECRET: randomUUID() });
  const signIn = (user) => login(context, [`${origin}/one/mcp`, '--scope', 'mcp:write'], (url) => logIn(url, user));
  for (const [user, status] of [['alice', 200], ['bob', 403]]) {
    const callTool = await connect(port, { path: '/one/mcp', token: (await signIn(user)).stdout.trim() });
    assert.match((await callTool('get-sum', { a: 1, b: 2 })).text, /is 3/);
    assert.equal((await callTool('toggle-simulated-logging', {})).status, status, user);
  }
  const { status, stdout: token } = await signIn('carol');
  assert.deepEqual([status, token], [1, '']);
});

test('with --sign-in, the issuer grants the scopes, or else nobody writes until --writers says who', async (context) => {
  const command = ['init', await scriptedServer(context, OFFER), '--issuer', ISSUER, '--resource', RESOURCE, ...SIGN_IN];
  for (const [args, token, rule, note] of [
    [[], 'access', { scopes: ['mcp:write'] }, /whoever the issuer grants mcp:read/],
    [['--users', 'groups=staff'], 'id', { deny: true }, /nobody may call 1 tool/],
  ]) {
    const { stdout, stderr } = await run([...command, ...args]);
    const [{ sign_in: signIn, mcp }] = parse(stdout).resources;
    assert.deepEqual([signIn.token, mcp.tools], [token, [{ name: 'search' }, { name: 'drop', ...rule }]]);
    assert.match(stderr, note);
    const report = await check(stdout);
    assertFindings(report, []);
    assert.deepEqual(report.variables, ['CLIENT_SECRET', 'SIGN_IN_SECRET']);
  }
});

test('a bad option is refused before any server is called', async (context) => {
  let calls = 0;
  const url = await scriptedServer(context, OFFER, () => void calls++);
  for (const [args, pattern] of [
    [['--sign-in'], /--client-id/],
    [['--client-id', 'gateway'], /--sign-in/],
    [[...SIGN_IN, '--writers', 'sub=a'], /--users/],
    [[...SIGN_IN, '--users', `iss=${ISSUER}`], /anyone who has an account at the issuer could enter/],
    [[...SIGN_IN, '--users', 'email=*@example.com'], /--users: /],
    [[...SIGN_IN, '--users', 'sub=a', '--writers', 'email_verified=true'], /--writers: /],
    [[...SIGN_IN, '--resource', 'http://mcp.example.com/mcp'], /--sign-in: needs an https resource/],
    [[url, '--resource', RESOURCE], /give the origin alone: https:\/\/mcp\.example\.com\n/],
    [[`a.b=${url}`], /in NAME=URL/],
  ]) {
    await assertMisuse(['init', '--issuer', ISSUER, url, ...args], pattern);
  }
  assert.equal(calls, 0);
});

test('servers of one name must be given others', async (context) => {
  const [first, second] = [await scriptedServer(context, OFFER), await scriptedServer(context, OFFER)];
  await assertMisuse(['init', first, second, '--issuer', ISSUER], /two servers would be at \S+\/scripted\/mcp.*NAME=URL/);
  const { stdout, stderr } = await run(['init', first, `wiki=${second}?key=private`, '--issuer', ISSUER]);
  const paths = parse(stdout).resources.map(({ resource }) => resource);
  assert.deepEqual(paths, ['http://127.0.0.1:8080/scripted/mcp', 'http://127.0.0.1:8080/wiki/mcp']);
  assert.match(stderr, /warning: \S+\/wiki\/mcp: the query of the server's URL is left out/);
  assert.doesNotMatch(stdout + stderr, /private/);
});

test('a token goes to a single server under its own name, and never to several', async (context) => {
  const hosts = new Set();
  const url = await scriptedServer(context, OFFER, ({ headers }) => void (headers.authorization && hosts.add(headers.host)));
  const several = ['init', `a=${url}`, `b=${url}`, '--issuer', ISSUER];
  await assertMisuse(several, /never sent to several servers/, { input: 'private-token' });
  await output([...several, '--no-token'], { input: 'private-token' });
  assert.deepEqual([...hosts], []);

  await output(['init', `a=${url}`, '--issuer', ISSUER, '--resource', PUBLIC], { input: 'private-token' });
  assert.deepEqual([...hosts], [new URL(url).host]);
});

test('one server that is down gives no config', async () => {
  const down = `http://${LOOPBACK}:${await freePort()}/mcp`;
  const { status, stdout, stderr } = await run(['init', everything, down, '--issuer', ISSUER]);
  assert.deepEqual([status, stdout], [1, '']);
  assert.ok(stderr.includes(`${down}: `), stderr);
});

test("a template, or the proxy's own URL, gets no upstream", async (context) => {
  const url = await scriptedServer(context, OFFER);
  for (const resource of [url, `${PUBLIC}/servers/{id}/mcp`]) {
    const { stdout, stderr } = await run(['init', url, '--issuer', ISSUER, '--resource', resource]);
    assert.deepEqual(Object.keys(parse(stdout).resources[0]), ['resource', 'authorization_servers', 'scopes', 'mcp']);
    assert.match(stderr, /give `run` an --upstream/);
  }
});
