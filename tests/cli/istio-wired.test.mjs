// Rendered manifests in real Envoy, wired as Istio wires it. No mesh runs here: support/istio.mjs stands in for istiod.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { startEnvoy } from '../support/envoy.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { call as toolCall } from '../support/mcp.mjs';
import { jwtAuthn, rbacForSubject } from '../support/native.mjs';
import { waitFor } from '../support/wait.mjs';
import { makeCertificates } from '../interop/support/tls.mjs';
import { config, RESOURCE } from './support/configs.mjs';
import { issuerFor, startHttpsIssuer } from './support/https.mjs';
import { clustersOf, filterOf, patchOf, renderIstio } from './support/istio.mjs';
import { save } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const API = 'https://api.example.com/v1';
const METADATA = '/.well-known/oauth-protected-resource';
const MODULE_ARGS = ['--image', `file://${MODULE}`, '--namespace', 'apps'];

const certificates = await makeCertificates();
const ca = save(certificates.ca, 'pem');
const TRUST = ['--ca-file', ca, '--proxy-ca-file', ca];

async function proxy(context, listeners, clusters) {
  const upstream = await upstreamFor(context);
  const envoy = await startEnvoy({ listeners, clusters: { upstream: upstream.port, ...clusters } });
  context.after(() => envoy.stop());
  return { upstream, port: (name) => envoy.port(name) };
}

const bufferOf = (manifests) => patchOf(manifests, 'LISTENER').patch.value.per_connection_buffer_limit_bytes;

test('a gateway with two plugins, then jwt_authn and RBAC', async (context) => {
  const { issuer, front } = await startHttpsIssuer(context, await certificates.forHost('localhost'));
  const servers = { authorization_servers: [issuer.url] };
  const mcp = { tools: [{ name: 'drop', scopes: 'mcp:admin' }, { name: '*' }], session_secrets: { env: 'SEAL' } };
  const gateway = [...MODULE_ARGS, ...TRUST, '--gateway', 'edge'];
  const enforcing = await renderIstio(
    config({ ...servers, mcp, forward_token: true }, { public_hosts: 'api.example.com' }),
    [...gateway, '--name', 'mcp'],
  );
  const challenging = await renderIstio(
    config({ ...servers, resource: API, scopes: 'api', mode: 'challenge' }, { public_hosts: 'mcp.example.com' }),
    [...gateway, '--name', 'api', '--kind', 'traffic-extension'],
  );
  const authentication = jwtAuthn(issuer, RESOURCE);
  Object.assign(authentication.typed_config.providers.provider, { audiences: [RESOURCE, API] });
  const after = [filterOf(enforcing), filterOf(challenging), authentication, rbacForSubject('alice')];
  process.env.SEAL = 'the environment of the istio-proxy container';
  const listeners = { main: { after, bufferBytes: bufferOf(enforcing) }, unpatched: { after, bufferBytes: 32 << 10 } };
  const { upstream, port } = await proxy(context, listeners, clustersOf(enforcing));

  const toMcp = async (claims, request, listener = 'main') => {
    const token = claims && (await issuer.token({ scope: 'mcp:read', ...claims }));
    const headers = { 'content-type': 'application/json' };
    return send(port(listener), { host: 'mcp.example.com', path: '/mcp', token, headers, ...request });
  };
  const toApi = async (claims, path = '/v1') =>
    send(port('main'), { host: 'api.example.com', path, token: claims && (await issuer.token(claims)) });
  const assertChallenge = (reply, status, pattern) => {
    assert.equal(reply.status, status);
    assert.match(reply.headers.get('www-authenticate'), pattern);
  };

  await context.test('each plugin serves its own metadata, which RBAC would refuse', async () => {
    assert.equal((await toMcp(undefined, { path: `${METADATA}/mcp` })).json.resource, RESOURCE);
    assert.equal((await toApi(undefined, `${METADATA}/v1`)).json.resource, API);
  });

  await context.test("a good token passes them all, with keys from the ServiceEntry's cluster", async () => {
    assert.equal((await toMcp({}, { body: toolCall('echo') })).status, 200);
    assert.equal(upstream.requests.at(-1).headers.get('x-auth-subject'), 'alice');
    assert.ok(issuer.count('keys') > 0);
    assert.deepEqual(new Set(issuer.requests.map(({ headers }) => headers.host)), new Set([`localhost:${front.port}`]));
  });

  await context.test('the enforcing plugin refuses first', async () => {
    assertChallenge(await toMcp(), 401, /resource_metadata="https:\/\/mcp\.example\.com\//);
    assertChallenge(await toMcp({}, { body: toolCall('drop') }), 403, /scope="mcp:read mcp:admin"/);
  });

  await context.test("RBAC's refusal of a good token stays a 403", async () => {
    assertChallenge(await toMcp({ sub: 'mallory' }), 403, /resource_metadata="https:\/\/mcp\.example\.com\//);
  });

  await context.test("the challenging plugin turns Istio's refusals into ones that a client can act on", async () => {
    assertChallenge(await toApi(), 401, /^Bearer resource_metadata="https:\/\/api\.example\.com\/.*scope="api"$/);
    assertChallenge(await toApi({ aud: 'other' }), 401, /resource_metadata="https:\/\/api\..*invalid_token/);
    assert.equal((await toApi({ aud: API })).status, 200);
  });

  await context.test("a large body of unknown length needs the EnvoyFilter's buffer", async () => {
    // Space after the message keeps the stream open while the judged body waits in Envoy's buffer.
    const chunks = [JSON.stringify(toolCall('echo', { text: 'x'.repeat(2 << 20) })), ' '];
    assert.equal((await toMcp({}, { chunks })).status, 200);
    assert.equal((await toMcp({}, { chunks }, 'unpatched')).status, 413);
  });
});

test('sidecars', async (context) => {
  const sidecar = [...MODULE_ARGS, ...TRUST, '--sidecar', 'app=mcp', '--offline'];
  const inMesh = await issuerFor(context, { url: 'http://keycloak.auth.svc:8080/realms/acme' });
  const { issuer: misnamed } = await startHttpsIssuer(context, await certificates.forHost('other.test'));
  const render = (issuer, own) => renderIstio(config({ authorization_servers: issuer.url, ...own }), sidecar);
  const [plain, wrong] = [await render(inMesh), await render(misnamed)];
  const serving = await render(inMesh, { serve_introspection: { path: '/introspect', scopes: 'mcp:read' } });
  const listeners = {
    plain: { after: [filterOf(plain)] },
    wrong: { after: [filterOf(wrong)] },
    serving: { after: [patchOf(serving, 'EXTENSION_CONFIG').patch.value] },
  };
  const clusters = { 'outbound|8080||keycloak.auth.svc.cluster.local': inMesh.port, ...clustersOf(wrong) };
  const { port } = await proxy(context, listeners, clusters);
  const token = await inMesh.token({ scope: 'mcp:read' });

  await context.test("an issuer in the mesh is reached through Istio's own cluster", async () => {
    assert.equal((await send(port('plain'), { path: '/mcp', token })).status, 200);
  });

  await context.test("the DestinationRule refuses an issuer's certificate for another name", async () => {
    const reply = await send(port('wrong'), { path: '/mcp', token: await misnamed.token({ scope: 'mcp:read' }) });
    assert.deepEqual([reply.status, misnamed.count()], [503, 0]);
  });

  await context.test('the EnvoyFilter that loads the module lets it serve introspection', async () => {
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    const reply = await send(port('serving'), { path: '/introspect', token, headers, body: `token=${token}` });
    assert.deepEqual([reply.status, reply.json.sub], [200, 'alice']);
  });
});

test("`audit: true` shows in the log of a proxy at Istio's level", async (context) => {
  const issuer = await issuerFor(context);
  const upstream = await upstreamFor(context);
  const input = config({ authorization_servers: [issuer.url], audit: true });
  const manifests = await renderIstio(input, [...MODULE_ARGS, '--sidecar', 'app=mcp']);
  const clusters = { upstream: upstream.port, ...clustersOf(manifests) };
  const envoy = await startEnvoy({ listeners: { main: { after: [filterOf(manifests)] } }, clusters, logLevel: 'warn' });
  context.after(() => envoy.stop());

  await send(envoy.port('main'), { path: '/mcp', token: await issuer.token({ scope: 'mcp:read' }) });
  const [, record] = await waitFor('the record', () => /audit: (\{.*\})$/m.exec(envoy.log));
  assert.equal(JSON.parse(record).subject, 'alice');
});
