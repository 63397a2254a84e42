// Seeded changes to valid tokens.
import { constants, createHash } from 'node:crypto';
import { assemble, signingWith } from './forgery.mjs';
import { now } from './keys.mjs';

/** A source of choices that depends on the seed alone. */
export function chooser(seed) {
  let drawn = 0;
  const below = (bound) => createHash('sha256').update(`${seed}/${drawn++}`).digest().readUInt32BE() % bound;
  return { below, pick: (list) => list[below(list.length)] };
}

function signerOf(key) {
  if (key.alg === 'EdDSA') return signingWith(key, null);
  const pss = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
  return signingWith(key, `sha${key.alg.slice(2)}`, key.alg.startsWith('PS') ? pss : {});
}

const ODD_VALUES = [undefined, null, true, 0, -1, 1e300, '', 'x', [], ['x'], {}];

/** Values near a member's right one. Times stay well clear of the skew's edge. */
function nearValues(name, value) {
  if (['exp', 'nbf', 'iat'].includes(name)) return [now() - 600, now() + 600, now() + 600.5, String(now() + 600)];
  if (name === 'alg') return ['none', 'HS256', 'RS256', 'PS384', 'ES256', 'ES512', 'EdDSA', value.toLowerCase()];
  if (name === 'crit') return [['exp'], ['b64'], ['alg']];
  if (name === 'typ') return ['JWT', 'AT+JWT', 'application/at+jwt', 'text/at+jwt', 'at+jwt '];
  return [[value], [value, 'x'], [[value]], `${value}x`, ` ${value}`, `${value}\0`, { [value]: true }];
}

function withMemberChanged(object, names, { pick }) {
  const name = pick(names);
  return { ...object, [name]: pick(pick([ODD_VALUES, nearValues(name, object[name])])) };
}

function withTextChanged(text, alphabet, { below, pick }) {
  const at = below(text.length);
  const [inserted, removed] = pick([
    [pick(alphabet), 1],
    [pick(alphabet), 0],
    ['', 1],
    ['', text.length],
  ]);
  return text.slice(0, at) + inserted + text.slice(at + removed);
}

/** A token that differs from the valid one in one place: most are signed after the change, some before. */
export function mutatedToken(key, claims, choices) {
  const header = { alg: key.alg, kid: key.jwk.kid, typ: 'at+jwt' };
  const signed = (ownHeader, payload) => assemble(ownHeader, payload, signerOf(key));
  const garbled = (object) => withTextChanged(JSON.stringify(object), [...'{}[]",:\\ 0e-\n\0é'], choices);
  const changeClaim = () => signed(header, withMemberChanged(claims, ['iss', 'aud', 'exp', 'nbf', 'iat'], choices));
  return choices.pick([
    changeClaim,
    changeClaim,
    () => signed(withMemberChanged(header, ['alg', 'kid', 'typ', 'crit'], choices), claims),
    () => signed(garbled(header), claims),
    () => signed(header, garbled(claims)),
    () => withTextChanged(signed(header, claims), [...'Aa0-_.=+/~'], choices),
  ])();
}
