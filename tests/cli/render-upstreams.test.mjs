// An upstream for each resource, in real Envoy, and the refusal of a bad --upstream.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { call } from '../support/mcp.mjs';
import { renderAndRun } from './support/bootstrap.mjs';
import { config, ISSUER, RESOURCE } from './support/configs.mjs';
import { issuerFor } from './support/https.mjs';
import { assertMisuse, check, notesBeside } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const GATEWAY = 'https://gw.example.com';
const ID = '123e4567-e89b-12d3-a456-426614174000';
const RESOURCES = {
  outer: { resource: `${GATEWAY}/a` },
  inner: { resource: `${GATEWAY}/a/b`, mcp: { session_secrets: 'none', tools: [{ name: 'search' }] } },
  otherHost: { resource: 'https://other.example.com/a' },
  moved: { resource: `${GATEWAY}/git.hub/mcp` },
  stripped: { resource: `${GATEWAY}/files` },
  server: { resource: 'https://{tenant}.example.com/servers/{id}/mcp', variables: { id: 'uuid' } },
  listed: { resource: `https://vip.example.com/servers/${ID}/mcp` },
  team: { resource: `${GATEWAY}/teams/{team}/projects/{project}/mcp` },
  rest: { resource: `${GATEWAY}/rest`, mcp: { session_secrets: 'none', tools: [{ name: 'search' }] } },
};
const OWN_PATHS = { moved: '/mcp', stripped: '/', team: '/mcp/{project}/{team}' };

test('each request goes to the server of the resource whose token it has', async (context) => {
  const issuer = await issuerFor(context);
  const upstream = [];
  for (const [name, { resource }] of Object.entries(RESOURCES)) {
    const { url } = await upstreamFor(context, { answer: (response, { path }) => response.end(`${name} ${path}`) });
    upstream.push(name === 'rest' ? url : `${resource}=${url}${OWN_PATHS[name] ?? ''}`);
  }
  const input = {
    defaults: { authorization_servers: [issuer.url] },
    resources: Object.values(RESOURCES),
    public_paths: ['/healthz', '/a/docs'],
    unmatched: 'allow',
  };
  const { port, bootstrap } = await renderAndRun(context, input, { upstream });
  const answer = async (aud, request) => {
    const token = aud && (await issuer.token({ aud }));
    const { status, text } = await send(port, { host: 'gw.example.com', token, ...request });
    return status === 200 ? text : status;
  };

  for (const [aud, request, expected] of [
    [`${GATEWAY}/a`, { path: '/a/bc?d=e' }, 'outer /a/bc?d=e'],
    [`${GATEWAY}/a`, { path: '/a/b' }, 401],
    [`${GATEWAY}/a/b`, { path: '/a/b', body: call('search') }, 'inner /a/b'],
    [`${GATEWAY}/a/b`, { path: '/a/b', body: call('drop') }, 403],
    [`${GATEWAY}/rest`, { path: '/rest', body: call('search') }, 'rest /rest'],
    [undefined, { path: '/healthz' }, 'rest /healthz'],
    [undefined, { path: '/a/docs' }, 'outer /a/docs'],
    // Envoy's own matchers would take these to the default server, on another resource's token.
    ['https://other.example.com/a', { path: '/a', host: 'OTHER.example.com.:443' }, 'otherHost /a'],
    [`${GATEWAY}/a`, { path: '/%41;x' }, 'outer /%41;x'],
    [`${GATEWAY}/git.hub/mcp`, { path: '/git.hub/mcp?a=/b' }, 'moved /mcp?a=/b'],
    [`${GATEWAY}/git.hub/mcp`, { path: '/git.hub/mcp/x/' }, 'moved /mcp/x/'],
    [`${GATEWAY}/git.hub/mcp`, { path: '/GIT.hub/mcp' }, 404],
    [`${GATEWAY}/files`, { path: '/files' }, 'stripped /'],
    [`${GATEWAY}/files`, { path: '/files/x' }, 'stripped /x'],
    [`${GATEWAY}/files`, { path: '/files//host/admin' }, 404],
    ...[['acme', 'server'], ['vip', 'listed']].map(([tenant, name]) => [
      `https://${tenant}.example.com/servers/${ID}/mcp`,
      { host: `${tenant}.example.com`, path: `/servers/${ID}/mcp` },
      `${name} /servers/${ID}/mcp`,
    ]),
    [`${GATEWAY}/teams/a/projects/b/mcp`, { path: '/teams/a/projects/b/mcp/c' }, 'team /mcp/b/a/c'],
  ]) {
    assert.equal(await answer(aud, request), expected, JSON.stringify(request));
  }
  const metadata = await answer(undefined, { path: '/.well-known/oauth-protected-resource/git.hub/mcp' });
  assert.equal(JSON.parse(metadata).resource, `${GATEWAY}/git.hub/mcp`);
  assert.equal((await check(bootstrap)).status, 0);
});

test("a template's value that would lead into another resource's path gets 404", async (context) => {
  const issuer = await issuerFor(context);
  const { url } = await upstreamFor(context, { answer: (response, { path }) => response.end(path) });
  const resources = [
    { resource: `${GATEWAY}/servers/{id}/mcp`, upstream: { url: `${url}/{id}/mcp` } },
    { resource: `${GATEWAY}/tenants/{tenant}/mcp`, upstream: { url } },
  ];
  const input = { defaults: { authorization_servers: [issuer.url] }, resources };
  const { port } = await renderAndRun(context, input, { upstream: [] });

  for (const [resource, below, expected] of [
    ['/servers/wiki/mcp', '', '/wiki/mcp'],
    ['/servers/tenants-2/mcp', '', '/tenants-2/mcp'],
    ['/tenants/mcp/mcp', '', '/tenants/mcp/mcp'],
    ['/servers/tenants/mcp', '/mcp', 404],
    ['/servers/Tenants/mcp', '/mcp', 404],
  ]) {
    const token = await issuer.token({ aud: `${GATEWAY}${resource}` });
    const { status, text } = await send(port, { host: 'gw.example.com', path: `${resource}${below}`, token });
    assert.equal(status === 200 ? text : status, expected, resource);
  }
});

test('without the record of a resource, no server gets the request', async (context) => {
  const [own, rest] = [await upstreamFor(context), await upstreamFor(context)];
  const edit = (text) => text.replaceAll('key: wasm.oauth_resource.', 'key: never.set.');
  const settings = { upstream: [`${RESOURCE}=${own.url}`, rest.url], args: ['--offline'], edit };
  const { port } = await renderAndRun(context, config({ mode: 'challenge' }), settings);
  assert.equal((await send(port, { path: '/mcp' })).status, 404);
  assert.deepEqual([own.requests, rest.requests], [[], []]);
});

const [ONE, TWO] = ['http://127.0.0.1:3000', 'http://127.0.0.1:3001'];
const render = (upstreams) => [
  ...['render', 'envoy', '-', '--offline', '--module', MODULE],
  ...upstreams.flatMap((one) => ['--upstream', one]),
];

test('without a default upstream, a note says that `public_hosts` get 404', async () => {
  const input = config({}, { public_hosts: ['www.example.com'] });
  const remarks = (...upstreams) => notesBeside(/^static_resources:/m, render(upstreams), { input });
  assert.doesNotMatch(await remarks(`${RESOURCE}=${ONE}`, TWO), /warning|404/);
  assert.match(await remarks(`${RESOURCE}=${ONE}`), /^note: what passes outside every resource gets 404/m);
});

const two = { defaults: { authorization_servers: [ISSUER] }, resources: [{ resource: RESOURCE }, RESOURCES.rest] };
for (const [what, upstreams, pattern] of [
  ['a resource without a server', [`${RESOURCE}=${ONE}`], /no --upstream for https:\/\/gw\.example\.com\/rest: give/],
  ['an unknown resource', [ONE, `${RESOURCE}/=${ONE}`], /number 2 names no resource\. The config has https:\/\/mcp/],
  ['a name in place of an identifier', [`mcp=${ONE}`], /whole identifier/],
  ['two servers for one resource', [`${RESOURCE}=${ONE}`, `${RESOURCE}=${TWO}`], /twice for https:\/\/mcp/],
  ['two defaults', [ONE, TWO], /twice without a resource/],
  ['another scheme', ['ws://127.0.0.1:3000'], /http or https, which carry WebSocket too/],
  ['a query', [ONE, `${RESOURCE}=${TWO}/mcp?a`], /takes no query/],
  ['a dot segment', [ONE, `${RESOURCE}=${TWO}/a/../b`], /dot segment/],
  ['a variable that the resource lacks', [ONE, `${RESOURCE}=${TWO}/{id}`], /has no variable \{id\}/],
  ['a password, without repeating it', [ONE, `${RESOURCE}=h2://a:hunter2@b/mcp`], /^(?!.*hunter2).*password/s],
  ["a resource's server that is Envoy itself", [ONE, `${RESOURCE}=h2c://localhost:8080`], /would call itself/],
]) {
  test(`refuses ${what}`, () => assertMisuse(render(upstreams), pattern, { input: two }));
}
