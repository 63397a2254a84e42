// A client that proves possession of its key (RFC 9449).
import { createHash, randomUUID } from 'node:crypto';
import { calculateJwkThumbprint } from 'jose';
import { makeKey, now, sign } from './keys.mjs';

export class DpopClient {
  constructor(alg) {
    this.key = makeKey(alg, { jwk: { kid: undefined, alg: undefined, use: undefined } });
    this.header = { typ: 'dpop+jwt', jwk: this.key.jwk };
  }

  /** The claim that binds a token to this client. */
  async binding() {
    return { cnf: { jkt: await calculateJwkThumbprint(this.key.jwk) } };
  }

  claims(token, overrides) {
    const ath = createHash('sha256').update(token).digest('base64url');
    return { jti: randomUUID(), htm: 'GET', iat: now(), ath, ...overrides };
  }

  proof(token, claims, header) {
    return sign(this.key, this.claims(token, claims), { ...this.header, ...header });
  }
}

export const presenting = (token, proof) => ({ headers: { authorization: `DPoP ${token}`, dpop: proof } });
