// Signing keys, and tokens signed by panva's jose, which shares no code with the module.
import { createPrivateKey, createPublicKey, generateKeyPairSync, randomUUID } from 'node:crypto';
import { CompactSign } from 'jose';

export const ALGORITHMS = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512', 'ES256', 'ES384', 'ES512', 'EdDSA'];

const CURVES = { ES256: 'P-256', ES384: 'P-384', ES512: 'P-521' };

export const now = () => Math.floor(Date.now() / 1000);

/** The bytes of a string or Buffer, or else the value as JSON. */
export const bytesOf = (value) =>
  Buffer.isBuffer(value) ? value : Buffer.from(typeof value === 'string' ? value : JSON.stringify(value));

export const base64url = (value) => bytesOf(value).toString('base64url');

function keyType(alg, rsa) {
  if (alg === 'EdDSA') return ['ed25519'];
  if (alg in CURVES) return ['ec', { namedCurve: CURVES[alg] }];
  return ['rsa', { modulusLength: 2048, ...rsa }];
}

// By way of PEM. A generated key object shares a lock with the job that made it, and Node.js 20 deadlocks if that job
// is garbage-collected while the key is being exported as a JWK.
function generatePair(alg, rsa) {
  const [type, options] = keyType(alg, rsa);
  const { privateKey } = generateKeyPairSync(type, { ...options, privateKeyEncoding: { type: 'pkcs8', format: 'pem' } });
  return { publicKey: createPublicKey(privateKey), privateKey: createPrivateKey(privateKey) };
}

/**
 * A new key. `jwk` overrides members of its public JWK (undefined removes one), and `rsa` takes
 * {modulusLength, publicExponent}.
 */
export function makeKey(alg = 'ES256', { jwk = {}, rsa = {} } = {}) {
  const { publicKey, privateKey } = generatePair(alg, rsa);
  const published = { ...publicKey.export({ format: 'jwk' }), kid: randomUUID(), alg, use: 'sig', ...jwk };
  return { alg, publicKey, privateKey, jwk: published };
}

/** A compact JWS. `payload` is an object, or text that is signed as it is. */
export function sign(key, payload, header = {}) {
  return new CompactSign(bytesOf(payload))
    .setProtectedHeader({ alg: key.alg, kid: key.jwk.kid, typ: 'at+jwt', ...header })
    .sign(key.privateKey);
}

/** The same token with one bit of its signature changed. */
export function withBadSignature(token) {
  const [header, payload, signature] = token.split('.');
  const bytes = Buffer.from(signature, 'base64url');
  bytes[10] ^= 1;
  return [header, payload, base64url(bytes)].join('.');
}
