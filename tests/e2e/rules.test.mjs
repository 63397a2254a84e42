import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { bearerOf } from '../support/challenge.mjs';
import { now } from '../support/keys.mjs';
import { FORBIDDEN, FORWARDED, needs, NO_TOKEN, STEP_UP } from '../support/outcomes.mjs';
import { useRig } from '../support/rig.mjs';

const rig = useRig();

describe('route rules', () => {
  const routes = [
    { path: '/api/docs/private', scopes: 'docs' },
    { path: '/api/docs/*', methods: ['GET'], public: true },
    { path: '/api/items/*', methods: ['POST', 'DELETE'], scopes: ['write', 'items'] },
    { path: '/api/items/*', methods: ['GET'], scopes: 'items' },
    { path: '/api/open/closed', deny: true },
    { path: '/api/open/scoped', scopes: 'extra' },
  ];
  const site = rig.protect({ scopes: 'read', routes }, { top: { public_paths: ['/api/open/*'] } });
  const as = (scope, method, path) => ({ claims: { scope }, method, path });

  site.cases({
    "the resource's scopes stand where none matches": [as('other', 'GET', '/api/x'), needs('read')],
    "a rule's scopes come on top of the resource's": [as('items', 'GET', '/api/items'), needs('read items')],
    'every scope of a rule is needed': [as('read write', 'DELETE', '/api/items/1'), needs('read write items')],
    'a caller with them all passes': [as('items write read', 'DELETE', '/api/items/1'), FORWARDED],
    'a scope matches whole and in its case': [as('reader READ', 'GET', '/api/x'), needs('read')],
    'a method that no rule lists adds nothing': [as('read', 'PUT', '/api/items/1'), FORWARDED],
    'a public rule waives the token': [{ path: '/api/docs/a' }, FORWARDED],
    'a public rule holds for its methods only': [{ path: '/api/docs/a', method: 'DELETE' }, NO_TOKEN],
    'the first match wins': [{ path: '/api/docs/private' }, { ...NO_TOKEN, scope: 'read docs' }],
    'deny beats a public path': [as('read', 'GET', '/api/open/closed'), FORBIDDEN],
    'a rule still holds on a public path': [{ path: '/api/open/scoped' }, NO_TOKEN],
    "a public path waives only the resource's own scopes": [as('extra', 'GET', '/api/open/scoped'), FORWARDED],
  });

  test('GET covers HEAD', async () => {
    const reply = await site.send(as('read', 'HEAD', '/api/items/1'));
    assert.deepEqual([reply.status, reply.upstream], [403, undefined]);
  });
});

describe('implies', () => {
  const implies = { admin: ['write'], write: ['read'], a: ['b'], b: ['a'] };
  const site = rig.protect({ scopes: 'read', implies, routes: [{ path: '/api/admin', scopes: 'admin' }] });
  site.cases({
    'is transitive': [{ claims: { scope: 'admin' } }, FORWARDED],
    'goes one way': [{ path: '/api/admin', claims: { scope: 'read' } }, needs('read admin')],
    'may have a cycle': [{ claims: { scope: 'a' } }, needs()],
  });

  test('leaves the forwarded scopes as granted', async () => {
    const { upstream } = await site.expect({ claims: { scope: 'admin' } }, FORWARDED);
    assert.equal(upstream.headers.get('x-auth-scope'), 'admin');
  });
});

describe('a required claim', () => {
  rig.protect({ claims: { groups: ['ops', 'sre'] } }).cases({
    'holds if it equals one of the values': [{ claims: { groups: 'sre' } }, FORWARDED],
    'holds if it is a list with one': [{ claims: { groups: ['dev', 'ops'] } }, FORWARDED],
    'holds if it is an object with such a key': [{ claims: { groups: { ops: {} } } }, FORWARDED],
    'fails if it is absent': [{ claims: {} }, FORBIDDEN],
    'fails if it is null': [{ claims: { groups: null } }, FORBIDDEN],
    'never holds by substring': [{ claims: { groups: 'devops' } }, FORBIDDEN],
    'never holds by word': [{ claims: { groups: 'dev ops' } }, FORBIDDEN],
    "never holds by an object's value": [{ claims: { groups: { team: 'ops' } } }, FORBIDDEN],
  });

  const claims = { '/realm/a~1b': 'x', 'https://example.com/a.b': 'y', email_verified: true, level: 3 };
  const good = { realm: { 'a/b': ['x'] }, 'https://example.com/a.b': 'y', email_verified: true, level: 3 };
  rig.protect({ routes: [{ path: '/api', claims }] }, { encoding: 'struct' }).cases({
    'is named literally or by pointer, and may be a boolean or a number': [{ claims: good }, FORWARDED],
    'fails if the pointer leads nowhere': [{ claims: { ...good, realm: 'x' } }, FORBIDDEN],
    'fails if any one of several does': [{ claims: { ...good, email_verified: false } }, FORBIDDEN],
  });
});

describe('authentication step-up (RFC 9470)', () => {
  const routes = [
    { path: '/api/strong', acr: ['urn:mfa', 'urn:hardware'] },
    { path: '/api/recent', max_auth_age_seconds: 300 },
  ];
  const site = rig.protect({ routes });
  site.cases({
    'a listed acr passes': [{ path: '/api/strong', claims: { acr: 'urn:hardware' } }, FORWARDED],
    'no acr fails': [{ path: '/api/strong', claims: {} }, STEP_UP],
    'a recent login passes': [() => ({ path: '/api/recent', claims: { auth_time: now() - 100 } }), FORWARDED],
    'no auth_time fails, however new the token': [{ path: '/api/recent', claims: {} }, STEP_UP],
  });

  test('another acr is told the wanted ones, in order', async () => {
    const reply = await site.expect({ path: '/api/strong', claims: { acr: 'urn:password' } }, STEP_UP);
    assert.equal(bearerOf(reply).acr_values, 'urn:mfa urn:hardware');
  });

  test('an old login is told the maximum age', async () => {
    const reply = await site.expect({ path: '/api/recent', claims: { auth_time: now() - 1000 } }, STEP_UP);
    assert.equal(bearerOf(reply).max_age, '300');
  });
});
