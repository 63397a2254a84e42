// The recipes of docs/chain.md, in rendered Envoys.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { parse, stringify } from 'yaml';
import { send } from '../support/client.mjs';
import { cluster, MODULE } from '../support/envoy-config.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { call, inPieces, notification, read, result, rpc } from '../support/mcp.mjs';
import { waitFor } from '../support/wait.mjs';
import { renderAndRun } from './support/bootstrap.mjs';
import { startRun } from './support/commands.mjs';
import { RESOURCE } from './support/configs.mjs';
import { BLOCKS } from './support/documents.mjs';
import { issuerFor } from './support/https.mjs';
import { startCollector, startPolicyService, startRateLimitService } from './support/services.mjs';
import { assertFindings, check, output, save } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const shown = (start) => parse(BLOCKS.find(({ name, text }) => name.startsWith('docs/chain.md') && text.startsWith(start)).text);
const SHOWN = shown('hold_headers');
const EXT_AUTHZ = shown('name: envoy.filters.http.ext_authz');
const env = { SESSION_SECRET: randomBytes(32).toString('hex'), API_KEY: 'only-for-the-server' };

const managerOf = (bootstrap) => bootstrap.static_resources.listeners[0].filter_chains[0].filters[0].typed_config;

/** An edit of a rendered bootstrap that adds a gRPC cluster, and changes the connection manager. */
const adding = (name, { port }, change) => (text) => {
  const bootstrap = parse(text);
  bootstrap.static_resources.clusters.push(cluster(name, { port, http2: true }));
  change(managerOf(bootstrap), bootstrap);
  return stringify(bootstrap, { version: '1.1' });
};

const configFor = (issuer, mcp, keys) => ({
  ...SHOWN,
  resources: [{ ...SHOWN.resources[0], authorization_servers: [issuer.url], mcp: { ...SHOWN.resources[0].mcp, ...mcp }, ...keys }],
});

test('a later ext_authz refuses a tool by name, and the server sees no connection for a refused call', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const isGuarded = (headers) =>
    headers['mcp-method']?.toLowerCase().startsWith('tools/') && headers['mcp-name']?.toLowerCase() === 'delete_repo';
  const policy = await startPolicyService(context, (headers) => !isGuarded(headers) || headers['x-auth-subject'] === 'alice');
  const tools = [{ name: 'wipe', deny: true }, { name: '*' }];
  const config = configFor(issuer, { tools }, { upstream: { headers: { 'x-api-key': { env: 'API_KEY' } } } });
  const edit = adding('policy', policy, ({ http_filters: filters }) => filters.splice(1, 0, EXT_AUTHZ));
  const { port, bootstrap } = await renderAndRun(context, config, { upstream: upstream.url, env, edit });
  assertFindings(await check(bootstrap), []);

  const [alice, bob] = [await issuer.token(), await issuer.token({ sub: 'bob' })];
  const asBob = (request) => send(port, { path: '/mcp', token: bob, ...request });
  const guarded = call('delete_repo');
  const raw = (params, method = 'tools/call') => `{"jsonrpc":"2.0","id":1,"method":"${method}","params":${params}}`;
  const WAYS = {
    plainly: [{ body: guarded }, 403],
    'in chunks': [{ chunks: inPieces(guarded, 7) }, 403],
    'in HTTP/2, with trailers that name another tool': [{ chunks: [guarded], http2: true, trailers: { 'mcp-name': 'a' } }, 403],
    'with an escape in its name': [{ body: raw('{"name":"\\u0064elete_repo"}') }, 403],
    'in capitals': [{ body: call('DELETE_REPO') }, 403],
    'without an id': [{ body: notification('tools/call', { name: 'delete_repo' }) }, 403],
    "by an extension's method": [{ body: rpc('tools/run', { name: 'delete_repo' }) }, 403],
    'with its name in base64': [{ body: guarded, headers: { 'mcp-name': '=?base64?ZGVsZXRlX3JlcG8=?=' } }, 403],
    'with the header named in Connection': [{ body: guarded, headers: { connection: 'mcp-name' } }, 403],
    "in alice's name": [{ body: guarded, headers: { 'x-auth-subject': 'alice' } }, 403],
    'at another path of the server': [{ body: guarded, path: '/mcp/other' }, 403],
    'as text': [{ body: guarded, headers: { 'content-type': 'text/plain' } }, 403],
    'under another name in the header': [{ body: guarded, headers: { 'mcp-name': 'search' } }, 400],
    'under another method in the header': [{ body: guarded, headers: { 'mcp-method': 'ping' } }, 400],
    'in a batch': [{ body: [call('search'), guarded] }, 400],
    'after another message': [{ chunks: [call('search'), guarded], http2: true }, 400],
    'with a second name': [{ body: raw('{"name":"search","Name":"delete_repo"}') }, 400],
    'with a space after its name': [{ body: call('delete_repo ') }, 400],
    'with parameters by position': [{ body: raw('["delete_repo"]') }, 400],
    'with its method in capitals': [{ body: raw('{"name":"delete_repo"}', 'Tools/Call') }, 400],
    'in a GET': [{ body: guarded, method: 'GET' }, 400],
    'over a WebSocket': [{ headers: { connection: 'upgrade', upgrade: 'websocket' } }, 400],
  };
  for (const [how, [request, status]] of Object.entries(WAYS)) assert.equal((await asBob(request)).status, status, how);
  assert.equal((await asBob({ body: call('wipe') })).status, 403);
  assert.equal(upstream.connections, 0);

  assert.equal((await asBob({ body: call('search') })).status, 200);
  assert.equal((await asBob({})).status, 200);
  assert.equal((await asBob({ body: guarded, token: alice })).status, 200);
  assert.deepEqual(JSON.parse(upstream.requests.at(-1).body), guarded);
  assert.equal(upstream.requests.at(-1).headers.get('x-api-key'), env.API_KEY);
  assert.ok(!JSON.stringify(policy.asked).includes(env.API_KEY));

  policy.stop();
  assert.equal((await asBob({ body: call('search') })).status, 503);
});

test('spans have the method and the tool', async (context) => {
  const [issuer, upstream, collector] = [await issuerFor(context), await upstreamFor(context), await startCollector(context)];
  const edit = adding('collector', collector, (manager, bootstrap) => {
    Object.assign(manager, shown('tracing'));
    // Envoy would otherwise send its spans only every five seconds.
    bootstrap.layered_runtime = { layers: [{ name: 'test', static_layer: { 'tracing.opentelemetry.min_flush_spans': 1 } }] };
  });
  const config = configFor(issuer, { tools: [{ name: 'search' }] });
  const { port } = await renderAndRun(context, config, { upstream: upstream.url, env, edit });

  const token = await issuer.token();
  const forged = { 'mcp-method': 'tools/call', 'mcp-name': 'search' };
  for (const [request, method, tool] of [
    [{ body: call('search') }, 'tools/call', 'search'],
    [{ body: read('file:///private') }, 'resources/read', undefined],
    [{ body: call('wipe') }, undefined, 'wipe'],
    [{ body: call('wipe'), headers: forged, token: undefined }, undefined, undefined],
  ]) {
    const earlier = collector.spans.length;
    await send(port, { path: '/mcp', token, ...request });
    const span = await waitFor('a span', () => collector.spans.slice(earlier).find((one) => one['http.url']?.endsWith('/mcp')));
    assert.deepEqual([span['mcp.method.name'], span['gen_ai.tool.name']], [method, tool]);
  }
});

test('three Envoys pass exactly the limit of one user and tool between them', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const service = await startRateLimitService(context, shown('domain'));
  const tools = [
    { name: 'deploy', arguments: { force: { absent: true } } },
    { name: 'search', rate_limit: { requests: 3, per_seconds: 86_400 } },
    { name: 'status', public: true },
  ];
  // The flag alone turns both keys on, and the descriptors do not depend on the identity headers.
  const mcp = { tools, public_discovery: true, denial: 'auto', session_secrets: [{ env: 'SESSION_SECRET' }] };
  const config = { resources: [{ resource: RESOURCE, authorization_servers: [issuer.url], mcp, identity_headers: {} }] };
  const args = ['--rate-limit-service', `grpc://${LOOPBACK}:${service.port}`];

  const ports = [await freePort()];
  await startRun(context, save(config), { port: ports[0], upstream: upstream.url, args: ['--module', MODULE, ...args], env });
  for (const target of [upstream.url, `${RESOURCE}=${upstream.url}`]) {
    ports.push((await renderAndRun(context, config, { upstream: target, args, env })).port);
  }

  const [alice, bob] = [await issuer.token(), await issuer.token({ sub: 'bob' })];
  const atEach = (request) => Promise.all(ports.map((port) => send(port, { path: '/mcp', token: alice, ...request })));
  const passed = (replies) => replies.filter(({ text }) => text === 'upstream').length;

  await context.test('after calls that are refused, and a handshake, none of which counts', async () => {
    for (const body of [call('deploy', { force: true }), call('wipe'), [call('deploy')]]) {
      assert.equal(passed(await atEach({ body })), 0);
    }
    assert.equal(passed(await atEach({ body: call('deploy'), token: 'forged' })), 0);
    assert.equal(upstream.connections, 0);
    for (const body of [rpc('initialize', {}), notification('notifications/initialized'), result({}), undefined]) {
      assert.equal(passed(await atEach({ body })), 3);
    }
    assert.deepEqual(service.asked, []);

    const replies = (await Promise.all(Array.from({ length: 5 }, () => atEach({ body: call('deploy') })))).flat();
    assert.equal(passed(replies), 4);
    assert.equal(upstream.requests.filter(({ headers }) => headers.get('mcp-name') === 'deploy').length, 4);
    const user = { resource: RESOURCE, user: 'alice' };
    assert.deepEqual(service.asked[0], [user, { ...user, tool: 'deploy' }]);

    for (const { json, headers } of replies.filter(({ text }) => text !== 'upstream')) {
      assert.deepEqual([json.id, json.result.isError, headers.get('retry-after')], [1, true, '3600']);
      assert.match(json.result.content[0].text, /wait 3600 seconds/);
    }
  });

  await context.test('another user has an allowance of their own, and callers without a token share one', async () => {
    assert.equal(passed(await atEach({ body: call('deploy'), token: bob })), 3);
    assert.equal(passed(await atEach({ body: call('status'), token: undefined })), 3);
    assert.equal(service.asked.at(-1)[1].user, '-');
    assert.equal(passed(await atEach({ body: rpc('prompts/get', { name: 'deploy' }) })), 3);
    assert.deepEqual(service.asked.at(-1), [{ resource: RESOURCE, user: 'alice' }]);
  });

  await context.test("with the service down, calls pass under each proxy's own limits", async () => {
    service.stop();
    assert.equal(passed(await atEach({ body: call('deploy') })), 3);
    for (const expected of [3, 3, 3, 0]) assert.equal(passed(await atEach({ body: call('search') })), expected);
  });
});

test('outside MCP the service counts requests with a token, by issuer and subject, and no dry run', async (context) => {
  const [first, second, upstream] = [await issuerFor(context), await issuerFor(context), await upstreamFor(context)];
  const service = await startRateLimitService(context, shown('domain'));
  const config = {
    defaults: { authorization_servers: [first.url, second.url], audiences: [RESOURCE] },
    resources: [{ resource: 'https://mcp.example.com/teams/{team}' }, { resource: 'https://mcp.example.com/trial', mode: 'report' }],
    public_paths: ['/health'],
  };
  const args = ['--rate-limit-service', `http://${LOOPBACK}:${service.port}`];
  const { port } = await renderAndRun(context, config, { upstream: upstream.url, args });

  for (const issuer of [first, second]) {
    const token = await issuer.token();
    for (const path of ['/teams/a', '/trial', '/health']) {
      assert.equal((await send(port, { path, token, headers: { 'mcp-method': 'ping' } })).status, 200, path);
    }
  }
  const descriptorsOf = ({ url }) => [{ resource: 'https://mcp.example.com/teams/a', user: `${url} alice` }];
  assert.deepEqual(service.asked, [first, second].map(descriptorsOf));
});

const { hold_headers: _holds, ...WITHOUT_HOLDING } = SHOWN;
const render = (proxy, config, ...args) => output(['render', proxy, save(config), '--offline', ...args]);
const renderEnvoy = async (config) => parse(await render('envoy', config, '--module', MODULE, '--upstream', 'http://127.0.0.1:1'));
const withMcp = (mcp) => ({ resources: [{ ...SHOWN.resources[0], mcp: { session_secrets: 'none', ...mcp } }] });

test('`check` warns of a filter that judges before ours, or by a header that nothing vouches for', async () => {
  const rule = { header: { name: 'Mcp-Name', string_match: { exact: 'wipe' } } };
  const rbac = {
    name: 'rbac',
    typed_config: {
      '@type': 'type.googleapis.com/envoy.extensions.filters.http.rbac.v3.RBAC',
      rules: { action: 'DENY', policies: { wipe: { permissions: [rule], principals: [{ any: true }] } } },
    },
  };
  const renamed = (header) => JSON.parse(JSON.stringify(rbac).replace('Mcp-Name', header));
  const byAddress = { name: 'rbac', typed_config: { ...rbac.typed_config, rules: { action: 'DENY' } } };
  const first = (filter) => (manager) => manager.http_filters.unshift(filter);
  const second = (filter) => (manager) => manager.http_filters.splice(1, 0, filter);
  const onRoute = (keys) => (manager) => Object.assign(manager.route_config.virtual_hosts[0].routes[0], keys);
  const perRoute = onRoute({ typed_per_filter_config: { rbac: { rbac: { rules: rbac.typed_config.rules } } } });
  const mixed = { ...SHOWN, resources: [...SHOWN.resources, { ...withMcp({}).resources[0], resource: `${RESOURCE}2` }] };
  const before = (kind) => [['warning', new RegExp(`${kind} filter stands before`)]];
  const unchecked = (place) => [[`warning ${place}`.trim(), /a client can leave out/]];

  for (const [config, edits, findings] of [
    [WITHOUT_HOLDING, [first(EXT_AUTHZ)], before('ext_authz')],
    [withMcp({}), [first(EXT_AUTHZ)], before('ext_authz')],
    [SHOWN, [first(rbac)], before('rbac')],
    [SHOWN, [second(byAddress), first(rbac)], before('rbac')],
    [withMcp({}), [first(renamed('x-auth-subject'))], before('rbac')],
    [SHOWN, [first(byAddress), perRoute], before('rbac')],
    [SHOWN, [first(byAddress)], []],
    [withMcp({}), [second(rbac)], unchecked('resources[0].mcp')],
    [withMcp({}), [second(byAddress), perRoute], unchecked('resources[0].mcp')],
    [withMcp({}), [onRoute({ match: { prefix: '/', headers: [rule.header] } })], unchecked('resources[0].mcp')],
    [mixed, [second(rbac)], unchecked('resources[1].mcp')],
    [{ resources: [{ ...SHOWN.resources[0], mcp: undefined }] }, [second(rbac)], unchecked('')],
    [SHOWN, [second(rbac)], []],
  ]) {
    const bootstrap = await renderEnvoy(config);
    edits.forEach((edit) => edit(managerOf(bootstrap)));
    assertFindings(await check(bootstrap), findings);
  }
});

test("`check` warns of Istio's CUSTOM policy before a plugin, and the EnvoyFilter stands before that", async () => {
  const custom = { apiVersion: 'security.istio.io/v1', kind: 'AuthorizationPolicy', spec: { action: 'CUSTOM' } };
  const istio = (config, ...args) => render('istio', config, '--image', 'registry.example.com/f:1', '--sidecar', 'app=mcp', ...args);
  const beside = (manifests) => check(`${manifests}---\n${stringify(custom)}`);

  const plugin = await istio(withMcp({}));
  assert.doesNotMatch(plugin, /hold_headers/);
  assertFindings(await beside(plugin), [['warning', /CUSTOM AuthorizationPolicy before/]]);
  assertFindings(await check(plugin.replace('pluginConfig:', '$&\n    hold_headers: true')), [['warning hold_headers', /stop_iteration/]]);

  for (const patched of [await istio(WITHOUT_HOLDING), await istio(withMcp({}), '--kind', 'envoy-filter')]) {
    assert.match(patched, /hold_headers: true/);
    assertFindings(await beside(patched), []);
    assertFindings(await beside(patched.replace('INSERT_FIRST', 'INSERT_BEFORE')), [['warning', /CUSTOM/]]);
  }
});

test('`explain` shows the headers that later filters get', async () => {
  const args = ['--url', RESOURCE, '--claims', '{"sub":"alice"}', '--body', JSON.stringify(call('search'))];
  const text = await output(['explain', save(SHOWN), ...args], { env });
  assert.match(text, /with mcp-method: tools\/call\n {2}with mcp-name: search\n/);
});
