// The module against panva's jose. E2E_SEED and E2E_MUTATIONS choose another or a longer run.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { createLocalJWKSet, jwtVerify, SignJWT } from 'jose';
import { ALGORITHMS, makeKey } from '../support/keys.mjs';
import { chooser, mutatedToken } from '../support/mutations.mjs';
import { FORWARDED } from '../support/outcomes.mjs';
import { API, useRig } from '../support/rig.mjs';

const SEED = process.env.E2E_SEED ?? '1';
const MUTATIONS = Number(process.env.E2E_MUTATIONS ?? 80);

const rig = useRig();
const issuer = rig.addIssuer({ keys: ALGORITHMS.map((alg) => makeKey(alg)) });
const settings = { jwks: issuer.jwks, token_types: ['at+jwt'], clock_skew_seconds: 60 };
const sites = ['auto', 'module'].map((verifier) => rig.protect({}, { issuer, settings, top: { verifier } }));

const published = createLocalJWKSet(issuer.jwks);
// The filter takes a null or empty kid for none.
const keySet = (header) => published({ ...header, kid: [null, ''].includes(header.kid) ? undefined : header.kid });
const sameSettings = { issuer: issuer.url, audience: API, typ: 'at+jwt', clockTolerance: 60, requiredClaims: ['exp'] };

/** Why jose refuses the token, or undefined. */
const objectionTo = (token) =>
  jwtVerify(token, keySet, { ...sameSettings, algorithms: ALGORITHMS }).then(
    () => undefined,
    // The filter takes a null for a claim that is absent.
    (error) => (['nbf', 'iat'].includes(error.claim) && error.payload[error.claim] === null ? undefined : error.message),
  );

const readable = (token) => token.split('.', 2).map((part) => Buffer.from(part, 'base64url').toString());

for (const key of issuer.keys) {
  describe(key.alg, () => {
    test('a token that jose makes passes', async () => {
      const token = await new SignJWT({ name: 'Zoë \u{1F511}' })
        .setProtectedHeader({ alg: key.alg, kid: key.jwk.kid, typ: 'at+jwt' })
        .setIssuer(issuer.url)
        .setAudience([API])
        .setIssuedAt()
        .setNotBefore('0s')
        .setExpirationTime('5m')
        .sign(key.privateKey);
      assert.equal(await objectionTo(token), undefined);
      for (const site of sites) await site.expect({ token }, FORWARDED);
    });

    test(`whatever jose refuses is refused, and both verifiers agree (seed ${SEED})`, async (t) => {
      const choices = chooser(`${SEED}/${key.alg}`);
      const connections = await Promise.all(sites.map((site) => site.connectToWorkers(t)));
      const seen = new Set();
      const disagreements = [];
      for (let n = 0; n < MUTATIONS; n += 1) {
        const token = mutatedToken(key, issuer.claims(), choices);
        const objection = await objectionTo(token);
        const replies = await Promise.all(
          sites.map((site, index) => site.send({ token, connection: connections[index][0] })),
        );
        const [auto, module] = replies.map(({ status }) => status);
        const refused = [400, 401].includes(auto) && replies.every(({ upstream }) => !upstream);
        if (auto !== module || (objection && !refused))
          disagreements.push({ n, objection, auto, module, token: readable(token) });
        seen.add(refused);
      }
      assert.deepEqual(disagreements, []);
      assert.equal(seen.size, 2, 'some changes are harmless and some are not');
    });
  });
}
