// What `render envoy` prints, run in real Envoy.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { LOOPBACK } from '../support/loopback.mjs';
import { call as toolCall } from '../support/mcp.mjs';
import { waitFor } from '../support/wait.mjs';
import { makeCertificates, postOverTls } from '../interop/support/tls.mjs';
import { renderAndRun } from './support/bootstrap.mjs';
import { AWKWARD_TEXTS, config, RESOURCE } from './support/configs.mjs';
import { issuerFor, startHttpsIssuer, startTlsFront } from './support/https.mjs';
import { assertFindings, check, run, save } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const certificates = await makeCertificates();
const trust = ['--ca-file', save(certificates.ca, 'pem')];
const of = (issuer, own, top) => config({ authorization_servers: [issuer.url], ...own }, top);
const reading = async (issuer) => ({ path: '/mcp', token: await issuer.token({ scope: 'mcp:read' }) });

test('keys on another origin get a cluster of their own, checked by IP address', async (context) => {
  const { issuer } = await startHttpsIssuer(context, await certificates.forHost('localhost'));
  const keyHost = Object.assign(await startTlsFront(context, certificates.server, LOOPBACK), { target: issuer.port });
  issuer.metadata = { jwks_uri: `${keyHost.origin}/jwks` };
  const envoy = await renderAndRun(context, of(issuer), { upstream: (await upstreamFor(context)).url, args: trust });

  assert.equal((await send(envoy.port, await reading(issuer))).status, 200);
  assert.deepEqual(new Set(keyHost.names), new Set([false]));
  assertFindings(await check(envoy.bootstrap), []);
});

test("without --ca-file, a certificate that the system's CAs did not sign gives 503", async (context) => {
  const { issuer } = await startHttpsIssuer(context, await certificates.forHost('localhost'));
  const upstream = (await upstreamFor(context)).url;
  const envoy = await renderAndRun(context, of(issuer), { upstream, args: ['--offline'] });

  assert.equal((await send(envoy.port, await reading(issuer))).status, 503);
  assert.equal(issuer.count(), 0);
});

test('HTTPS on both sides, with the Host rewritten, from the JSON form', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const front = await startTlsFront(context, await certificates.forHost('localhost'));
  front.target = upstream.port;
  const served = ['--tls-cert', save(certificates.server.cert), '--tls-key', save(certificates.server.key)];
  const args = [...trust, ...served, '--rewrite-host', '--json'];
  const envoy = await renderAndRun(context, of(issuer), { upstream: front.origin, args });

  const headers = { authorization: `Bearer ${(await reading(issuer)).token}` };
  const reply = await postOverTls(`https://${LOOPBACK}:${envoy.port}/mcp`, { ca: certificates.ca, headers });
  assert.equal(reply.status, 200);
  assert.equal(upstream.requests[0].headers.get('host'), `localhost:${front.port}`);
});

test("numbers that Envoy's YAML reader would make text of reach the filter as numbers", async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const metadata = { fraction: 1.5, large: [2 ** 31, -(2 ** 31) - 1], texts: AWKWARD_TEXTS };
  const input = JSON.stringify(of(issuer, { claims: { level: 1.5 }, metadata }));
  const { port, bootstrap } = await renderAndRun(context, input, { upstream: upstream.url });

  const { json } = await send(port, { path: '/.well-known/oauth-protected-resource/mcp' });
  assert.deepEqual({ fraction: json.fraction, large: json.large, texts: json.texts }, metadata);
  for (const [level, status, exit] of [[1.5, 200, 0], ['1.5', 403, 1]]) {
    const token = await issuer.token({ scope: 'mcp:read', level });
    assert.equal((await send(port, { path: '/mcp', token })).status, status);
    assert.equal((await run(['explain', save(bootstrap), '--url', RESOURCE], { input: token })).status, exit);
  }
});

test('a config that uses every setting of the host', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const metadata = Object.fromEntries(AWKWARD_TEXTS.map((text) => [text, text]));
  const own = {
    mcp: { session_secrets: 'auto', tools: [{ name: 'drop', deny: true }, { name: '*' }] },
    serve_introspection: { path: '/introspect', scopes: 'mcp:read' },
    metadata,
  };
  const introspection = { client_id: 'filter', client_secret: { env: 'CLIENT_SECRET' } };
  const top = { issuers: [{ issuer: issuer.url, introspection }], limits: { call_seconds: 9.5 } };
  const env = { CLIENT_SECRET: 'from-the-environment' };
  const envoy = await renderAndRun(context, JSON.stringify(of(issuer, own, top)), { upstream: upstream.url, env });
  const request = await reading(issuer);

  await context.test('awkward text reaches clients as it was written', async () => {
    const { json } = await send(envoy.port, { path: '/.well-known/oauth-protected-resource/mcp' });
    assert.deepEqual(Object.fromEntries(AWKWARD_TEXTS.map((text) => [text, json[text]])), metadata);
  });

  await context.test("the secret comes from Envoy's environment", async () => {
    assert.equal(
      (await send(envoy.port, { path: '/mcp', token: issuer.opaqueToken({ scope: 'mcp:read' }) })).status,
      200,
    );
    assert.equal(issuer.requests.at(-1).headers.authorization, `Basic ${btoa('filter:from-the-environment')}`);
  });

  await context.test('introspection is served', async () => {
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    const reply = await send(envoy.port, { ...request, path: '/introspect', headers, body: `token=${request.token}` });
    assert.deepEqual([reply.status, reply.json.active], [200, true]);
  });

  await context.test("a body just under the filter's limit is judged and passes", async () => {
    const body = JSON.stringify(toolCall('echo', { text: 'x'.repeat(4_000_000) }));
    const reply = await send(envoy.port, {
      ...request,
      headers: { 'content-type': 'application/json' },
      chunks: [body],
    });
    assert.equal(reply.status, 200);
    assert.equal(upstream.requests.at(-1).body.length, body.length);
  });

  await context.test('a token in the query stays out of the access log', async () => {
    await send(envoy.port, { path: `/mcp/logged?access_token=${request.token}` });
    await waitFor('the access log', () => envoy.log().includes('/mcp/logged'));
    assert.ok(!envoy.log().includes(request.token));
  });
});
