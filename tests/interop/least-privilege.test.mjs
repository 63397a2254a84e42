// The official client, through Envoy, at the official filesystem server and at a shop.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { logIn } from '../../demo/client/browser.mjs';
import { openSession } from '../../demo/client/session.mjs';
import { answerJson } from '../support/issuer.mjs';
import { listen, shutDown } from '../support/loopback.mjs';
import { waitFor } from '../support/wait.mjs';
import { startFilesystem } from './support/filesystem.mjs';
import { useStack } from './support/stack.mjs';

const home = realpathSync(mkdtempSync(join(tmpdir(), 'homes-')));
after(() => rmSync(home, { recursive: true }));
for (const user of ['alice', 'bob', 'carol']) {
  mkdirSync(join(home, user));
  writeFileSync(join(home, user, 'diary'), `of ${user}`);
}

async function startShop() {
  const server = createServer(async (request, response) => {
    const { id, method, params } = await json(request).catch(() => ({}));
    if (id === undefined) return void response.writeHead(request.method === 'POST' ? 202 : 405).end();
    const hello = { protocolVersion: '2025-06-18', capabilities: { tools: {} }, serverInfo: { name: 'shop', version: '1' } };
    const refunded = { content: [{ type: 'text', text: `Refunded ${params?.arguments?.amount}` }] };
    answerJson(response, { jsonrpc: '2.0', id, result: method === 'initialize' ? hello : refunded });
  });
  return { port: await listen(server), stop: () => shutDown(server) };
}

const own = { under: `${home}/{claim:sub}` };
const endpoint = (upstream, tools) => ({
  upstream,
  resource: { audit: { arguments: ['path', 'amount'] }, mcp: { denial: 'auto', tools } },
  listener: () => ({ accessLog: 'access: %FILTER_STATE(wasm.oauth_resource.audit:PLAIN)%' }),
});
const stack = useStack({
  servers: { files: () => startFilesystem(home), shop: startShop },
  endpoints: {
    files: endpoint('files', [
      { name: 'read_text_file', arguments: { path: own } },
      { name: 'write_file', arguments: { path: own } },
      { name: 'read_multiple_files', arguments: { paths: own } },
      { name: 'move_file', arguments: { source: own, destination: own } },
      { name: 'list_directory', arguments: { path: own }, rate_limit: { requests: 3, per_seconds: 3600 } },
    ]),
    shop: endpoint('shop', [
      { name: 'refund', any_of: [{ arguments: { amount: { min: 0, max: 100 } } }, { scopes: ['mcp:write'] }] },
    ]),
  },
});

async function signIn(t, name, user) {
  const session = await openSession(stack.url(name), { browser: (url) => logIn(url, user) });
  t.after(() => session.close());
  return session;
}

/** The user's tool calls have exactly these records, each as "tool verdict". */
async function assertRecords(user, expected) {
  const recorded = () =>
    [...stack.envoy.log.matchAll(/^access: (\{.*\})$/gm)]
      .map(([, line]) => JSON.parse(line))
      .flatMap(({ subject, messages }) => (subject === user ? messages : []))
      .filter(({ method }) => method === 'tools/call')
      .map(({ name, verdict }) => `${name} ${verdict}`);
  await waitFor(`the records of ${user}`, () => recorded().length >= expected.length);
  assert.deepEqual(recorded().sort(), expected.toSorted());
}

for (const [user, other] of [
  ['alice', 'bob'],
  ['bob', 'alice'],
]) {
  test(`${user} reaches one folder and nothing else`, async (t) => {
    const session = await signIn(t, 'files', user);
    const [mine, theirs] = [`${home}/${user}/diary`, `${home}/${other}/diary`];
    const awkward = `${home}/${user}/100% of résumé #2.txt`;
    assert.equal(await session.callTool('read_text_file', { path: mine }), `of ${user}`);
    await session.callTool('write_file', { path: awkward, content: 'new' });
    assert.equal(readFileSync(awkward, 'utf8'), 'new');

    const reached = stack.servers.files.calls.length;
    const refused = [
      ['read_text_file', { path: theirs }],
      ['read_text_file', { path: `${home}/${user}/../${other}/diary` }],
      ['read_text_file', { path: `${other}/diary` }],
      ['write_file', { path: `${home}/${user}2`, content: 'new' }],
      ['read_multiple_files', { paths: [mine, theirs] }],
      ['move_file', { source: theirs, destination: `${mine}2` }],
      ['list_directory', { path: home }],
    ];
    for (const [tool, args] of refused) {
      await assert.rejects(session.callTool(tool, args), ({ message }) => message.endsWith(`under ${home}/${user}`));
    }
    await assert.rejects(session.callTool('directory_tree', { path: home }), /not listed/);
    assert.deepEqual([stack.servers.files.calls.length, existsSync(theirs)], [reached, true]);
    const verdicts = ['read_text_file allowed', 'write_file allowed', 'directory_tree unlisted'];
    await assertRecords(user, [...verdicts, ...refused.map(([tool]) => `${tool} arguments`)]);
  });
}

test('a loop is slowed, and told how long to wait', async (t) => {
  const session = await signIn(t, 'files', 'carol');
  const list = () => session.callTool('list_directory', { path: `${home}/carol` });
  for (let n = 0; n < 3; n++) assert.match(await list(), /diary/);
  await assert.rejects(list(), /wait 1[12]\d\d seconds before you try again/);
  await assertRecords('carol', [...Array(3).fill('list_directory allowed'), 'list_directory rate_limit']);
});

test('a client steps up for a large refund, and only then', async (t) => {
  const session = await signIn(t, 'shop', 'dave');
  const refund = (amount) => stack.issuer.watchingLogins(() => session.callTool('refund', { amount }));
  assert.deepEqual(await refund(100), { result: 'Refunded 100', logins: [] });
  assert.deepEqual(await refund(5000), { result: 'Refunded 5000', logins: ['mcp:read mcp:write'] });
  await assertRecords('dave', ['refund allowed', 'refund insufficient_scope', 'refund allowed']);
});
