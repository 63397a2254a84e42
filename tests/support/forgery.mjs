// Tokens that jose refuses to make.
import { createHmac, sign } from 'node:crypto';
import { base64url } from './keys.mjs';

/** A compact JWS with any header and payload, whose signature is `signer(bytes)`. */
export function assemble(header, payload, signer) {
  const input = `${base64url(header)}.${base64url(payload)}`;
  return `${input}.${base64url(signer(Buffer.from(input)))}`;
}

/** Signs with a key of any type or size. `options` are those of Node's `sign`; ECDSA comes as r and s by default. */
export const signingWith = (key, hash, options) => (bytes) =>
  sign(hash, bytes, { key: key.privateKey, dsaEncoding: 'ieee-p1363', ...options });

/** The HMAC that a verifier would expect if it took the public key for a shared secret (RFC 8725 section 2.1). */
export const macWithPublicKey = (key) => (bytes) =>
  createHmac('sha256', key.publicKey.export({ type: 'spki', format: 'pem' }))
    .update(bytes)
    .digest();

export const unsigned = () => '';
