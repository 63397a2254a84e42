// `explain`, on its own and against real Envoy.
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { DpopClient } from '../support/dpop.mjs';
import { startEnvoy } from '../support/envoy.mjs';
import { now, withBadSignature } from '../support/keys.mjs';
import { call as toolCall } from '../support/mcp.mjs';
import { makeCertificates } from '../interop/support/tls.mjs';
import { config, RESOURCE } from './support/configs.mjs';
import { issuerFor, startHttpsIssuer } from './support/https.mjs';
import { assertMisuse, run, save } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

const READ = { scope: 'mcp:read' };
const TOOLS = [{ name: 'search', public: true }, { name: 'drop', scopes: 'mcp:admin' }, { name: 'echo' }];
const of = (issuer, own, top) => config({ authorization_servers: [issuer.url], ...own }, top);
const command = (input, args = []) => [
  'explain',
  save(input),
  ...(args.includes('--url') ? [] : ['--url', RESOURCE]),
  ...args,
];

async function explain(input, token, args = [], env = {}) {
  const { status, stdout, stderr } = await run([...command(input, args), '--json'], { input: token, env });
  assert.equal(stderr, '');
  const account = JSON.parse(stdout);
  return { status, verdict: `${account.outcome}.${account.cause}`, ...account };
}

test('it gives the very answer that the module gives in Envoy', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const own = {
    mcp: { tools: TOOLS, public_discovery: true },
    routes: [{ path: '/mcp/admin/*', deny: true }],
    serve_introspection: { path: '/introspect', scopes: 'mcp:read' },
    relay_server_metadata: true,
  };
  const issuers = [{ issuer: issuer.url, introspection: { client_id: 'a', client_secret: 'b' } }];
  const input = of(issuer, own, { issuers, clusters: { [issuer.origin]: 'issuer' } });
  const listeners = { main: { config: input, allowOnHeadersStopIteration: true } };
  const envoy = await startEnvoy({ listeners, clusters: { upstream: upstream.port, issuer: issuer.port }, workers: 1 });
  context.after(() => envoy.stop());
  const token = await issuer.token(READ);

  for (const [verdict, request] of [
    ['allowed.token', { token }],
    ['allowed.token', { token: issuer.opaqueToken({ ...READ, sub: 'bob' }), body: toolCall('echo') }],
    ['allowed.public', { body: toolCall('search') }],
    ['denied.no_token', { body: toolCall('echo') }],
    ['denied.insufficient_scope', { token, body: toolCall('drop') }],
    ['denied.unlisted', { token, body: toolCall('other') }],
    ['denied.broken_json', { token, body: '{"a"' }],
    ['denied.expired', { token: await issuer.token({ exp: now() - 999 }) }],
    ['denied.bad_signature', { token: withBadSignature(token) }],
    ['denied.unknown_key', { token: await issuer.token({}, { header: { kid: 'other' } }) }],
    ['denied.inactive', { token: 'revoked' }],
    ['denied.rule', { token, path: '/mcp//%41dmin' }],
    ['denied.dot_segment', { token, path: '/mcp/../admin' }],
    ['denied.unmatched', { path: '/other' }],
    ['served.metadata', { path: '/.well-known/oauth-protected-resource/mcp' }],
    ['served.server_metadata', { path: '/.well-known/openid-configuration' }],
    ['served.introspection', { token, path: '/introspect', body: `token=${token}` }],
  ]) {
    await context.test(verdict, async () => {
      const { path = '/mcp', body } = request;
      const text = typeof body === 'object' ? JSON.stringify(body) : body;
      const account = await explain(input, request.token, [
        '--url',
        `https://mcp.example.com${path}`,
        ...(body ? ['--body', text] : []),
      ]);
      const real = await send(envoy.port('main'), {
        path,
        headers: { 'content-type': 'application/json' },
        ...request,
      });

      assert.deepEqual([account.verdict, account.status], [verdict, Number(verdict.startsWith('denied'))]);
      const { status = 200, headers = [], body: expected = 'upstream' } = account.reply ?? {};
      assert.deepEqual([real.status, real.body.toString()], [status, expected]);
      for (const [name, value] of headers) assert.equal(real.headers.get(name), value);
      if (!verdict.startsWith('allowed')) {
        assert.equal(account.forwarded, null);
        return;
      }

      const isTokenRemoved = account.forwarded.some(({ name, value }) => name === 'authorization' && value === null);
      assert.equal(isTokenRemoved, 'token' in request, JSON.stringify(account.forwarded));
      for (const { name, value } of account.forwarded) {
        assert.equal(upstream.requests.at(-1).headers.get(name), value ?? undefined);
      }
    });
  }
});

test('it tells each step, and shows what the token says beside what is accepted', async (context) => {
  const issuer = await issuerFor(context);
  const input = of(issuer, { mcp: { tools: TOOLS } });
  const body = ['--body', `@${save(JSON.stringify(toolCall('drop')))}`];
  const scoped = await run(command(input, body), { input: await issuer.token(READ) });
  const steps = /belongs to .*resources\[0\].*\/jwks: status 200.*signature is good.*tools\[1\] applies.*answers 403/s;
  assert.match(scoped.stdout, steps);

  const misaddressed = await run(command(input), { input: await issuer.token({ aud: 'api://\u001b[2J' }) });
  assert.ok(misaddressed.stdout.includes(`aud: "api://\\u001b[2J" (accepted: ${RESOURCE})`), misaddressed.stdout);
});

test('it takes the token in any usual wrapping, and never prints it', async (context) => {
  const issuer = await issuerFor(context);
  const input = of(issuer, { forward_token: true, bearer_methods: ['header', 'query'] });
  const token = await issuer.token(READ);
  const answer = JSON.stringify({ access_token: token, token_type: 'bearer' }, null, 2);
  const wrappings = [`${token}\r\n`, `\ufeff"${token}"`, `Bearer ${token}`, `Authorization: Bearer ${token}`, answer];
  for (const [stdin, args] of [
    ...wrappings.map((one) => [one]),
    ['', ['--url', `${RESOURCE}?access_token=${token}`]],
  ]) {
    const { status, stdout, stderr } = await run(command(input, args), { input: stdin });
    assert.deepEqual([status, stderr], [0, '']);
    assert.ok(token.split('.').every((part) => !stdout.includes(part)));
  }
  assert.equal((await explain(input, token, ['--no-token'])).verdict, 'denied.no_token');
  await assertMisuse(command(input), /line break/, { input: `${token}\n${token}` });
});

test('an issuer is called only when the answer needs it, and its trouble is named', async (context) => {
  const certificates = await makeCertificates();
  const { issuer } = await startHttpsIssuer(context, await certificates.forHost('localhost'));
  const token = await issuer.token(READ);
  assert.equal((await explain(of(issuer), '', ['--offline'])).verdict, 'denied.no_token');
  const inline = of(issuer, {}, { issuers: [{ issuer: issuer.url, jwks: issuer.jwks }] });
  assert.equal((await explain(JSON.stringify(inline), token, ['--offline'])).verdict, 'allowed.token');
  await assertMisuse(command(of(issuer), ['--offline']), /would call https:.*--offline/, { input: token });

  const untrusted = await explain(of(issuer), token);
  assert.deepEqual([untrusted.status, untrusted.reply.status, issuer.count()], [1, 503, 0]);
  assert.match(untrusted.steps.join('\n'), /no trusted CA/);
  assert.match(untrusted.warnings.join('\n'), /discovery failed/);
  assert.equal((await explain(of(issuer), token, ['--ca-file', save(certificates.ca)])).verdict, 'allowed.token');
});

test('a dry run is explained as it goes once the keys have come', async (context) => {
  const issuer = await issuerFor(context);
  const input = of(issuer, { mode: 'report' });
  assert.equal((await explain(input, await issuer.token(READ))).verdict, 'allowed.token');
  const { verdict, status, reply } = await explain(input, await issuer.token());
  assert.deepEqual([verdict, status, reply], ['reported.insufficient_scope', 1, null]);
});

test('--at, a DPoP proof and --client-cert each reach their check', async (context) => {
  const issuer = await issuerFor(context);
  const input = of(issuer, { dpop: 'allowed' });
  const verdict = async (claims, args) =>
    (await explain(input, await issuer.token({ ...READ, ...claims }), args)).verdict;
  assert.equal(await verdict({ iat: 1000, exp: 2000 }, ['--at', '1500']), 'allowed.token');

  const { cert } = (await makeCertificates()).client;
  const digest = Buffer.from(new X509Certificate(cert).fingerprint256.replaceAll(':', ''), 'hex');
  const cnf = { 'x5t#S256': digest.toString('base64url') };
  assert.equal(await verdict({ cnf }), 'denied.wrong_certificate');
  assert.equal(await verdict({ cnf }, ['--client-cert', save(cert)]), 'allowed.token');

  const client = new DpopClient('ES256');
  const token = await issuer.token({ ...READ, ...(await client.binding()) });
  const proof = ['--header', `DPoP: ${await client.proof(token, { htu: RESOURCE })}`];
  assert.equal((await explain(input, token, proof)).verdict, 'allowed.token');
});

test('a secret that the answer needs has to be in the environment', async (context) => {
  const issuer = await issuerFor(context);
  const issuers = [{ issuer: issuer.url, introspection: { client_id: 'a', client_secret: { env: 'CLIENT_SECRET' } } }];
  const input = of(issuer, { mcp: { session_secrets: { env: 'SEAL' } } }, { issuers });
  const token = issuer.opaqueToken(READ);
  await assertMisuse(command(input), /client secret: set CLIENT_SECRET/, { input: token });
  await assertMisuse(command(input, ['-H', 'Mcp-Session-Id: 1']), /session id .* SEAL/, { input: token });
  assert.equal(issuer.count('introspection'), 0);
  assert.equal((await explain(input, token, [], { CLIENT_SECRET: 'b' })).verdict, 'allowed.token');
});

test('it names the key to change if the issuer cannot introspect JWTs', async (context) => {
  const issuer = await issuerFor(context);
  issuer.faults.introspection = (response) => response.writeHead(400).end('{"error":"unsupported_token_type"}');
  const issuers = [{ issuer: issuer.url, introspection: { client_id: 'a', client_secret: 'b', jwts: true } }];
  const { verdict, warnings } = await explain(of(issuer, {}, { issuers }), await issuer.token(READ));
  assert.equal(verdict, 'unavailable.introspection');
  assert.match(warnings.join(), /unsupported_token_type.*remove introspection\.jwts/);
});

for (const [args, pattern] of [
  [['--url', 'mcp.example.com/mcp'], /--url must be absolute/],
  [['--method', 'GET /'], /--method must be one word/],
  [['--header', 'Authorization Bearer secret'], /^error: --header takes one line of the form 'Name: value'\n$/],
  [['--body', '@nowhere.json'], /cannot read nowhere\.json/],
]) {
  test(`refuses ${args.join(' ')}`, () => assertMisuse(command(config(), [...args, '--offline']), pattern));
}
