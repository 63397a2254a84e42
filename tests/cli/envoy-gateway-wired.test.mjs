// Rendered manifests in real Envoy, wired as Envoy Gateway wires it. support/envoy-gateway.mjs stands in for the controller.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isListening } from '../../demo/stack/ports.mjs';
import { send } from '../support/client.mjs';
import { freePort } from '../support/loopback.mjs';
import { call } from '../support/mcp.mjs';
import { waitFor } from '../support/wait.mjs';
import { makeCertificates } from '../interop/support/tls.mjs';
import { runBootstrap } from './support/bootstrap.mjs';
import { RESOURCE } from './support/configs.mjs';
import { BLOCKS } from './support/documents.mjs';
import { bootstrapOf, renderGateway, translate } from './support/envoy-gateway.mjs';
import { startHttpsIssuer } from './support/https.mjs';
import { manifestsIn } from './support/istio.mjs';
import { startRateLimitService } from './support/services.mjs';
import { save } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const METADATA = '/.well-known/oauth-protected-resource';
const SECRETS = { SEAL: 'a secret of more than thirty-two bytes', CLIENT: 'the secret of the client' };

const [RATE_LIMIT] = manifestsIn(BLOCKS.find(({ text }) => /^kind: BackendTrafficPolicy$/m.test(text)).text);

/** The stand-in service's config for the manual's policy. */
function serviceConfig() {
  const descriptors = [];
  for (const { clientSelectors, limit } of RATE_LIMIT.spec.rateLimit.global.rules) {
    let level = { descriptors };
    for (const { name: key, value } of clientSelectors[0].headers) {
      const known = level.descriptors.find((entry) => entry.key === key && entry.value === value);
      if (!known) level.descriptors.push({ key, value, descriptors: [] });
      level = known ?? level.descriptors.at(-1);
    }
    level.rate_limit = { unit: limit.unit.toLowerCase(), requests_per_unit: limit.requests };
  }
  return { domain: 'gateway', descriptors };
}

const withoutKind = (manifests, kind) => manifests.filter((manifest) => manifest.kind !== kind);

function withoutPatch(manifests, part) {
  const [policy, ...rest] = structuredClone(manifests);
  policy.spec.jsonPatches = policy.spec.jsonPatches.filter(({ operation }) => !operation.path?.includes(part));
  return [policy, ...rest];
}

test('a route behind the filter', async (context) => {
  const certificates = await makeCertificates();
  const ca = save(certificates.ca, 'pem');
  const { issuer } = await startHttpsIssuer(context, await certificates.forHost('localhost'));
  const upstream = await upstreamFor(context);
  const service = await startRateLimitService(context, serviceConfig());

  const signIn = { client_id: 'gateway', client_secret: { env: 'CLIENT' }, secrets: [{ env: 'SEAL' }] };
  const tools = [{ name: 'drop', scopes: 'mcp:admin' }, { name: '*' }];
  const config = {
    defaults: { authorization_servers: [issuer.url], scopes: ['mcp:read'] },
    resources: [
      { resource: RESOURCE, audit: true, mcp: { tools, set_headers: true, session_secrets: [{ env: 'SEAL' }] } },
      { resource: 'https://mcp.example.com/teams/{team}/api' },
      { resource: 'https://mcp.example.com/portal', sign_in: signIn },
    ],
    public_paths: ['/health'],
  };
  const trust = ['--ca-file', ca, '--proxy-ca-file', ca];
  const manifests = await renderGateway(config, trust);
  const unlocked = structuredClone(withoutKind(manifests, 'EnvoyPatchPolicy'));
  unlocked.at(-1).spec.rules[0].matches.forEach((match) => delete match.headers);
  const earlierListener = translate(withoutKind(manifests, 'EnvoyExtensionPolicy')).Listener;

  const wirings = {
    whole: translate(manifests),
    limited: translate([...manifests, RATE_LIMIT]),
    smallBuffer: translate(withoutPatch(manifests, 'buffer_limit')),
    smallWindow: translate(withoutPatch(manifests, 'window_size')),
    'without the extension policy': translate(withoutKind(manifests, 'EnvoyExtensionPolicy')),
    'without the patch policy': translate(withoutKind(manifests, 'EnvoyPatchPolicy')),
    'under a wrong name for the listener': translate(
      await renderGateway(config, [...trust, '--xds-listener', 'tcp-1']),
    ),
    'under a wrong name for the routes': translate(await renderGateway(config, [...trust, '--xds-routes', 'http-1'])),
    'on a listener from before the filter': { ...translate(manifests), Listener: earlierListener },
    unlocked: { ...translate(unlocked), Listener: earlierListener },
  };
  for (const wiring of Object.values(wirings)) wiring.port = await freePort();
  const servers = { 'mcp-server:3000': upstream.port, ratelimit: { port: service.port, http2: true } };
  const bootstrap = save(JSON.stringify(bootstrapOf(Object.values(wirings), servers)), 'json');
  const log = await runBootstrap(context, bootstrap, wirings.whole.port, SECRETS);
  for (const { port } of Object.values(wirings)) await waitFor('each listener', () => isListening(port));

  const ask = async (wiring, request, claims) => {
    const token = claims && (await issuer.token({ scope: 'mcp:read', ...claims }));
    const headers = { 'content-type': 'application/json', ...request.headers };
    return send(wirings[wiring].port, { host: 'mcp.example.com', path: '/mcp', token, ...request, headers });
  };
  async function assertStopped(status, ...question) {
    const before = upstream.requests.length;
    assert.deepEqual(
      [(await ask(...question)).status, upstream.requests.length],
      [status, before],
      JSON.stringify(question),
    );
  }

  await context.test(
    'a good call passes, with keys from the patched cluster, and is audited as a warning',
    async () => {
      assert.equal((await ask('whole', { body: call('echo') }, {})).status, 200);
      const { headers } = upstream.requests.at(-1);
      assert.deepEqual([headers.get('x-auth-subject'), headers.get('mcp-name')], ['alice', 'echo']);
      await waitFor('the record', () => /\[warning\].*audit: \{.*"alice"/.test(log()));
    },
  );

  await context.test('a call without its token or its scope is refused', async () => {
    await assertStopped(401, 'whole', { body: call('echo') });
    await assertStopped(403, 'whole', { body: call('drop') }, {});
  });

  await context.test('no other spelling of the path or the host reaches the server', async () => {
    for (const path of ['//mcp', '/health/../mcp', '/%6dcp', '/mcp/x']) await assertStopped(401, 'whole', { path });
    for (const path of ['/MCP', '/mcp;x', '/other', `${METADATA}/mcp/x`]) await assertStopped(404, 'whole', { path });
    for (const host of ['mcp.example.com:1', 'MCP.example.com']) await assertStopped(401, 'whole', { host });
    await assertStopped(404, 'whole', { host: 'other.example.com' });
  });

  await context.test("the filter's own paths are routed to it", async () => {
    assert.equal((await ask('whole', { path: `${METADATA}/mcp` })).json.resource, RESOURCE);
    const { json } = await ask('whole', { path: '/.well-known/oauth-authorization-server/oauth' });
    assert.deepEqual((await ask('whole', { path: '/.well-known/oauth-authorization-server/portal' })).json, json);
    const registration = {
      path: new URL(json.registration_endpoint).pathname,
      body: { redirect_uris: ['http://127.0.0.1/back'] },
    };
    assert.equal((await ask('whole', registration)).status, 201);
  });

  await context.test('a template and a public path are routed', async () => {
    const resource = 'https://mcp.example.com/teams/red/api';
    assert.equal((await ask('whole', { path: `${METADATA}/teams/red/api` })).json.resource, resource);
    await assertStopped(401, 'whole', { path: '/teams/red/api/x' });
    assert.equal((await ask('whole', { path: '/teams/red/api/x' }, { aud: resource })).status, 200);
    assert.equal((await ask('whole', { path: '/health' })).status, 200);
  });

  await context.test(
    'a large call needs the patched buffer in HTTP/1.1, and the patched window in HTTP/2',
    async () => {
      const chunks = [JSON.stringify(call('echo', { text: 'x'.repeat(2 << 20) })), ' '];
      for (const http2 of [false, true]) assert.equal((await ask('whole', { chunks, http2 }, {})).status, 200);
      await assertStopped(413, 'smallBuffer', { chunks }, {});
      await assertStopped(413, 'smallWindow', { chunks, http2: true }, {});
    },
  );

  await context.test("the manual's rate limit counts by the checked user and tool", async () => {
    const statuses = [];
    for (const attempt of [1, 2, 3, 4, 5]) {
      const forged = { 'x-auth-subject': `somebody-${attempt}` };
      statuses.push((await ask('limited', { body: call('deploy'), headers: forged }, {})).status);
    }
    assert.deepEqual(statuses, [200, 200, 200, 200, 429]);
    assert.equal((await ask('limited', { body: call('echo') }, {})).status, 200);
    assert.equal((await ask('limited', { body: call('deploy') }, { sub: 'bob' })).status, 200);
  });

  for (const wiring of Object.keys(wirings).filter((name) => name.includes(' '))) {
    await context.test(`the route is shut ${wiring}`, async () => {
      await assertStopped(404, wiring, {});
      for (const value of ['', 'never', 'never^']) {
        await assertStopped(404, wiring, { headers: { 'oauth-resource-unpatched': value } });
      }
    });
  }

  await context.test('a plain HTTPRoute would be open on that earlier listener', async () => {
    assert.equal((await ask('unlocked', {})).status, 200);
  });
});
