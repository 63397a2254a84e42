import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { hold } from '../support/holding.mjs';
import { answerJson } from '../support/issuer.mjs';
import { now, withBadSignature } from '../support/keys.mjs';
import { assertOutcome, FORWARDED, INVALID_TOKEN, needs, UNAVAILABLE } from '../support/outcomes.mjs';
import { API, ORIGIN, underBothPauseSettings, useRig } from '../support/rig.mjs';

const rig = useRig({ environment: { CLIENT_SECRET: 'from-the-environment' } });

const callsAbout = (issuer, token) => issuer.requests.filter(({ form }) => form.get('token') === token);

underBothPauseSettings((pause) => {
  /** A site with an issuer of its own. */
  function introspecting(more, { keys, settings, ...options } = {}) {
    const introspection = { client_id: 'filter', client_secret: 'secret', ...more };
    return rig.protect(keys, {
      issuer: rig.addIssuer(),
      settings: { introspection, ...settings },
      ...options,
      ...pause,
    });
  }

  describe('the call', () => {
    async function callOf(site, token) {
      site.issuer.answers.set(token, { active: true, aud: API });
      await site.expect({ token }, FORWARDED);
      const [made] = callsAbout(site.issuer, token);
      return {
        ...made,
        credentials: Buffer.from(made.headers.authorization.replace(/^Basic /, ''), 'base64').toString(),
      };
    }

    const odd = introspecting({ client_id: 'a:b', client_secret: 'c&d%é' });
    test('is a form POST, with credentials encoded as RFC 6749 section 2.3.1 says', async () => {
      const { method, path, headers, credentials } = await callOf(odd, 'a+b/c~==');
      assert.deepEqual(
        [method, path, headers['content-type']],
        ['POST', '/introspect', 'application/x-www-form-urlencoded'],
      );
      assert.equal(credentials, 'a%3Ab:c%26d%25%C3%A9');
    });

    const configured = introspecting({ client_secret: { env: 'CLIENT_SECRET' } });
    test('takes its secret from the environment', async () => {
      assert.equal((await callOf(configured, 'token')).credentials, 'filter:from-the-environment');
    });

    const bare = Object.assign(rig.addIssuer(), { paths: { '/check': 'introspection' } });
    const direct = introspecting({ endpoint: `${bare.url}/check` }, { issuer: bare });
    test('goes to a configured endpoint, of an issuer without discovery or keys', async () => {
      assert.equal((await callOf(direct, 'token')).path, '/check');
    });
  });

  describe('an answer', () => {
    const site = introspecting({}, { keys: { scopes: 'read' }, settings: { claims: { client_id: 'app' } } });
    const answering = (members) => () => ({ token: site.issuer.opaqueToken({ scope: 'read', ...members }) });

    test('gives the upstream the identity', async () => {
      const { headers } = (await site.expect(answering({}), FORWARDED)).upstream;
      const identity = ['x-auth-subject', 'x-auth-client-id', 'x-auth-scope', 'x-auth-issuer', 'authorization'];
      assert.deepEqual(
        identity.map((name) => headers.get(name)),
        ['alice', 'app', 'read', site.issuer.url, undefined],
      );
    });

    site.cases({
      'needs no sub, iss, exp or token_type': [
        answering({ sub: undefined, iss: undefined, exp: undefined, token_type: undefined }),
        FORWARDED,
      ],
      'may call its token an access_token': [answering({ token_type: 'access_token' }), FORWARDED],
      'meets the rules as a JWT does': [answering({ scope: 'other' }), needs('read')],
      'is refused if inactive': [answering({ active: false }), INVALID_TOKEN],
      'is refused without an audience': [answering({ aud: undefined }), INVALID_TOKEN],
      'is refused for another audience': [answering({ aud: 'other' }), INVALID_TOKEN],
      'is refused from another issuer': [answering({ iss: 'https://other.example' }), INVALID_TOKEN],
      'is refused if expired': [answering({ exp: now() - 3600 }), INVALID_TOKEN],
      'is refused if not yet valid': [answering({ nbf: now() + 3600 }), INVALID_TOKEN],
      'is refused for a refresh token': [answering({ token_type: 'refresh_token' }), INVALID_TOKEN],
      'is refused for a bound token without its proof': [answering({ cnf: { jkt: 'a'.repeat(43) } }), INVALID_TOKEN],
      "is refused without the issuer's required claims": [answering({ client_id: 'other' }), INVALID_TOKEN],
      'is an outage if active is neither true nor false': [answering({ active: 'yes' }), UNAVAILABLE],
      'is an outage if active is absent': [answering({ active: undefined }), UNAVAILABLE],
    });
  });

  describe('the issuer', { concurrency: true }, () => {
    for (const fault of ['hang', 'reset', 'garbage', 'error']) {
      const site = introspecting({});
      test(`meeting ${fault} is an outage, which is not remembered`, async () => {
        const token = site.issuer.opaqueToken();
        site.issuer.faults.introspection = fault;
        await site.expect({ token }, UNAVAILABLE);
        site.issuer.faults = {};
        await site.eventually({ token }, FORWARDED);
      });
    }

    const rejected = introspecting({});
    test('refusing our credentials is an outage, and the log says so', async () => {
      rejected.issuer.faults.introspection = (response) => answerJson(response, { error: 'invalid_client' }, 401);
      await rejected.expect({ token: rejected.issuer.opaqueToken() }, UNAVAILABLE);
      await rig.logged(new RegExp(rejected.issuer.url), /credentials|client_secret/);
    });

    const busy = introspecting({}, { top: { limits: { call_seconds: 20, wait_seconds: 20 } } });
    test('is asked once a worker about a token that many requests bring', async (t) => {
      const connections = await busy.connectToWorkers(t);
      const answer = hold(busy.issuer, 'introspection');
      const token = busy.issuer.opaqueToken();
      const exchanges = await Promise.all(
        Array.from({ length: 200 }, (_, n) => busy.open({ token, connection: connections[n % 2] })),
      );
      await busy.untilActive(200);
      answer.release();
      for (const exchange of exchanges) assertOutcome(await exchange.result(), FORWARDED);
      assert.equal(callsAbout(busy.issuer, token).length, connections.length);
    });
  });

  describe('the cache', { concurrency: true }, () => {
    /** `body` gets the site, its issuer, and a function that makes a request to one and the same worker. */
    function onOneWorker(name, site, body) {
      test(name, async (t) => {
        const [connection] = await site.connectToWorkers(t);
        await body(site, site.issuer, (token, rest) => ({ token, connection, ...rest }));
      });
    }

    onOneWorker(
      'spares a second call, for an active and an inactive token',
      introspecting({}),
      async (site, issuer, bring) => {
        for (const [token, outcome] of [
          [issuer.opaqueToken(), FORWARDED],
          ['inactive', INVALID_TOKEN],
        ]) {
          await site.expect(bring(token), outcome);
          await site.expect(bring(token), outcome);
          assert.equal(callsAbout(issuer, token).length, 1);
        }
      },
    );

    onOneWorker(
      'lets a revocation through after cache_seconds',
      introspecting({ cache_seconds: 1 }),
      async (site, issuer, bring) => {
        const token = issuer.opaqueToken();
        await site.expect(bring(token), FORWARDED);
        issuer.answers.delete(token);
        await site.eventually(bring(token), INVALID_TOKEN);
      },
    );

    const lasting = introspecting({ cache_seconds: 3600 }, { settings: { clock_skew_seconds: 0 } });
    onOneWorker('keeps nothing past exp', lasting, async (site, issuer, bring) => {
      const token = issuer.opaqueToken({ exp: now() + 3 });
      await site.expect(bring(token), FORWARDED);
      await site.eventually(bring(token), INVALID_TOKEN);
    });

    const shared = rig.addIssuer();
    const resources = [API, `${ORIGIN}/other`].map((resource) => ({ resource, authorization_servers: [shared.url] }));
    onOneWorker(
      'does not carry a token to another audience',
      introspecting({}, { issuer: shared, top: { resources } }),
      async (site, issuer, bring) => {
        const token = issuer.opaqueToken();
        await site.expect(bring(token), FORWARDED);
        await site.expect(bring(token, { path: '/other' }), INVALID_TOKEN);
      },
    );
  });

  describe('a JWT', () => {
    const local = introspecting({});
    test('is not introspected by default', async () => {
      await local.expect({ claims: {} }, FORWARDED);
      assert.equal(local.issuer.count('introspection'), 0);
    });

    const site = introspecting({ jwts: true });
    test('under jwts: true needs both its signature and an active answer', async () => {
      const [live, revoked] = [await site.issuer.token(), await site.issuer.token()];
      const forged = withBadSignature(live);
      for (const token of [live, forged]) site.issuer.answers.set(token, { active: true, ...site.issuer.claims() });
      await site.expect({ token: live }, FORWARDED);
      await site.expect({ token: revoked }, INVALID_TOKEN);
      await site.expect({ token: forged }, INVALID_TOKEN);
      assert.deepEqual(callsAbout(site.issuer, forged), []);
    });
  });
});
