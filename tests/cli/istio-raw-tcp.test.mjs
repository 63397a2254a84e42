// On a port with no declared protocol, Istio passes what it does not take for HTTP as raw TCP, past the filter.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send, sendBytes } from '../support/client.mjs';
import { httpFilter, typed } from '../support/envoy-config.mjs';
import { renderAndRun } from './support/bootstrap.mjs';
import { config } from './support/configs.mjs';
import { EXAMPLES } from './support/documents.mjs';
import { issuerFor } from './support/https.mjs';
import { IMAGE, manifestsIn, ofKind, renderIstio } from './support/istio.mjs';
import { assertMisuse, output } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const command = (proxy) => ['render', 'istio', '-', '--offline', '--image', IMAGE, ...proxy.split(' ')];
const EVERY_PORT = { notMethods: ['*'] };

for (const [proxy, mode, operation] of [
  ['--sidecar app=mcp', 'enforce', EVERY_PORT],
  ['--sidecar app=mcp --kind envoy-filter', 'enforce', EVERY_PORT],
  ['--sidecar app=mcp --http-only', 'enforce', EVERY_PORT],
  ['--sidecar app=mcp --allow-tcp 6379 --allow-tcp 25', 'enforce', { notPorts: ['25', '6379'], ...EVERY_PORT }],
  ['--sidecar app=mcp --port 80 --port 8080 --kind traffic-extension', 'enforce', { ports: ['80', '8080'], ...EVERY_PORT }],
  ['--waypoint waypoint', 'enforce', EVERY_PORT],
  ['--waypoint waypoint --service mcp', 'enforce', EVERY_PORT],
  ['--gateway edge', 'enforce', undefined],
  ['--gateway edge --http-only', 'enforce', EVERY_PORT],
  ['--sidecar app=mcp', 'report', undefined],
  ['--sidecar app=mcp --http-only', 'report', EVERY_PORT],
]) {
  test(`${proxy} under ${mode} has ${operation ? 'a' : 'no'} policy against raw TCP`, async () => {
    const manifests = manifestsIn(await output(command(proxy), { input: config({ mode }) }));
    const [policy] = ofKind(manifests, 'AuthorizationPolicy');
    assert.deepEqual(policy?.spec.rules[0].to[0].operation, operation);
  });
}

test('--allow-tcp is refused where it would mean nothing', async () => {
  await assertMisuse(command('--gateway edge --allow-tcp 25'), /add --http-only/, { input: config() });
  await assertMisuse(command('--sidecar app=mcp --port 25 --allow-tcp 25'), /cannot be used with/, { input: config() });
});

test('the sidecar and waypoint examples declare their ports as HTTP', () => {
  const examples = EXAMPLES.filter(({ name }) => /sidecar|waypoint/.test(name));
  const ports = examples.flatMap(({ text }) => ofKind(manifestsIn(text), 'Service')[0].spec.ports);
  assert.deepEqual(ports.map(({ appProtocol }) => appProtocol), ['http', 'http']);
});

const extension = (name, type, fields) => ({ name, typed_config: typed(`envoy.extensions.filters.${type}`, fields) });

/** As istiod's authz/model has it: `*` is a header's presence, and for TCP a DENY rule loses its HTTP fields. */
function rulesOf({ spec }, isForTcp) {
  const { ports, notPorts, notMethods } = spec.rules[0].to[0].operation;
  const anyOf = (rules) => ({ or_rules: { rules } });
  const method = (name) => ({
    header: { name: ':method', ...(name === '*' ? { present_match: true } : { string_match: { exact: name } }) },
  });
  const anyPort = (numbers) => anyOf(numbers.map((port) => ({ destination_port: Number(port) })));
  const rules = [ports ? anyPort(ports) : { any: true }];
  if (notPorts) rules.push({ not_rule: anyPort(notPorts) });
  if (!isForTcp) rules.push({ not_rule: anyOf(notMethods.map(method)) });
  const policy = { permissions: [{ and_rules: { rules } }], principals: [{ any: true }] };
  return { action: spec.action, policies: { policy } };
}

/** Gives a bootstrap's listener the two chains of a port whose protocol Istio guesses. */
async function guessing(text, optionsFor) {
  const bootstrap = JSON.parse(text);
  const [listener] = bootstrap.static_resources.listeners;
  const [http] = listener.filter_chains;
  const proxy = extension('tcp', 'network.tcp_proxy.v3.TcpProxy', { stat_prefix: 'tcp', cluster: 'upstream' });
  const tcp = { filters: [proxy] };
  listener.listener_filters = [extension('inspector', 'listener.http_inspector.v3.HttpInspector')];
  listener.filter_chains = [{ ...http, filter_chain_match: { application_protocols: ['http/1.1', 'h2c'] } }, tcp];
  if (optionsFor) {
    const args = ['--offline', '--sidecar', 'app=mcp', ...optionsFor(listener.address.socket_address.port_value).map(String)];
    const [policy] = ofKind(await renderIstio(config(), args), 'AuthorizationPolicy');
    const forHttp = httpFilter('rbac', 'rbac.v3.RBAC', { rules: rulesOf(policy, false) });
    http.filters[0].typed_config.http_filters.splice(1, 0, forHttp);
    const forTcp = extension('rbac', 'network.rbac.v3.RBAC', { stat_prefix: 'tcp', rules: rulesOf(policy, true) });
    tcp.filters.unshift(forTcp);
  }
  return JSON.stringify(bootstrap);
}

const forged = (version) =>
  `POST /mcp HTTP/${version}\r\nHost: mcp.example.com\r\nx-auth-subject: admin\r\nContent-Length: 0\r\n\r\n`;

for (const [what, optionsFor, subjects] of [
  ['without the policy, raw TCP skips the filter', undefined, ['admin', 'admin', 'alice']],
  ['by default raw TCP is refused, and no HTTP request', () => [], ['alice']],
  ['so it is on a --port', (port) => ['--port', port], ['alice']],
  ['--allow-tcp opens its port', (port) => ['--allow-tcp', port], ['admin', 'admin', 'alice']],
  ['and no other', (port) => ['--allow-tcp', port - 1], ['alice']],
]) {
  test(what, async (context) => {
    const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
    const settings = { upstream: upstream.url, args: ['--json'], edit: (text) => guessing(text, optionsFor) };
    const { port } = await renderAndRun(context, config({ authorization_servers: issuer.url }), settings);

    for (const bytes of [forged('1.0'), `\r\n${forged('1.1')}`]) await sendBytes(port, bytes);
    assert.equal((await sendBytes(port, forged('1.1'))).status, 401);
    assert.equal((await send(port, { path: '/mcp', token: await issuer.token({ scope: 'mcp:read' }) })).status, 200);
    assert.deepEqual(upstream.requests.map(({ headers }) => headers.get('x-auth-subject')), subjects);
  });
}
