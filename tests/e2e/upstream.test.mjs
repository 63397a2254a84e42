// The credentials that the upstream gets in place of the caller's token.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { answerJson } from '../support/issuer.mjs';
import { makeKey, now } from '../support/keys.mjs';
import { call } from '../support/mcp.mjs';
import { FORWARDED, held, needs, UNAVAILABLE } from '../support/outcomes.mjs';
import { API, underEachWayOfHolding, useRig, WELL_KNOWN } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const API_KEY = 'Bearer the-upstreams-key';

const rig = useRig({ environment: { API_KEY }, logLevel: 'trace' });

describe('fixed headers', () => {
  const headers = { authorization: { env: 'API_KEY' }, 'X-Api-Key': 'ours' };
  const site = rig.protect({ upstream: { headers }, routes: [{ path: '/api/open', public: true }] });
  const forged = { 'x-api-key': ['theirs', 'again'], x_api_key: 'theirs' };
  const names = ['authorization', 'x-api-key', 'x_api_key'];
  const received = ({ upstream }) => names.map((name) => upstream.headers.all(name));

  for (const http2 of [false, true]) {
    test(`replace the client's, on HTTP/${http2 ? 2 : 1.1}`, async () => {
      const reply = await site.expect({ claims: {}, headers: forged, http2 }, FORWARDED);
      assert.deepEqual(received(reply), [[API_KEY], ['ours'], []]);
    });
  }

  test("are not added on a public path, where the client's are removed too", async () => {
    const reply = await site.expect({ path: '/api/open', claims: {}, headers: forged }, FORWARDED);
    assert.deepEqual(received(reply), [[], [], []]);
  });

  test("the upstream's 401 becomes 502, without its challenge or its body", async () => {
    const answer = (response) => answerJson(response, { refused: API_KEY }, 401, { 'www-authenticate': 'Basic' });
    const reply = await site.send({ claims: {}, answer });
    assert.deepEqual([reply.status, reply.json.error], [502, 'upstream_error']);
    assert.equal(reply.headers.get('www-authenticate'), undefined);
    assert.ok(!reply.text.includes(API_KEY) && !rig.envoy.log.includes(API_KEY));
  });

  test("the upstream's 403 stays", async () => {
    assert.equal((await site.send({ claims: {}, answer: (response) => answerJson(response, {}, 403) })).status, 403);
  });
});

describe('an assertion', () => {
  const pem = (alg) => makeKey(alg).privateKey.export({ type: 'pkcs8', format: 'pem' });
  const [older, newer] = [pem('ES256'), pem('EdDSA')];
  const signingWith = (...keys) =>
    rig.config({ upstream: { assertion: { keys, audience: 'tools', claims: 'email' } } });
  const site = rig.site(signingWith(older), { ecds: true });

  async function assertionFor(request) {
    const { upstream } = await site.expect({ ...request, headers: { 'x-auth-assertion': 'forged' } }, FORWARDED);
    assert.equal(upstream.headers.get('authorization'), undefined);
    return upstream.headers.get('x-auth-assertion');
  }

  /** As an upstream would, with keys that it fetches now. */
  async function verify(assertion) {
    const published = new URL((await site.send({ path: `${WELL_KNOWN}/api` })).json.jwks_uri);
    assert.equal(published.origin, new URL(API).origin);
    const keys = createRemoteJWKSet(new URL(published.pathname, rig.envoy.url(site.name)));
    return jwtVerify(assertion, keys, { issuer: API, audience: 'tools' });
  }

  test('says who is calling, for five minutes at most and no longer than the token', async () => {
    const claims = { scope: 'read', email: 'alice@example.com', phone: '1' };
    const { iat, exp, ...rest } = (await verify(await assertionFor({ claims }))).payload;
    const caller = { sub: 'alice', client_id: 'app', scope: 'read', email: claims.email };
    assert.deepEqual(rest, { iss: API, aud: 'tools', token_issuer: rig.issuer.url, ...caller });
    assert.equal(exp - iat, 300);
    const soon = now() + 100;
    assert.equal((await verify(await assertionFor({ claims: { exp: soon } }))).payload.exp, soon);
  });

  test('is verified across a rotation, until its key is dropped', async () => {
    const token = await rig.issuer.token();
    const first = await assertionFor({ token });
    await rig.envoy.update(site.name, signingWith(newer, older));
    const second = await waitFor('the newer key to sign', async () => {
      const assertion = await assertionFor({ token });
      return (await verify(assertion)).protectedHeader.alg === 'EdDSA' && assertion;
    });
    assert.equal((await verify(first)).protectedHeader.alg, 'ES256');

    await rig.envoy.update(site.name, signingWith(newer));
    const isUnknown = (error) => error.code === 'ERR_JWKS_NO_MATCHING_KEY';
    await waitFor('the older key to go', () => verify(first).then(() => false, isUnknown));
    await verify(second);
  });
});

describe('an exchange', () => {
  const issuer = rig.addIssuer();
  issuer.paths['/token'] = 'token';
  const exchange = { client_id: 'filter', client_secret: 'exchange-secret', audience: 'tools' };
  const site = rig.protect({ upstream: { exchange } }, { issuer, top: { limits: { call_seconds: 1 } } });

  test("holds a body back until the new token is there, and is repeated after the upstream's 401", async (t) => {
    issuer.faults.token = (response) => answerJson(response, { access_token: `new-${issuer.count('token')}` });
    const [connection] = await site.connectToWorkers(t);
    const request = { token: await issuer.token(), body: 'a body', connection };
    const sent = async () => (await site.expect(request, FORWARDED)).upstream.headers.get('authorization');
    assert.deepEqual([await sent(), await sent()], ['Bearer new-1', 'Bearer new-1']);
    assert.equal((await site.send({ ...request, answer: (response) => answerJson(response, {}, 401) })).status, 502);
    assert.equal(await sent(), 'Bearer new-2');
  });

  underEachWayOfHolding((pause) => {
    const mcp = { tools: [{ name: 'search' }, { name: '*', scopes: 'write' }] };
    const judging = rig.protect({ upstream: { exchange }, mcp }, { issuer, ...pause });

    test('leaves the MCP rules in force', async () => {
      issuer.faults.token = (response) => answerJson(response, { access_token: 'new' });
      const { upstream } = await judging.expect({ claims: {}, body: call('search') }, FORWARDED);
      assert.equal(upstream.headers.get('authorization'), 'Bearer new');
      await judging.expect({ claims: {}, body: call('delete') }, held(needs('write')));
    });
  });

  for (const fault of ['hang', 'reset', 'garbage', 'error']) {
    test(`forwards nothing when the token endpoint fails: ${fault}`, async () => {
      issuer.faults.token = fault;
      await site.expect({ claims: {}, body: 'a body' }, UNAVAILABLE);
      assert.ok(!rig.envoy.log.includes(exchange.client_secret));
    });
  }
});
