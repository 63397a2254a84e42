// `none_of`, `except` and a baseline, through Envoy, at the official filesystem server and its real files.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { openSession } from '../../demo/client/session.mjs';
import { send } from '../support/client.mjs';
import { startIssuer } from '../support/issuer.mjs';
import { call } from '../support/mcp.mjs';
import { startFilesystem } from './support/filesystem.mjs';
import { useStack } from './support/stack.mjs';

const SECRET = 'KEY=kept-from-everyone';
const root = realpathSync(mkdtempSync(join(tmpdir(), 'except-')));
after(() => rmSync(root, { recursive: true }));
const SECRET_FILES = ['.env', 'app/.env', 'app/prod.env', 'team/résumés/a'];
for (const folder of ['app', 'team/résumés']) mkdirSync(join(root, folder), { recursive: true });
for (const file of SECRET_FILES) writeFileSync(join(root, file), SECRET);
writeFileSync(join(root, 'app/notes'), 'notes');

const file = { under: root, except: ['*.env', `${root}/team/résumés`] };
const writers = { groups: { all_of: ['eng'], none_of: ['contractors'] } };
const baseline = { mcp: { tools: [{ name: ['move_*', 'edit_file'], deny: true }] } };
const tools = [
  { name: ['read_file', 'read_media_file', 'list_directory'], arguments: { path: file } },
  { name: 'read_text_file', arguments: { path: file, '*': { absent: true } } },
  { name: 'read_multiple_files', arguments: { paths: file } },
  { name: ['write_file', 'edit_file'], claims: writers, arguments: { path: file } },
  { name: 'move_file', claims: writers, arguments: { source: file, destination: file } },
];
const stack = useStack({
  issuer: () => startIssuer(),
  servers: { files: () => startFilesystem(root) },
  endpoints: {
    guarded: { upstream: 'files', resource: { mcp: { denial: 'auto', tools } } },
    open: { upstream: 'files', baseline, resource: { mcp: { denial: 'auto', tools: [{ name: '*' }] } } },
  },
});

const tokenFor = (name, groups) => stack.issuer.token({ aud: stack.url(name), scope: 'mcp:read', groups });

/** The official client, with a token that names these groups. */
async function connect(t, name, groups) {
  const authorization = `Bearer ${await tokenFor(name, groups)}`;
  const withToken = (url, init) => fetch(url, { ...init, headers: [...new Headers(init.headers), ['authorization', authorization]] });
  const session = await openSession(stack.url(name), { fetch: withToken });
  t.after(() => session.close());
  return session;
}

const joined = (...lists) => lists.reduce((all, list) => all.flatMap((start) => list.map((end) => start + end)));

test('a contractor who is also an engineer reads, and cannot write', async (t) => {
  const path = join(root, 'app/new');
  for (const groups of [['eng', 'contractors'], ['Contractors', 'eng'], 'eng contractors', undefined]) {
    const session = await connect(t, 'guarded', groups);
    assert.equal(await session.callTool('read_file', { path: join(root, 'app/notes') }), 'notes');
    await assert.rejects(session.callTool('write_file', { path, content: 'new' }), /claims of the token/);
    assert.ok(!existsSync(path));
  }
  await (await connect(t, 'guarded', ['eng'])).callTool('write_file', { path, content: 'new' });
  assert.equal(readFileSync(path, 'utf8'), 'new');
});

test('no spelling that the server takes for a secret file gets through to it', async () => {
  const names = [...SECRET_FILES, 'team/résumés/a'.normalize('NFD'), 'app/../.env', 'app//./.env', 'x/../app/prod.env'];
  const starts = [`${root}/`, `${root}//`, `${root}/./`, `${root}/app/../`, ` ${root}/`, `"${root}/`, '', './'];
  const ends = ['', '/', '/.', '/x/..', ' ', '\n', '\u00a0', '\ufeff', '"', "'", "/'", '.'];
  const paths = joined(starts, names, ends);

  // The server is asked directly first, so that it says itself which spellings are the files.
  const secrets = [];
  for (const path of paths) {
    const direct = await send(stack.servers.files.port, { path: '/mcp', body: call('read_text_file', { path }) });
    if (JSON.stringify(direct.json).includes(SECRET)) secrets.push(path);
  }
  assert.ok(secrets.length > 150, `${secrets.length} of ${paths.length}`);

  const [token, reached] = [await tokenFor('guarded', ['eng']), stack.servers.files.calls.length];
  const copy = join(root, 'app/copy');
  const uses = [
    (path) => call('read_text_file', { path }),
    (path) => call('read_media_file', { path }),
    (path) => call('read_multiple_files', { paths: [join(root, 'app/notes'), path] }),
    (path) => call('edit_file', { path, edits: [{ oldText: 'KEY', newText: 'key' }], dryRun: true }),
    (path) => call('move_file', { source: path, destination: copy }),
    (path) => call('move_file', { source: join(root, 'app/notes'), destination: path }),
  ];
  for (const path of secrets) {
    const replies = await Promise.all(uses.map((use) => send(stack.port('guarded'), { path: '/mcp', token, body: use(path) })));
    for (const { json } of replies) assert.match(json.result.content[0].text, /^The argument \w+ must be/, path);
  }
  assert.deepEqual([stack.servers.files.calls.length, existsSync(copy)], [reached, false]);
  for (const name of SECRET_FILES) assert.equal(readFileSync(join(root, name), 'utf8'), SECRET);
});

test('a folder above a path that is taken out cannot be moved or listed, and other files can', async (t) => {
  const session = await connect(t, 'guarded', ['eng']);
  const [team, draft, final] = ['team', 'app/100% of résumé #2.txt', 'app/environment.md'].map((name) => join(root, name));
  await assert.rejects(session.callTool('move_file', { source: team, destination: `${team}2` }), /folder that holds it/);
  await assert.rejects(session.callTool('list_directory', { path: team }), /folder that holds it/);
  await session.callTool('write_file', { path: draft, content: 'text' });
  await session.callTool('move_file', { source: draft, destination: final });
  assert.equal(await session.callTool('read_text_file', { path: final }), 'text');
});

test('the server, which refuses a null itself, sees it left out', async (t) => {
  const unused = { path: join(root, 'app/notes'), head: null, tail: null };
  await assert.rejects((await connect(t, 'open')).callTool('read_text_file', unused), /null/);
  assert.equal(await (await connect(t, 'guarded')).callTool('read_text_file', unused), 'notes');
});

test('a deny of the baseline holds on a server whose own rules end in "*"', async (t) => {
  const session = await connect(t, 'open');
  const move = { source: join(root, 'app/notes'), destination: join(root, 'app/moved') };
  for (const name of ['move_file', 'Move-File']) await assert.rejects(session.callTool(name, move), /rule/);
  assert.ok(!readdirSync(join(root, 'app')).includes('moved'));
  assert.equal(await session.callTool('read_file', { path: move.source }), 'notes');
});
