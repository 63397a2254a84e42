import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { now, withBadSignature } from '../support/keys.mjs';
import { inPieces } from '../support/mcp.mjs';
import { BAD_REQUEST, needs, NO_TOKEN, saying, UNAVAILABLE } from '../support/outcomes.mjs';
import { API, useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();
const { issuer } = rig;
const path = '/api/introspect';

const serving = (allowOnHeadersStopIteration) =>
  rig.protect(
    { serve_introspection: { path, scopes: ['introspect'] } },
    {
      path,
      allowOnHeadersStopIteration,
      settings: { introspection: { client_id: 'filter', client_secret: 'secret' } },
    },
  );

const form = (token) => String(new URLSearchParams({ token_type_hint: 'access_token', token }));
const asking = (rest) => ({
  claims: { sub: 'gateway', scope: 'introspect' },
  headers: { 'content-type': 'application/x-www-form-urlencoded' },
  ...rest,
});

describe('with allow_on_headers_stop_iteration', () => {
  const site = serving(true);

  async function answerTo(request) {
    const reply = await site.send(asking(request));
    assert.deepEqual([reply.status, reply.upstream], [200, undefined], reply.text);
    assert.match(reply.headers.get('cache-control'), /no-store/);
    return reply.json;
  }
  const about = async (token) => answerTo({ body: form(await token) });

  const claims = { scope: 'a b', username: 'Alice', exp: now() + 3600, private_claim: 'hidden' };
  const kinds = { 'a JWT': () => issuer.token(claims), 'an opaque token': () => issuer.opaqueToken(claims) };
  for (const [kind, make] of Object.entries(kinds)) {
    test(`${kind} is described by the RFC 7662 members`, async () => {
      const answer = await about(make());
      const expected = {
        active: true,
        scope: 'a b',
        client_id: 'app',
        username: 'Alice',
        sub: 'alice',
        aud: API,
        iss: issuer.url,
      };
      assert.deepEqual(answer, { ...answer, ...expected, exp: claims.exp });
      assert.equal(answer.private_claim, undefined);
    });
  }

  const invalid = {
    'an expired token': () => issuer.token({ exp: now() - 3600 }),
    "another resource's token": () => issuer.token({ aud: 'https://other.example' }),
    'a forged token': async () => withBadSignature(await issuer.token()),
    'an unknown token': () => 'unknown',
  };
  for (const [name, make] of Object.entries(invalid)) {
    test(`${name} is only inactive`, async () => assert.deepEqual(await about(make()), { active: false }));
  }

  test('a form in pieces with trailers is read', async () => {
    const chunks = inPieces(form(await issuer.token()), 40);
    assert.equal((await answerTo({ chunks, trailers: { 'x-checksum': '1' }, http2: true })).active, true);
  });

  test("the caller's own token may need a wait", async () => {
    const token = issuer.opaqueToken({ scope: 'introspect' });
    assert.equal((await answerTo({ claims: undefined, token, body: form(await issuer.token()) })).active, true);
  });

  test('a token under a newly published key is active', async () => {
    const caller = await issuer.token({ scope: 'introspect' });
    issuer.rotate();
    assert.equal((await answerTo({ claims: undefined, token: caller, body: form(await issuer.token()) })).active, true);
  });

  test('an outage is not passed off as an inactive token', async (t) => {
    issuer.faults.introspection = 'error';
    t.after(() => delete issuer.faults.introspection);
    await site.expect(asking({ body: form(issuer.opaqueToken()) }), UNAVAILABLE);
  });

  test('answers are counted', async () => {
    await about('unknown');
    await waitFor('the counter', () => rig.envoy.counter('served.introspection'));
  });

  site.cases({
    'a caller needs a token': [asking({ claims: undefined, body: form('a') }), NO_TOKEN],
    'a caller needs the scopes': [asking({ claims: {}, body: form('a') }), needs('introspect')],
    'a form needs a token': [asking({ body: 'token_type_hint=access_token' }), BAD_REQUEST],
    'a form may not have two tokens': [asking({ body: 'token=a&token=b' }), BAD_REQUEST],
    'a POST needs a form': [asking({ method: 'POST' }), BAD_REQUEST],
    'GET is not allowed': [asking({}), { status: 405 }],
  });
});

describe('without allow_on_headers_stop_iteration', () => {
  serving(false).cases({
    'a request gets a 503 that names the setting': [
      asking({ body: form('a') }),
      saying(UNAVAILABLE, /allow_on_headers_stop_iteration/),
    ],
    'a caller without a token is challenged': [asking({ claims: undefined, body: form('a') }), NO_TOKEN],
  });
});
