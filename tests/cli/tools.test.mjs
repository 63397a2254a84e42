// `tools` and `init`, which both list a running server.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parse } from 'yaml';
import { answerJson } from '../support/issuer.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { event, notification, result, startEvents } from '../support/mcp.mjs';
import { startPythonServer } from '../interop/support/servers.mjs';
import { AWKWARD_TEXTS, config, ISSUER, RESOURCE } from './support/configs.mjs';
import { scriptedServer, tool } from './support/mcp-server.mjs';
import { assertFindings, assertMisuse, check, output, run, save } from './support/tool.mjs';

const OFFER = {
  tools: [
    tool('search', { readOnlyHint: true, destructiveHint: true }),
    tool('create_repo', { destructiveHint: false }),
    tool('delete_repo', { destructiveHint: true }, { repo: { type: 'string' } }),
    tool('plain'),
  ],
  prompts: [{ name: 'payroll', arguments: [{ name: 'month' }] }],
  resources: ['file:///hr/pay', 'file:///other'].map((uri) => ({ uri, name: uri })),
  resourceTemplates: [{ uriTemplate: 'db://{table}/rows', name: 'rows' }],
};

async function listing(url, policy, args = []) {
  const { status, stdout } = await run(['tools', '--json', url, save(policy), ...args]);
  return { status, ...JSON.parse(stdout) };
}

const verdicts = (rows) => rows.map(({ rules, unlisted }) => (unlisted ? 'unlisted' : rules.map(({ rule }) => rule)));

test('each item stands beside the rule that it meets', async (context) => {
  const url = await scriptedServer(context, OFFER);
  const [deletes, hr, users] = [
    { name: 'delete_*', scopes: ['admin'] },
    { uri: 'file:///hr/*' },
    { uri: 'db://users/*' },
  ];
  const policy = config({ mcp: { tools: [{ name: 'search' }, deletes], resources: [hr, users] } });
  const { status, tools, prompts, resources, templates, findings } = await listing(url, policy);
  assert.deepEqual([status, findings], [0, []]);
  assert.deepEqual(verdicts(tools), [[{ name: 'search' }], 'unlisted', [deletes], 'unlisted']);
  assert.deepEqual(verdicts([...prompts, ...resources, ...templates]), [[], [hr], 'unlisted', [users]]);

  const text = await output(['tools', url, save(policy)]);
  assert.match(text, /^ {2}delete_repo {2}destructive {2}\{name: "delete_\*", scopes: \[admin\]\}$/m);
  assert.match(text, /^ {2}create_repo {2}additive {5}denied: no rule lists it$/m);
  assert.match(
    await output(['tools', url]),
    /^ {2}search {7}read-only\n[^]*\n4 tools, 1 prompt, 2 resources, 1 template\n$/m,
  );
});

test('a misspelt pattern above "*" is two findings', async (context) => {
  const url = await scriptedServer(context, OFFER);
  const mcp = { tools: [{ name: 'delete-*', deny: true }, { name: '*' }], resources: [{ uri: 's3://*' }] };
  const report = await listing(url, config({ mcp: { ...mcp, prompts: [{ name: 'payroll' }, { name: '*' }] } }));
  assert.equal(report.status, 1);
  assertFindings(report, [
    ['warning resources[0].mcp.tools[0]', /"delete-\*" meets no tool/],
    ['warning resources[0].mcp.tools[1]', /destructive tool "delete_repo" is covered only by "\*"/],
    ['warning resources[0].mcp.resources[0]', /"s3:\/\/\*" meets no resource/],
  ]);
  assertFindings(await listing(url, config({ mcp: { tools: [{ name: '*', deny: true }] } })), []);
  assertFindings(await listing(url, config()), [['warning resources[0]', /"delete_repo" is open/]]);
});

test('of several resources, --resource chooses one', async (context) => {
  const url = await scriptedServer(context, OFFER);
  const other = {
    ...config().resources[0],
    resource: 'https://b.example.com/mcp',
    mcp: { tools: [{ name: 'plain' }] },
  };
  const policy = { resources: [...config().resources, other] };
  await assertMisuse(['tools', url, save(policy)], /several resources.*--resource/);
  await assertMisuse(['tools', url, save(policy), '--resource', 'https://c.example.com/mcp'], /no resource/);
  const { status, resource } = await listing(url, policy, ['--resource', other.resource]);
  assert.deepEqual([status, resource], [0, other.resource]);
});

test('init names each tool, and only a read-only one goes without the write scope', async (context) => {
  const url = await scriptedServer(context, OFFER);
  const { stdout, stderr } = await run(['init', url, '--issuer', ISSUER, '--resource', RESOURCE]);
  const writes = ['create_repo', 'delete_repo', 'plain'].map((name) => ({ name, scopes: ['mcp:write'] }));
  const written = { session_secrets: 'auto', tools: [{ name: 'search' }, ...writes] };
  assert.deepEqual(parse(stdout), config({ upstream: { url: new URL(url).origin }, mcp: written }));
  assert.match(stderr, /mcp:write guards 1 tool without annotations/);
  assertFindings(await check(stdout), []);
  assertFindings(await listing(url, stdout), []);

  const own = await output(['init', '--json', url, '--issuer', ISSUER, '--read-scope', 'r', '--write-scope', 'w']);
  const [{ resource, scopes, mcp }] = JSON.parse(own).resources;
  assert.deepEqual([resource, scopes, mcp.tools[1].scopes], ['http://127.0.0.1:8080/mcp', ['r'], ['w']]);
  await assertMisuse(['init', url, '--issuer', 'auth.example.com'], /--issuer must be absolute/);
  await assertMisuse(['init', url, '--issuer', ISSUER, '--resource', `${RESOURCE}?a`], /--resource/);
});

test("a server's names stay text, in YAML and in a terminal, and none becomes a pattern", async (context) => {
  const names = [...AWKWARD_TEXTS, '*', ''];
  const url = await scriptedServer(context, { tools: names.map((name) => tool(name, { readOnlyHint: true })) });
  const { stdout, stderr } = await run(['init', url, '--issuer', ISSUER]);
  const nameable = names.filter((name) => name && !/[*\p{Cc}]/u.test(name));
  for (const version of ['1.1', '1.2']) {
    const rules = parse(stdout, { version }).resources[0].mcp.tools;
    assert.deepEqual(rules.map(({ name }) => name.literal ?? name), nameable);
  }
  assertFindings(await check(stdout), []);
  assert.equal(stderr.match(/is left out and denied/g).length, names.length - nameable.length);
  const shown = await output(['tools', url, save(stdout)]);
  assert.doesNotMatch((stdout + stderr + shown).replaceAll('\n', ''), /[\p{Cc}\u2028\u202e\ufeff]/u);
});

test('a server with no tool, or with a list missing, gives a config that loads', async (context) => {
  const url = await scriptedServer(context, { resources: OFFER.resources });
  assertFindings(await check(await output(['init', url, '--issuer', ISSUER])), []);
});

test('the token comes from standard input, and is not shown even if the server repeats it', async (context) => {
  const url = await scriptedServer(context, OFFER, ({ headers: { authorization } }, response) => {
    if (authorization === 'Bearer good') return false;
    answerJson(response, { error: { code: 1, message: `${authorization} is wrong` } }, 401);
    return true;
  });
  assert.match(await output(['tools', url], { input: '{"access_token": "good"}' }), /4 tools/);
  assert.match((await run(['tools', url])).stderr, /answers 401.*needs a token on standard input/);
  const { status, stderr } = await run(['init', `${url}?key=private`, '--issuer', ISSUER], { input: 'private-token' });
  assert.equal(status, 1);
  assert.match(stderr, /refuses the token/);
  assert.doesNotMatch(stderr, /private/);
});

test("a refusal in OAuth's form is shown with its reason, and without the token", async (context) => {
  const url = await scriptedServer(context, OFFER, ({ headers: { authorization } }, response) => {
    answerJson(response, { error: 'temporarily_unavailable', error_description: `No keys for ${authorization}` }, 503);
    return true;
  });
  const { stderr } = await run(['tools', url], { input: 'private-token' });
  assert.match(stderr, /answers 503 \(No keys for Bearer \(the token\)\)/);
});

test("a tool that breaks MCP's schema is listed with the others", async (context) => {
  const odd = [{ name: 'bare' }, { name: 'odd', inputSchema: null, description: 7, annotations: { readOnlyHint: 'yes' } }];
  const url = await scriptedServer(context, { tools: [OFFER.tools[0], ...odd] });
  assert.deepEqual(parse(await output(['init', url, '--issuer', ISSUER])).resources[0].mcp.tools, [
    { name: 'search' },
    { name: 'bare', scopes: ['mcp:write'] },
    { name: 'odd', scopes: ['mcp:write'] },
  ]);
  assertFindings(await listing(url, config({ mcp: { tools: [{ name: 'bare', arguments: { path: { under: '/a' } } }] } })), []);
});

for (const [what, headers, body, pattern] of [
  ['text', {}, 'Invalid Host header', /answers 403 \(Invalid Host header\)\n/],
  ['JSON', {}, '{"detail": "Not from this address"}', /answers 403 \(Not from this address\)\n/],
  ['a challenge', { 'www-authenticate': 'Bearer error="insufficient_scope"' }, '', /403: the token lacks a scope/],
]) {
  test(`a 403 with ${what} is told in the server's words`, async (context) => {
    const url = await scriptedServer(context, OFFER, (_request, response) => response.writeHead(403, headers).end(body));
    assert.match((await run(['tools', url], { input: 'private-token' })).stderr, pattern);
  });
}

const onList = (answer) => (_request, response, message) =>
  message.method === 'tools/list' && [answer(response, message)];

test('an answer is taken from an event stream that stays open', async (context) => {
  const answer = (response, { id }) =>
    startEvents(response).write(
      `: hello\n\n${event(notification('other'))}${event(result({ tools: OFFER.tools }, id), '\r\n')}`,
    );
  assert.match(await output(['tools', await scriptedServer(context, OFFER, onList(answer))]), /4 tools/);
});

for (const [name, answer, pattern] of [
  ['never answers', () => {}, /no complete answer within 2 s/],
  ['sends a page', (response) => response.end('<html>'), /not one of MCP's/],
  ['ends its stream early', (response) => startEvents(response).end(), /ended without an answer/],
  ['answers another request', (response) => answerJson(response, result({ tools: [] }, 'other')), /another request/],
  ['lists nonsense', (response, { id }) => answerJson(response, result({ tools: [7] }, id)), /listing failed/],
  ['redirects', (response) => response.writeHead(307, { location: '/mcp/' }).end(), /redirects are not followed/],
]) {
  test(`a server that ${name} is a failure with its cause`, async (context) => {
    const url = await scriptedServer(context, OFFER, onList(answer));
    const { status, stdout } = await run(['tools', '--json', '--timeout', '2', url]);
    assert.equal(status, 1);
    assertFindings(JSON.parse(stdout), [['error', pattern]]);
  });
}

test('a server that is not running gives no config', async () => {
  const { status, stdout, stderr } = await run([
    'init',
    `http://${LOOPBACK}:${await freePort()}/mcp`,
    '--issuer',
    ISSUER,
  ]);
  assert.deepEqual([status, stdout], [1, '']);
  assert.match(stderr, /the connection was refused/);
});

test("the Python SDK's server, which speaks 2026-07-28, is listed", async (context) => {
  const { port, stop } = await startPythonServer();
  context.after(stop);
  const { tools } = JSON.parse(await output(['tools', '--json', `http://${LOOPBACK}:${port}/mcp`]));
  assert.deepEqual(tools.map(({ name }) => name).sort(), ['echo', 'get-sum', 'toggle-simulated-logging']);
});
