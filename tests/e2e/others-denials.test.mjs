import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { bearerOf, challengesOf } from '../support/challenge.mjs';
import { wasmFilter } from '../support/envoy-config.mjs';
import { now } from '../support/keys.mjs';
import { call } from '../support/mcp.mjs';
import { jwtAuthn, rbacForSubject } from '../support/native.mjs';
import { FORWARDED } from '../support/outcomes.mjs';
import { API, ORIGIN, useRig, WELL_KNOWN } from '../support/rig.mjs';

const rig = useRig();

const denying = (status, challenge) => (response) =>
  response.writeHead(status, challenge ? { 'www-authenticate': challenge } : {}).end('their body');

function assertRepaired(reply, status) {
  assert.equal(reply.status, status, reply.text);
  assert.equal(bearerOf(reply).resource_metadata, `${ORIGIN}${WELL_KNOWN}/api`);
  const bearers = challengesOf(reply).filter(({ scheme }) => scheme.toLowerCase() === 'bearer');
  assert.equal(bearers.length, 1, reply.headers.get('www-authenticate'));
  return bearerOf(reply);
}

for (const mode of ['enforce', 'challenge']) {
  describe(`in ${mode} mode, the upstream's`, () => {
    const site = rig.protect({ mode }, { top: { public_paths: ['/api/open'] } });
    const denied = (status, challenge, rest) => site.send({ claims: {}, answer: denying(status, challenge), ...rest });

    for (const status of [401, 403]) {
      test(`bare ${status} gains a challenge and keeps its body`, async () => {
        const reply = await denied(status);
        assertRepaired(reply, status);
        assert.equal(reply.text, 'their body');
      });
    }

    test('Negotiate is kept, after Bearer', async () => {
      const reply = await denied(401, 'Negotiate');
      assertRepaired(reply, 401);
      assert.deepEqual(
        challengesOf(reply).map(({ scheme }) => scheme),
        ['Bearer', 'Negotiate'],
      );
    });

    test('Bearer challenge keeps its parameters, and moves before the other schemes', async () => {
      const theirs = ['Basic realm="a, \\"b\\""', 'Negotiate YWJj==, bearer error="insufficient_scope", scope="x y"'];
      const reply = await denied(403, theirs);
      const { error, scope } = assertRepaired(reply, 403);
      assert.deepEqual([error, scope], ['insufficient_scope', 'x y']);
      assert.ok(reply.headers.get('www-authenticate').includes(theirs[0]));
      assert.ok(reply.headers.get('www-authenticate').includes('Negotiate YWJj=='));
    });

    test('own resource_metadata gives way to ours', async () => {
      const reply = await denied(401, 'Bearer resource_metadata="http://localhost:3000/prm", realm="theirs"');
      assert.equal(assertRepaired(reply, 401).realm, 'theirs');
      assert.doesNotMatch(reply.headers.get('www-authenticate'), /localhost/);
    });

    test('unreadable challenge still leaves ours first', async () => {
      const reply = await denied(401, '\xff="unclosed, Bearer');
      assert.match(reply.headers.get('www-authenticate'), /^Bearer [^\xff]*resource_metadata="https:/);
    });

    test('denial on a public path is left alone', async () => {
      const reply = await denied(403, 'Basic realm="a"', { path: '/api/open', claims: undefined });
      assert.deepEqual([reply.status, reply.headers.get('www-authenticate')], [403, 'Basic realm="a"']);
    });

    test('other errors gain no challenge', async () => {
      const reply = await denied(500);
      assert.deepEqual([reply.status, reply.headers.get('www-authenticate')], [500, undefined]);
    });
  });
}

describe('with jwt_authn and RBAC after challenge mode', () => {
  const after = [jwtAuthn(rig.issuer, API), rbacForSubject('alice')];
  const site = rig.protect({ mode: 'challenge', scopes: 'read' }, { after });

  async function refused(request, status) {
    const reply = await site.send(request);
    assert.equal(reply.upstream, undefined);
    return assertRepaired(reply, status);
  }

  site.cases({ 'a good token passes them all': [{ claims: {} }, FORWARDED] });

  test("RBAC's 403 for no token becomes a 401 that names the scopes and no error", async () => {
    const { error, scope } = await refused({}, 401);
    assert.deepEqual([error, scope], [undefined, 'read']);
  });

  test("RBAC's 403 for a signed-in caller stays 403", () => refused({ claims: { sub: 'bob' } }, 403));

  test("jwt_authn's 401 for an expired token keeps its error", async () => {
    assert.equal((await refused({ claims: { exp: now() - 3600 } }, 401)).error, 'invalid_token');
  });

  test("jwt_authn's 403 for a wrong audience becomes 401", () => refused({ claims: { aud: 'other' } }, 401));

  test('the metadata is served although they would refuse it', async () => {
    assert.equal((await site.send({ path: `${WELL_KNOWN}/api` })).json.resource, API);
  });
});

describe('with a second instance of the filter', () => {
  const second = (keys) => ({ after: [wasmFilter({ name: 'second', config: rig.config(keys) })] });
  const refusing = second({ routes: [{ path: '/api', deny: true }] });
  const firsts = {
    'checks no tokens': rig.protect({ mode: 'challenge' }, refusing),
    'holds the body': rig.protect({ mcp: { tools: [{ name: 'search', public: true }] } }, refusing),
  };
  for (const [name, site] of Object.entries(firsts)) {
    test(`its 403 stays as it is, after one that ${name}`, async () => {
      const reply = await site.send({ body: call('search') });
      assert.deepEqual([reply.status, reply.json.error_description], [403, 'A rule denies this request']);
    });
  }

  const stripping = rig.protect({}, second({ mode: 'challenge' }));
  test("the upstream's 403 stays 403, though the first has taken the token off", async () => {
    assertRepaired(await stripping.send({ claims: {}, answer: denying(403) }), 403);
  });
});
