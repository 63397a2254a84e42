import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { now } from '../support/keys.mjs';
import { startEvents } from '../support/mcp.mjs';
import { BAD_REQUEST, FORWARDED, INVALID_TOKEN, NO_TOKEN } from '../support/outcomes.mjs';
import { useRig, WELL_KNOWN } from '../support/rig.mjs';
import { gate } from '../support/wait.mjs';

const rig = useRig();
const { issuer } = rig;

const forwarded = async (site, request) => (await site.expect(request, FORWARDED)).upstream;

/** Every received header that a backend could take for an identity or credentials. */
async function identityOf(site, request) {
  const { headers } = await forwarded(site, request);
  const names = headers.names.filter((name) => /^x.(auth|user)|^authorization$/.test(name));
  return Object.fromEntries(names.map((name) => [name, headers.get(name)]));
}

const FORGED = {
  'X-Auth-Subject': ['admin', 'root'],
  x_auth_subject: 'admin',
  'X_Auth-Scope': 'admin',
  'x.auth.client.id': 'admin',
  'x-auth-issuer': 'admin',
};

describe('by default', () => {
  const site = rig.protect({}, { top: { public_paths: ['/healthz', '/api/open'], unmatched: 'allow' } });
  const alice = {
    'x-auth-subject': 'alice',
    'x-auth-client-id': 'app',
    'x-auth-scope': 'b a',
    'x-auth-issuer': issuer.url,
  };

  test('the upstream gets the identity and no token', async () => {
    assert.deepEqual(await identityOf(site, { claims: { scope: 'b a' } }), alice);
  });

  test("a client's identity headers are replaced in every spelling", async () => {
    assert.deepEqual(await identityOf(site, { claims: { scope: 'b a' }, headers: FORGED }), alice);
  });

  test('a forged header goes even if the token lacks its claim', async () => {
    const identity = await identityOf(site, { claims: { sub: undefined }, headers: FORGED });
    assert.equal(identity['x-auth-subject'], undefined);
    assert.doesNotMatch(JSON.stringify(identity), /admin/);
  });

  const preflight = { origin: 'https://app.example', 'access-control-request-method': 'POST', ...FORGED };
  const unauthenticated = {
    'a public path outside the resource': { path: '/healthz', headers: FORGED },
    'a public path within it': { path: '/api/open', headers: FORGED },
    'an unmatched path': { path: '/other', headers: FORGED },
    'a preflight': { method: 'OPTIONS', headers: preflight },
  };
  for (const [name, request] of Object.entries(unauthenticated)) {
    test(`forged headers are removed from ${name}`, async () => assert.deepEqual(await identityOf(site, request), {}));
  }

  test('a public path neither reads nor removes credentials', async () => {
    for (const token of ['bad', await issuer.token()]) {
      assert.deepEqual(await identityOf(site, { path: '/api/open', token }), { authorization: `Bearer ${token}` });
    }
  });

  for (const claim of ['azp', 'appid', 'cid']) {
    test(`the client id may come from ${claim}`, async () => {
      const identity = await identityOf(site, { claims: { client_id: undefined, [claim]: 'other-app' } });
      assert.equal(identity['x-auth-client-id'], 'other-app');
    });
  }

  test('a body streams through, whatever it holds', () =>
    forwarded(site, { claims: {}, chunks: ['{', Buffer.alloc(1 << 20, 0xff)] }));
});

describe('identity_headers', () => {
  const site = rig.protect({ identity_headers: { 'x-user': 'name', 'x-user-roles': '/realm/roles' } });

  test('replace the default set, whose names are still removed', async () => {
    const request = { claims: { name: 'Alice', realm: { roles: ['a', 'b'] } }, headers: FORGED };
    assert.deepEqual(await identityOf(site, request), { 'x-user': 'Alice', 'x-user-roles': 'a,b' });
  });

  test('are removed when the token lacks the claim', async () => {
    assert.deepEqual(await identityOf(site, { claims: {}, headers: { 'x-user': 'admin', X_User_Roles: 'admin' } }), {});
  });

  const encodings = {
    'a line break': ['a\r\nx-auth-subject: admin', 'a%0D%0Ax-auth-subject: admin'],
    'a percent sign': ['100%', '100%25'],
    'text beyond ASCII': ['Zoë', 'Zo%C3%AB'],
    'outer spaces': [' a b ', '%20a b%20'],
    'a NUL and a DEL': ['a\0\x7f', 'a%00%7F'],
    'a comma within a list': [['a,b', 'c'], 'a%2Cb,c'],
    'a number': [42, '42'],
    'a boolean': [true, 'true'],
  };
  for (const [what, [name, expected]] of Object.entries(encodings)) {
    test(`carry ${what} as one value`, async () => {
      assert.deepEqual(await identityOf(site, { claims: { name } }), { 'x-user': expected });
    });
  }
});

const keeping = rig.protect({ forward_token: true });
test('forward_token keeps the credentials', async () => {
  const token = await issuer.token();
  assert.equal((await identityOf(keeping, { token })).authorization, `Bearer ${token}`);
});

describe('a token in the query', () => {
  const inQuery = (query) => async () => ({ path: `/api?${query.replaceAll('TOKEN', await issuer.token())}` });
  rig.protect().cases({ 'counts as none by default': [inQuery('access_token=TOKEN'), NO_TOKEN] });

  const site = rig.protect({ bearer_methods: ['header', 'query'] });
  const remainders = {
    'access_token=TOKEN': '/api',
    'a=%2F+&access_token=TOKEN&b': '/api?a=%2F+&b',
    'my_access_token=1&access_token=TOKEN': '/api?my_access_token=1',
  };
  for (const [query, path] of Object.entries(remainders)) {
    test(`is taken out of ?${query}`, async () => assert.equal((await forwarded(site, inQuery(query))).path, path));
  }

  site.cases({
    'is checked like any other': [{ path: '/api?access_token=bad' }, INVALID_TOKEN],
    'counts as none if it is empty': [{ path: '/api?access_token=' }, NO_TOKEN],
    'may not be repeated': [inQuery('access_token=TOKEN&access_token=TOKEN'), BAD_REQUEST],
    'may not come with one in the header': [
      async () => ({ ...(await inQuery('access_token=TOKEN')()), claims: {} }),
      BAD_REQUEST,
    ],
  });

  for (const [sent, seen] of [
    ['public, no-cache', 'private, no-cache'],
    ['no-store', 'no-store'],
  ]) {
    test(`turns a Cache-Control of "${sent}" into "${seen}"`, async () => {
      const answer = (response) => response.writeHead(200, { 'cache-control': sent }).end();
      const reply = await site.send({ ...(await inQuery('access_token=TOKEN')()), answer });
      assert.equal(reply.headers.get('cache-control'), seen);
    });
  }

  test('is advertised', async () => {
    assert.deepEqual((await site.send({ path: WELL_KNOWN })).json.bearer_methods_supported, ['header', 'query']);
  });
});

const strict = rig.protect({}, { settings: { clock_skew_seconds: 0, jwks: issuer.jwks } });
test('an open stream outlives its token, which the cache does not prolong', async (t) => {
  const [connection] = await strict.connectToWorkers(t);
  const token = await issuer.token({ exp: now() + 3 });
  const expired = gate();
  const answer = async (response) => {
    startEvents(response).write('data: first\n\n');
    await expired.opened;
    response.end('data: second\n\n');
  };
  const stream = await strict.open({ token, answer, connection });
  await stream.reply.until('first');
  await strict.eventually({ token, connection }, INVALID_TOKEN);
  expired.open();
  assert.equal((await stream.result()).text, 'data: first\n\ndata: second\n\n');
});
