import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { assemble, macWithPublicKey, signingWith, unsigned } from '../support/forgery.mjs';
import { ALGORITHMS, base64url, makeKey, withBadSignature } from '../support/keys.mjs';
import { FORWARDED, INVALID_TOKEN } from '../support/outcomes.mjs';
import { useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();

const keys = Object.fromEntries(ALGORITHMS.map((alg) => [alg, makeKey(alg)]));
const anyRsa = makeKey('RS256', { jwk: { alg: undefined } });
const anyP256 = makeKey('ES256', { jwk: { alg: undefined } });
const shortRsa = makeKey('RS256', { rsa: { modulusLength: 1024 } });
const exponent3 = makeKey('RS256', { rsa: { publicExponent: 3 } });
const issuer = rig.addIssuer({ keys: [...Object.values(keys), anyRsa, anyP256, shortRsa, exponent3] });

const signed = (key, header) => () => ({ token: issuer.token({}, { key, header }) });
const forged = (key, header, signer) => () => ({
  token: assemble({ kid: key.jwk.kid, ...header }, issuer.claims(), signer),
});

for (const verifier of ['auto', 'module']) {
  describe(`with verifier: ${verifier}`, () => {
    // Inline keys, so that a refusal does not wait for a fetch.
    const site = rig.protect({}, { issuer, settings: { jwks: issuer.jwks }, top: { verifier } });

    for (const [alg, key] of Object.entries(keys)) {
      test(`${alg} passes, and fails with its signature or its payload changed`, async (t) => {
        const [connection] = await site.connectToWorkers(t);
        const token = await issuer.token({}, { key });
        const [header, , signature] = token.split('.');
        const altered = [header, base64url(issuer.claims({ sub: 'admin' })), signature].join('.');
        await site.expect({ token, connection }, FORWARDED);
        for (const bad of [withBadSignature(token), altered, token.slice(0, -4), `${token}AAAA`]) {
          await site.expect({ token: bad, connection }, INVALID_TOKEN);
        }
      });
    }

    const { RS256, ES256 } = keys;
    const es256 = signingWith(ES256, 'sha256');
    site.cases({
      'a key without alg serves RS512': [signed(anyRsa, { alg: 'RS512' }), FORWARDED],
      'a key without alg serves PS256': [signed(anyRsa, { alg: 'PS256' }), FORWARDED],
      'an RSA exponent of 3 works': [signed(exponent3), FORWARDED],
      'a token without kid finds its key': [signed(anyP256, { kid: undefined }), FORWARDED],
      'a token put together without jose passes': [forged(ES256, { alg: 'ES256' }, es256), FORWARDED],
      'a key with alg serves no other': [signed(RS256, { alg: 'PS256' }), INVALID_TOKEN],
      'alg none is refused': [forged(RS256, { alg: 'none' }, unsigned), INVALID_TOKEN],
      'an empty signature is refused': [forged(RS256, { alg: 'RS256' }, unsigned), INVALID_TOKEN],
      'HS256 under the public key is refused': [
        forged(anyRsa, { alg: 'HS256' }, macWithPublicKey(anyRsa)),
        INVALID_TOKEN,
      ],
      'an RSA key under 2048 bits is refused': [
        forged(shortRsa, { alg: 'RS256' }, signingWith(shortRsa, 'sha256')),
        INVALID_TOKEN,
      ],
      'ES384 on the P-256 curve is refused': [
        forged(anyP256, { alg: 'ES384' }, signingWith(anyP256, 'sha384')),
        INVALID_TOKEN,
      ],
      'an ECDSA signature labelled RS256 is refused': [
        forged(anyP256, { alg: 'RS256' }, signingWith(anyP256, 'sha256', { dsaEncoding: 'der' })),
        INVALID_TOKEN,
      ],
      'a PKCS #1 signature labelled PS256 is refused': [
        forged(anyRsa, { alg: 'PS256' }, signingWith(anyRsa, 'sha256')),
        INVALID_TOKEN,
      ],
      'an ECDSA signature in DER is refused': [
        forged(ES256, { alg: 'ES256' }, signingWith(ES256, 'sha256', { dsaEncoding: 'der' })),
        INVALID_TOKEN,
      ],
      'an ECDSA signature of zeros is refused': [
        forged(ES256, { alg: 'ES256' }, () => Buffer.alloc(64)),
        INVALID_TOKEN,
      ],
      'an unknown critical header is refused': [
        forged(ES256, { alg: 'ES256', crit: ['x'], x: 1 }, es256),
        INVALID_TOKEN,
      ],
    });
  });
}

rig.protect({}, { issuer, settings: { algorithms: ['ES256'] } }).cases({
  'a listed algorithm passes': [signed(keys.ES256), FORWARDED],
  'an algorithm that is not listed fails': [signed(keys.RS256), INVALID_TOKEN],
});

describe('the signature is checked by', () => {
  const COUNT = 200;
  const choices = { auto: 'host', module: 'module' };
  for (const [verifier, where] of Object.entries(choices)) {
    const site = rig.protect({}, { issuer, top: { verifier } });
    test(`the ${where} under verifier: ${verifier}`, async () => {
      // More tokens than the other tests send, so that their late counts cannot stand in for these.
      const target = (await rig.envoy.counter(`verified.${where}`)) + COUNT;
      for (let n = 0; n < COUNT; n += 1) assert.equal((await site.send(signed(keys.ES256))).status, 200);
      await waitFor(`verified.${where}`, async () => (await rig.envoy.counter(`verified.${where}`)) >= target);
    });
  }
});
