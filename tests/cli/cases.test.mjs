// `test`.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { call } from '../support/mcp.mjs';
import { config, ISSUER } from './support/configs.mjs';
import { assertMisuse, run, save } from './support/tool.mjs';

const POLICY = config({
  paths: ['/'],
  routes: [{ path: '/admin/*', methods: ['DELETE'], deny: true }],
  mcp: {
    public_discovery: true,
    tools: [{ name: 'search', public: true }, { name: 'delete-*', scopes: ['mcp:admin'] }, { name: '*' }],
    prompts: [{ name: 'payroll', scopes: ['hr'] }],
    resources: [{ uri: 'file:///docs/*' }],
  },
});
const claims = { sub: 'u1', scope: 'mcp:read' };

const GOOD = `- name: a reader cannot delete
  claims: {sub: u1, scope: "mcp:read"}
  tool: delete-repo
  arguments: {repo: site}
  expect: denied.insufficient_scope
`;

async function report(cases, { policy = POLICY, args = [] } = {}) {
  const { status, stdout } = await run(['test', '--json', save(policy), save(cases), ...args]);
  return { status, ...JSON.parse(stdout) };
}

test('each kind of request is judged by its rule', async () => {
  const cases = [
    { tool: 'search', expect: 'allowed.public' },
    { tool: 'other', expect: 'denied.no_token' },
    { claims, tool: 'other', expect: 'allowed' },
    { claims, prompt: 'payroll', arguments: { month: 'May' }, expect: 'denied.insufficient_scope' },
    { claims, uri: 'file:///docs/a', expect: 'allowed.token' },
    { claims, uri: 'file:///etc/passwd', expect: 'denied' },
    { claims, body: [call('search'), call('delete-repo')], expect: 'denied.insufficient_scope' },
    { claims, body: '{broken', expect: 'denied.broken_json' },
    { claims, url: '/admin/users', method: 'delete', expect: 'denied' },
    { claims, tool: 'search', headers: { 'Mcp-Name': 'other' }, expect: 'denied.header_mismatch' },
    { url: 'https://mcp.example.com/.well-known/oauth-protected-resource/mcp', expect: 'served.metadata' },
  ];
  const result = await report(cases, { args: ['--strict'] });
  assert.deepEqual(
    result.cases.filter(({ passed }) => !passed),
    [],
  );
  assert.deepEqual([result.status, result.ok, result.passed, result.unreached], [0, true, cases.length, []]);
  assert.deepEqual(result.cases[2].rules, ['resources[0].mcp.tools[2]']);
});

test('a misspelt pattern above "*" fails its case, which shows the rule that was met', async () => {
  const cases = save(GOOD.replace('delete-repo', 'delet-repo'));
  const { status, stdout } = await run(['test', save(POLICY), cases]);
  assert.equal(status, 1);
  assert.ok(stdout.includes(`${cases}:1: expected denied.insufficient_scope, got allowed.token\n`), stdout);
  assert.match(stdout, /^FAIL {2}a reader cannot delete$/m);
  assert.match(stdout, /the rule resources\[0\]\.mcp\.tools\[2\] applies/);
  assert.match(stdout, /:\d+: resources\[0\]\.mcp\.tools\[1\] \{name: "delete-\*", scopes: \[mcp:admin\]\}/);
  assert.match(stdout, /\n0 passed, 1 failed, 5 rules not reached\n$/);
});

test('another cause, or a part of the right one, fails', async () => {
  for (const expect of ['denied.no_token', 'denied.insufficient', 'denied.']) {
    assert.equal((await report(GOOD.replace('denied.insufficient_scope', expect))).failed, 1, expect);
  }
});

test('a rule that no case reached fails only with --strict, and an inherited one is named once', async () => {
  const resources = ['a', 'b'].map((name) => ({ resource: `https://${name}.example.com/mcp` }));
  const defaults = { authorization_servers: [ISSUER], mcp: { tools: [{ name: 'one' }, { name: 'two' }] } };
  const cases = [{ claims, url: resources[1].resource, tool: 'one', expect: 'allowed' }];
  const policy = { defaults, resources };
  const { status, unreached } = await report(cases, { policy });
  assert.deepEqual([status, unreached.map(({ place }) => place)], [0, ['defaults.mcp.tools[1]']]);
  assert.equal((await report(cases, { policy, args: ['--strict'] })).status, 1);
  assert.match((await report(GOOD, { policy })).findings[0].message, /must be given in full/);
});

test("a template's cases give their URL, and reach its rules", async () => {
  const routes = [{ path: '/servers/{id}/mcp/admin', deny: true }];
  const policy = config({
    resource: 'https://gw.example.com/servers/{id}/mcp',
    routes,
    mcp: { tools: [{ name: 'a' }] },
  });
  const cases = [
    { claims, url: 'https://gw.example.com/servers/one/mcp', tool: 'a', expect: 'allowed.token' },
    { claims, url: 'https://gw.example.com/servers/two/mcp/admin', expect: 'denied' },
  ];
  assert.equal((await report(cases, { policy, args: ['--strict'] })).status, 0);
  assert.match((await report(GOOD, { policy })).findings[0].message, /must be given in full/);
});

test('a request that is sent several times has a new DPoP proof each time', async () => {
  const cases = [{ claims, method: 'GET', times: 3, expect: 'allowed' }];
  assert.equal((await report(cases, { policy: config({ dpop: 'required' }) })).passed, 1);
});

for (const [name, saved] of Object.entries({
  'a byte-order mark and CRLF': `\ufeff${GOOD.replaceAll('\n', '\r\n')}`,
  'UTF-16': Buffer.from(`\ufeff${GOOD}`, 'utf16le'),
  JSON: JSON.stringify([{ claims, tool: 'other', expect: 'allowed' }], null, '\t'),
  'an empty document, and no last line end': `# cases\n---\n---\n${GOOD.trimEnd()}`,
  'one case without a list': 'tool: search\nexpect: allowed\n',
  'a merge': '- <<: {tool: search}\n  expect: allowed\n',
})) {
  test(`a file with ${name} is read`, async () => {
    const { status, passed } = await report(saved);
    assert.deepEqual([status, passed], [0, 1]);
  });
}

for (const [text, place, line, pattern] of [
  ['', '', undefined, /no case/],
  ['# nothing yet\n[]\n', '', undefined, /no case/],
  [GOOD.replace('claims', 'claim'), '[0].claim', 2, /unknown key; did you mean `claims`/],
  [`${GOOD}  expect: allowed\n`, '[0].expect', 6, /repeated/],
  [GOOD.replace('sub: u1', 'sub: u1, sub: u2'), '[0].claims.sub', 2, /repeated/],
  [GOOD.replace(/ {2}expect.*\n/, ''), '[0].expect', 1, /is required/],
  [GOOD.replace('denied.', 'denid.'), '[0].expect', 5, /did you mean `denied`/],
  [GOOD.replace(/claims: .*/, 'claims:'), '[0].claims', 2, /must be an object/],
  [`${GOOD}  prompt: p\n`, '[0].prompt', 6, /cannot stand beside `tool`/],
  [GOOD.replace('tool:', 'uri:'), '[0].arguments', 4, /needs `tool` or `prompt`/],
  [`${GOOD}  times: 0\n`, '[0].times', 6, /whole number/],
  [`${GOOD}  url: mcp.example.com\n`, '[0].url', 6, /must be absolute/],
  [`${GOOD}- expect: denied\n`, '[1]', 6, /makes no request/],
  [`${GOOD}- just text\n`, '[1]', 6, /must be an object/],
]) {
  test(`no case runs beside the mistake ${place} ${pattern}`, async () => {
    const { status, findings, cases } = await report(text);
    assert.deepEqual([status, cases, findings.length], [1, undefined, 1]);
    assert.deepEqual([findings[0].place, findings[0].line], [place, line]);
    assert.match(findings[0].message, pattern);
  });
}

test('a // comment in pasted JSON is refused, since it would hide the claim that follows it', async () => {
  const withClaims = (json) => `- tool: other\n  claims: ${json}\n  expect: denied.insufficient_scope\n`;
  for (const json of [
    '{"sub": "u1",\n    // may read\n    "scope": "mcp:read"}',
    '{"sub": "u1", "scp": [\n    // may read\n    "mcp:read"]}',
  ]) {
    const path = save(withClaims(json));
    const { status, stdout, stderr } = await run(['test', save(POLICY), path]);
    assert.ok(stderr.startsWith(`${path}:3:5: error: this is a // comment, which JSON does not allow`), stderr);
    assert.deepEqual([status, stdout], [1, '']);
  }
});

test('a // that is no comment is read', async () => {
  const { status, passed } = await report(`- name: reads https://a.example // and more
  url: https://mcp.example.com/mcp
  claims: {sub: u1, scope: "mcp:read"} # // a YAML comment
  tool: other
  arguments: {path: //host/share, link: https://a.example//b, code: "// quoted text"}
  expect: allowed.token
- claims: {sub: u1, scope: "mcp:read"}
  uri: file:///docs/a
  expect: allowed.token
`);
  assert.deepEqual([status, passed], [0, 2]);
});

test("a case's name stays text, and a missing file is misuse", async () => {
  const input = [{ name: '\u001b[2Ja\nb', tool: 'search', expect: 'allowed' }];
  assert.match((await run(['test', save(POLICY), '-'], { input })).stdout, /^ok {4}\\u\{1b\}\[2Ja\\nb\n/);
  await assertMisuse(['test', save(POLICY), 'nowhere.yaml'], /cannot read nowhere\.yaml/);
  await assertMisuse(['test', '-', '-'], /cannot both/);
});

test('a case meets the same config wherever it stands, and nothing that an earlier one used up', async () => {
  const issuers = [{ issuer: ISSUER, revoked: [{ sub: 'gone' }] }];
  const limited = config({ rate_limit: { requests: 1, per_seconds: 3600 } }, { issuers });
  const round = [
    { claims, method: 'GET', expect: 'allowed' },
    { claims, method: 'GET', times: 2, expect: 'denied.rate_limit' },
    { claims: { ...claims, sub: 'gone' }, method: 'GET', expect: 'denied.revoked' },
  ];
  const { stdout } = await run(['test', save(limited), save(JSON.stringify([...round, ...round]))]);
  assert.match(stdout, /^6 passed, 0 failed$/m);
});
