// Arguments, alternatives, rates and the audit record, in each command that has to do with them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { call } from '../support/mcp.mjs';
import { waitFor } from '../support/wait.mjs';
import { renderAndRun } from './support/bootstrap.mjs';
import { config, RESOURCE } from './support/configs.mjs';
import { issuerFor } from './support/https.mjs';
import { scriptedServer, tool } from './support/mcp-server.mjs';
import { run, save } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const mcp = {
  session_secrets: 'auto',
  tools: [
    { name: 'read', arguments: { path: { under: '/home/{claim:sub}' } }, rate_limit: { requests: 3, per_seconds: 60 } },
    { name: 'refund', any_of: [{ arguments: { amount: { max: 100 } } }, { scopes: ['large'] }] },
  ],
  resources: [{ uri: 'file:///home/{claim:sub}/*' }],
};
const policy = save(config({ mcp }));
const claims = { sub: 'alice', scope: 'mcp:read' };

test('`explain` shows the condition or alternative that decided', async () => {
  for (const [body, status, step] of [
    [call('read', { path: '/etc' }), 1, /tools\[0\]\.arguments does not hold: The argument path .* \/home\/alice$/m],
    [call('refund', { amount: 1 }), 0, /the alternative \S+tools\[1\]\.any_of\[0\] holds/],
    [call('refund', { amount: 101 }), 1, /no alternative holds, and \S+any_of\[1\] gives the answer/],
  ]) {
    const options = ['--url', RESOURCE, '--claims', JSON.stringify(claims), '--body', JSON.stringify(body)];
    const result = await run(['explain', policy, ...options]);
    assert.equal(result.status, status, result.stderr);
    assert.match(result.stdout, step);
  }
});

test('`test` reaches a rate limit with `times`, and no case shares its counts', async () => {
  const read = { claims, tool: 'read', arguments: { path: '/home/alice/a' } };
  const cases = [
    { ...read, times: 4, expect: 'denied.rate_limit' },
    { ...read, times: 3, expect: 'allowed' },
  ];
  const { status, stdout } = await run(['test', policy, save(cases)]);
  assert.equal(status, 0, stdout);
  assert.equal((await run(['test', policy, save([{ ...read, times: 4, expect: 'allowed' }])])).status, 1);
});

test('`tools` matches a rule by claim, and finds an argument that a tool lacks', async (context) => {
  const url = await scriptedServer(context, {
    tools: [tool('read', {}, { path: { type: 'string' } }), tool('refund', {}, { sum: { type: 'number' } })],
    resources: ['file:///home/bob/a', 'file:///etc/a'].map((uri) => ({ uri, name: uri })),
    resourceTemplates: [{ uriTemplate: 'file:///home/{user}/{name}', name: 'files' }],
  });
  const { resources, templates, findings } = JSON.parse((await run(['tools', '--json', url, policy])).stdout);
  const rules = [...resources, ...templates].map((row) => (row.unlisted ? 'unlisted' : row.rules[0].rule));
  assert.deepEqual(rules, [mcp.resources[0], 'unlisted', mcp.resources[0]]);
  assert.equal(findings.length, 1);
  assert.match(JSON.stringify(findings), /any_of\[0\]\.arguments\.amount.*has no argument/);
});

const withBaseline = save({
  ...config({ mcp: { session_secrets: 'auto', tools: [{ name: ['push', 'gone'], arguments: { '/files/*/name': 'a' } }, { name: '*' }] } }),
  baseline: {
    claims: { groups: { none_of: ['suspended'] } },
    mcp: { tools: [{ name: ['drop', 'elsewhere'], deny: true }] },
  },
});

test("`explain` names the claim that fails, and the baseline's rule", async () => {
  for (const [groups, step] of [
    [['suspended'], /baseline\.claims\.groups does not hold/],
    [[], /the rule baseline\.mcp\.tools\[0\] applies/],
  ]) {
    const options = ['--url', RESOURCE, '--claims', JSON.stringify({ ...claims, groups }), '--body', JSON.stringify(call('drop'))];
    const { status, stdout } = await run(['explain', withBaseline, ...options]);
    assert.equal(status, 1);
    assert.match(stdout, step);
  }
});

test('`tools` shows the baseline, and looks at each name and inside each list', async (context) => {
  const files = { type: 'array', items: { type: 'object', properties: { path: { type: 'string' } } } };
  const url = await scriptedServer(context, {
    tools: [tool('push', {}, { files }), tool('drop', { destructiveHint: true }, {})],
  });
  const { tools, findings } = JSON.parse((await run(['tools', '--json', url, withBaseline])).stdout);
  assert.deepEqual(tools[1].rules.map(({ place }) => place), ['baseline.mcp.tools[0]', 'resources[0].mcp.tools[1]']);
  assert.equal(findings.length, 2);
  assert.match(JSON.stringify(findings), /gone\\" meets no tool/);
  assert.match(JSON.stringify(findings), /has no argument \\"\/files\/\*\/name/);
});

test('`render envoy` logs the audit record', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const audited = config({ authorization_servers: [issuer.url], audit: { arguments: ['path'] }, mcp });
  const { port, log } = await renderAndRun(context, audited, { upstream: upstream.url });
  await send(port, { path: '/mcp', token: await issuer.token(claims), body: call('read', { path: '/etc' }) });
  const [, line] = await waitFor('the record', () => /403 denied arguments .* audit=(\{.*\})$/m.exec(log()));
  assert.deepEqual(JSON.parse(line).messages[0].arguments, { path: '/etc' });
});
