// What `check` finds around a config, in a proxy's file. Each case spoils what `render` printed.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MODULE } from '../support/envoy-config.mjs';
import { config, ISSUER } from './support/configs.mjs';
import { IMAGE } from './support/istio.mjs';
import { assertFindings, check, output, run } from './support/tool.mjs';

const render = (target, own, ...args) => output(['render', target, '-', '--offline', ...args], { input: config(own) });

const SEALED = { mcp: { session_secrets: { env: 'SEAL' } } };
const SERVING = { serve_introspection: { path: '/introspect', scopes: 'ask' } };
const FILES = {
  Envoy: await render('envoy', { ...SEALED, ...SERVING }, '--module', MODULE, '--upstream', 'http://127.0.0.1:3000'),
  Istio: await render('istio', SEALED, '--image', IMAGE, '--sidecar', 'app=mcp'),
  Gateway: await render('istio', {}, '--image', IMAGE, '--gateway', 'edge'),
  Waypoint: await render('istio', {}, '--image', IMAGE, '--waypoint', 'waypoint'),
};

for (const [proxy, text] of Object.entries(FILES)) {
  test(`${proxy}: a rendered file has no finding`, async () => assertFindings(await check(text), []));
}

const NO_TLS = ['error clusters', /has no TLS/];
const ANY_ISSUER = ['error clusters', /no trusted CA/];
const ANY_NAME = ['error clusters', /any name/];
const matching = (mode) => ['phase: AUTHN', `$&\n  match: [{mode: ${mode}}]`];
const PUBLIC_HOSTS = ['pluginConfig:', '$&\n    public_hosts: [www.example.com]'];
const gatewayOf = (name, gatewayClassName) =>
  `---\n${JSON.stringify({ apiVersion: 'v1', kind: 'Gateway', metadata: { name }, spec: { gatewayClassName } })}`;

for (const [proxy, what, from, to, ...finding] of [
  ['Envoy', 'a missing cluster', /name: https_/, 'name: other_', 'warning clusters', /no cluster named https_auth/],
  ['Envoy', 'a cluster without TLS', 'UpstreamTlsContext', 'RawBuffer', 'error clusters', /has no TLS/],
  ['Envoy', 'TLS that trusts anyone', 'validation_context', 'unused', 'error clusters', /does not verify/],
  [
    'Envoy',
    'TLS that takes any name',
    'match_typed_subject_alt_names',
    'unused',
    'error clusters',
    /does not verify/,
  ],
  ['Envoy', 'ACCEPT_UNTRUSTED', /( +)trusted_ca:/, '$1trust_chain_verification: ACCEPT_UNTRUSTED\n$&', ...ANY_ISSUER],
  ['Envoy', 'a name to match and no CA', / +trusted_ca:\n.*\n/, '', ...ANY_ISSUER],
  ['Envoy', 'a CA without a file', /(trusted_ca:\n +filename:).*/, '$1 ""', ...ANY_ISSUER],
  ['Envoy', 'no names to match', /( +)match_typed_subject_alt_names:/, '$& []\n$1unused:', ...ANY_NAME],
  ['Istio', 'a rule that disables TLS', 'mode: SIMPLE', 'mode: DISABLE', ...NO_TLS],
  ['Istio', 'a rule without TLS', ' tls:', ' unused:', ...NO_TLS],
  ['Istio', 'a plain port', 'trafficPolicy:', '$&\n    portLevelSettings: [{port: {number: 80}}]', ...NO_TLS],
  ['Istio', 'insecureSkipVerify', /( +)mode: SIMPLE/, '$&\n$1insecureSkipVerify: true', ...ANY_ISSUER],
  ['Istio', 'a rule that takes any name', 'subjectAltNames', 'unused', ...ANY_NAME],
  ['Istio', 'only outgoing calls', 'mode: SERVER', 'mode: CLIENT', 'error', /no incoming request/],
  ['Gateway', 'SERVER', ...matching('SERVER'), 'error', /unprotected/],
  ['Waypoint', 'CLIENT', ...matching('CLIENT'), 'error', /filters no request/],
  ['Waypoint', 'ports', ...matching('SERVER, ports: [{number: 80}]'), 'error', /`ports` filters no request/],
  ['Waypoint', 'public_hosts', ...PUBLIC_HOSTS, 'error public_hosts', /routes by address and not by Host/],
  ['Istio', 'public_hosts', ...PUBLIC_HOSTS, 'error public_hosts', /routes by address and not by Host/],
  ['Envoy', 'public_hosts', /( +)resources:\n(?= +- resource)/, '$1public_hosts: a.example\n$&', 'error public_hosts', /one cluster/],
  ['Istio', 'a module over plain http', 'url: oci:', 'url: http:', 'error', /give its `sha256`/],
  ['Istio', 'an audit without a log', /( +)scopes: .*/, '$&\n$1audit: true', 'warning resources[0].audit', /log: warn/],
  ['Envoy', 'failing open', 'FAIL_RELOAD', 'FAIL_OPEN', 'error', /fails open/],
  ['Envoy', 'a variable that is not passed on', '["SEAL"]', '[]', 'error', /variable SEAL/],
  [
    'Envoy',
    'a withheld body',
    /iteration: true([^]*)hold_headers: true/,
    'iteration: false$1hold_headers: false',
    'warning resources[0].serve_introspection',
    /stop_it/,
  ],
  ['Istio', 'an https origin without an entry', /clusters:\n.*/, 'clusters:', 'warning clusters', /needs an entry/],
  ['Istio', 'failing open', 'FAIL_RELOAD', 'FAIL_OPEN', 'error', /fails open/],
  ['Istio', 'outgoing calls that are filtered', 'mode: SERVER', 'mode: CLIENT_AND_SERVER', 'warning', /outgoing/],
  ['Istio', 'a gateway that is never filtered', /app: mcp/g, 'istio: ingressgateway', 'error', /unprotected/],
  ['Istio', 'a late phase', 'phase: AUTHN', 'phase: AUTHZ', 'warning', /not AUTHN/],
  ['Istio', 'a variable that is not passed on', 'name: SEAL', 'name: OTHER', 'error', /variable SEAL/],
  ['Istio', 'a plugin without a config', 'pluginConfig', 'pluginConfigs', 'error', /has no config/],
]) {
  test(`${proxy}: ${what}`, async () => assertFindings(await check(FILES[proxy].replace(from, to)), [finding]));
}

test("a waypoint is known by its Gateway's class, or else by its name", async () => {
  const [gateway, waypoint] = [FILES.Gateway, FILES.Waypoint].map((text) => text.replace(...matching('SERVER')));
  assertFindings(await check(waypoint), []);
  assertFindings(await check(gateway + gatewayOf('edge', 'istio-waypoint')), []);
  assertFindings(await check(waypoint + gatewayOf('waypoint', 'istio')), [['error', /unprotected/]]);
});

test('public_hosts is at home on a gateway, which routes by Host', async () => {
  assertFindings(await check(FILES.Gateway.replace(...PUBLIC_HOSTS)), []);
});

test('a target that the file has only in another namespace', async () => {
  const plugin = await render('istio', {}, '--image', IMAGE, '--waypoint', 'shared', '--service', 'mcp', '-n', 'infra');
  const service = (namespace) =>
    `---\n${JSON.stringify({ apiVersion: 'v1', kind: 'Service', metadata: { name: 'mcp', namespace } })}\n`;
  assertFindings(await check(plugin + service('apps')), [['error', /target in another namespace/]]);
  assertFindings(await check(plugin + service('apps') + service('infra')), []);
  assertFindings(await check(plugin + service(undefined)), []);
});

test('TLS that the file does not show is said to be unchecked, without a warning', async () => {
  for (const text of Object.values(FILES)) assert.deepEqual((await check(text)).unchecked_tls, []);
  for (const input of [
    FILES.Istio.split('---\n').at(-1),
    FILES.Istio.replace('mode: SIMPLE', 'mode: ISTIO_MUTUAL'),
    FILES.Envoy.replace('validation_context:', 'validation_context_sds_secret_config:'),
    `${FILES.Envoy}dynamic_resources: {cds_config: {ads: {}}}`,
  ]) {
    const { status, unchecked_tls: unchecked } = await check(input, ['--strict']);
    assert.deepEqual([status, unchecked], [0, [ISSUER]]);
    assert.match((await run(['check', '-'], { input })).stdout, /TLS to https:..auth.example.com was not checked/);
  }
});

test('a dry run may fail open', async () => {
  const text = await render('istio', { mode: 'report' }, '--image', IMAGE, '--sidecar', 'app=mcp');
  assertFindings(await check(text.replace('FAIL_RELOAD', 'FAIL_OPEN')), []);
});

test('a policy that reads an identity header before the filter has run is an error', async () => {
  const rules = [{ when: [{ key: 'request.headers[x-auth-subject]', values: ['alice'] }] }];
  const policy = `---\n${JSON.stringify({ apiVersion: 'v1', kind: 'AuthorizationPolicy', spec: { rules } })}`;
  assertFindings(await check(FILES.Istio + policy), []);
  const late = FILES.Istio.replace('phase: AUTHN', 'phase: STATS');
  assertFindings(await check(late + policy), [['error', /reads x-auth-subject before/]]);
});

test('where a name misleads, an annotation says which proxy it is, and `render` writes it', async () => {
  const sidecar = await render('istio', {}, '--image', IMAGE, '--sidecar', 'app=mcp-gateway');
  assertFindings(await check(sidecar), []);
  const unmarked = sidecar.replaceAll('oauth-resource-filter/proxy', 'other');
  assertFindings(await check(unmarked), [['error', /annotation `oauth-resource-filter\/proxy: sidecar`/]]);

  const gateway = await render('istio', {}, '--image', IMAGE, '--gateway', 'app=edge');
  assertFindings(await check(gateway.replace(...PUBLIC_HOSTS)), []);
  const waypoint = await render('istio', {}, '--image', IMAGE, '--waypoint', 'shared');
  assertFindings(await check(waypoint.replace(...PUBLIC_HOSTS)), [['error public_hosts', /a waypoint routes/]]);
});
