// Reads WWW-Authenticate (RFC 9110 section 11.6.1).
import assert from 'node:assert/strict';

const PARAMETER = /^([\w-]+)=(?:"((?:[^"\\]|\\.)*)"|([^\s,"=]+))\s*(?:,\s*|$)/;
const SCHEME = /^([\w-]+)(?: +[\w.~+/-]+=*(?=\s*(?:,|$)))?\s*(?:,\s*)?/;

/** Each challenge as {scheme, names, parameters}. `names` keeps order and repeats. */
export function parseChallenges(text = '') {
  const challenges = [];
  for (let rest = text; rest;) {
    const parameter = challenges.length > 0 && PARAMETER.exec(rest);
    const match = parameter || SCHEME.exec(rest);
    assert.ok(match, `not a list of challenges: ${text}`);
    if (parameter) {
      challenges.at(-1).names.push(match[1]);
      challenges.at(-1).parameters[match[1]] = match[2] ?? match[3];
    } else {
      challenges.push({ scheme: match[1], names: [], parameters: {} });
    }
    rest = rest.slice(match[0].length);
  }
  return challenges;
}

export const challengesOf = (reply) => parseChallenges(reply.headers.get('www-authenticate'));

/** The parameters of the first challenge, which clients need to be Bearer. */
export function bearerOf(reply) {
  const [first] = challengesOf(reply);
  assert.equal(first?.scheme, 'Bearer', `the first challenge of: ${reply.headers.get('www-authenticate')}`);
  assert.deepEqual(first.names, [...new Set(first.names)], 'each parameter appears once');
  return first.parameters;
}
