import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { bearerOf, challengesOf } from '../support/challenge.mjs';
import { base64url, now, withBadSignature } from '../support/keys.mjs';
import { BAD_REQUEST, FORWARDED, INVALID_TOKEN, needs, NO_TOKEN, saying } from '../support/outcomes.mjs';
import { ORIGIN, useRig, WELL_KNOWN } from '../support/rig.mjs';

const rig = useRig();
const { issuer } = rig;
const keys = {
  scopes: 'read',
  routes: [
    { path: '/api/write', scopes: 'write' },
    { path: '/api/admin', scopes: 'admin' },
  ],
};
const site = rig.protect(keys);

const good = () => issuer.token({ scope: 'read' });
const authorization = (spell) => async () => ({ headers: { authorization: spell(await good()) } });
const MALFORMED = { ...BAD_REQUEST, challenge: true };

for (const http2 of [false, true]) {
  describe(`credentials over HTTP/${http2 ? 2 : 1.1}`, () => {
    site.cases(
      {
        'none get a challenge without an error': [{}, { ...NO_TOKEN, scope: 'read' }],
        'another scheme counts as none': [{ headers: { authorization: 'Basic YTpi' } }, NO_TOKEN],
        'a token without a scheme counts as none': [authorization((token) => token), NO_TOKEN],
        'a scheme that only starts with Bearer counts as none': [authorization((token) => `Bearer${token}`), NO_TOKEN],
        'the scheme may be lower case': [authorization((token) => `bearer ${token}`), FORWARDED],
        'several spaces may follow the scheme': [authorization((token) => `BEARER   ${token}`), FORWARDED],
        'an empty token counts as none': [{ headers: { authorization: 'Bearer ' } }, NO_TOKEN],
        'a placeholder for a token is an invalid token': [{ token: '<your token>' }, INVALID_TOKEN],
        'two tokens in one header are malformed': [
          authorization((token) => `Bearer ${token}, Bearer ${token}`),
          MALFORMED,
        ],
      },
      { http2 },
    );
  });
}

site.cases({
  'two Authorization headers are malformed': [
    authorization((token) => [`Bearer ${token}`, `Bearer ${token}`]),
    MALFORMED,
  ],
  'a token beside Basic credentials is malformed': [
    authorization((token) => ['Basic YTpi', `Bearer ${token}`]),
    MALFORMED,
  ],
  'the body of a refused request goes nowhere': [{ body: 'payload' }, NO_TOKEN],
});

describe('a refusal says what was wrong with', () => {
  site.cases({
    'an expired token': [() => ({ claims: { exp: now() - 3600 } }), saying(INVALID_TOKEN, /expired/i)],
    'a token for another audience': [{ claims: { aud: 'https://other.example' } }, saying(INVALID_TOKEN, /audience/i)],
    'a token of another issuer': [{ claims: { iss: 'https://other.example' } }, saying(INVALID_TOKEN, /issuer/i)],
    'a forged token': [async () => ({ token: withBadSignature(await good()) }), saying(INVALID_TOKEN, /signature/i)],
  });

  const unreachable = rig.protect({}, { issuer: rig.addIssuer({ faults: { all: 'hang' } }) });
  const encrypted = [base64url({ alg: 'dir', enc: 'A256GCM' }), '', 'aXY', 'Ym9keQ', 'dGFn'].join('.');
  // A wait for this issuer's keys would end in 503.
  unreachable.cases({
    'a token of one segment, without waiting for keys': [{ token: 'opaque' }, saying(INVALID_TOKEN, /JWT/)],
    'a token of five segments, without waiting for keys': [{ token: encrypted }, saying(INVALID_TOKEN, /JWT/)],
  });
});

describe('a challenge', () => {
  test('points to the metadata by the config, whatever the request says of its host', async () => {
    const headers = { 'x-forwarded-host': 'attacker.example', 'x-forwarded-proto': 'http' };
    for (const request of [{}, { token: 'bad' }, { claims: {} }]) {
      const reply = await site.send({ ...request, host: 'attacker.example', headers });
      assert.equal(bearerOf(reply).resource_metadata, `${ORIGIN}${WELL_KNOWN}/api`);
    }
  });

  test('repeats nothing that the token says', async () => {
    const marker = '", scope="injected';
    for (const claims of [{ iss: marker }, { aud: marker }, { scope: marker }]) {
      assert.doesNotMatch((await site.send({ claims })).headers.get('www-authenticate'), /injected/);
    }
  });

  site.cases({
    'names on a 401 what this request needs': [{ path: '/api/write' }, { ...NO_TOKEN, scope: 'read write' }],
    'names it for a bad token too': [
      { path: '/api/write', token: 'bad' },
      { ...INVALID_TOKEN, scope: 'read write' },
    ],
    'adds on a 403 the held scopes that this resource names': [
      { path: '/api/write', claims: { scope: 'openid admin read' } },
      needs('admin read write'),
    ],
  });

  rig.protect({ ...keys, challenge_scopes: 'all' }).cases({
    'names every advertised scope under challenge_scopes: all': [{}, { ...NO_TOKEN, scope: 'admin read write' }],
  });

  const bare = rig.protect();
  test('has no scope where none is needed', async () => {
    assert.equal(bearerOf(await bare.expect({}, NO_TOKEN)).scope, undefined);
  });

  const named = rig.protect({ realm: 'Example API' });
  test('starts with the realm', async () => {
    const [{ names, parameters }] = challengesOf(await named.expect({ token: 'bad' }, INVALID_TOKEN));
    assert.deepEqual([names[0], parameters.realm], ['realm', 'Example API']);
  });
});

describe('bytes that are not UTF-8', () => {
  for (const name of ['user-agent', 'origin', 'cookie', 'x-auth-subject', 'if-none-match']) {
    test(`in ${name} are served as usual, and so is the next request`, async (t) => {
      const [connection] = await site.connectToWorkers(t);
      await site.expect({ token: good(), headers: { [name]: '\xa1\xb1' }, connection }, FORWARDED);
      await site.expect({ token: good(), connection }, FORWARDED);
    });
  }

  test('reach the upstream unchanged', async () => {
    const { upstream } = await site.expect({ token: good(), headers: { 'user-agent': '\xa1\xb1' } }, FORWARDED);
    assert.equal(upstream.headers.get('user-agent'), '\xa1\xb1');
  });

  test('in a token are refused', async () => {
    const reply = await site.send({ token: '\xa1\xb1.\xff.\xfe' });
    assert.ok([400, 401].includes(reply.status), `status ${reply.status}`);
    assert.equal(reply.upstream, undefined);
  });
});
