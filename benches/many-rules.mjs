// The dearest kinds of request that we know of under 5,000 rules, each beside an ordinary call of its size.
import { makeKey } from './harness.mjs';
import { inTurn } from './load.mjs';
import { ours } from './ours.mjs';
import { ALLOWED_TOOL, post, toolCall } from './requests.mjs';
import { CALLER, accessToken } from './tokens.mjs';

/** @import { Key } from './harness.mjs' */

/** @type {<T>(count: number, make: (index: number) => T) => T[]} */
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/**
 * @param {Key} key
 * @param {{ uri: string }[]} [first] rules that go before the 5,000
 */
function withManyRules(key, first = []) {
  // The longer numbers come first, since `*x1*` would leave nothing for a later `*x10*` to match.
  const patterns = times(5000, (index) => `*x${index}*`).reverse();
  const tools = [{ name: ALLOWED_TOOL }, ...patterns.map((name) => ({ name, scopes: ['write'] }))];
  const resources = [...times(5000, (index) => ({ uri: `file:///${index}/*`, scopes: ['write'] })), { uri: '*' }];
  return ours(key, { mcp: { tools, resources: [...first, ...resources] } });
}

/**
 * @param {string} body
 * @param {number} status
 * @param {(key: Key) => import('./harness.mjs').Fields} [makeListener]
 * @returns {import('./rows.mjs').Sides}
 */
function besideOrdinary(body, status, makeListener = withManyRules) {
  const key = makeKey('RS256');
  const listener = makeListener(key);
  /** @type {(text: string, expected?: number) => import('./load.mjs').Load} */
  const load = (text, expected) => inTurn([post(accessToken(key), text)], { connections: 2, status: expected });
  return {
    subject: { label: 'ours', listener, load: load(body, status), cache: 'hit' },
    baseline: { label: 'ours, an ordinary call', listener, load: load(toolCall(ALLOWED_TOOL, body.length)), cache: 'hit' },
  };
}

/** @param {string[]} resourceSubscriptions */
function listen(resourceSubscriptions) {
  const params = { notifications: { resourceSubscriptions } };
  return JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'subscriptions/listen', params });
}

/** Each has so many interpretations that `limits.uri_bytes` stops the work. */
export const oddUris = () => besideOrdinary(listen(times(1000, (index) => `A:;%3F?#${index}`)), 400);

/** Each has eight interpretations, and together they just fit in `limits.uri_bytes`. */
export const manyUris = () => besideOrdinary(listen(times(1000, (index) => `a:/%41?#${index}`)), 200);

/** @param {Key} key */
export function withClaimRules(key) {
  const byClaim = times(20, (index) => ({ uri: `file:///team${index}/{claim:sub}/*` }));
  const othersFolders = { uri: 'file:///team*', deny: true };
  return withManyRules(key, [...byClaim, othersFolders]);
}

/** Each of these URIs is admitted by the last of the rules with a claim. */
export const OWN_URIS = listen(times(1000, (index) => `file:///team19/${CALLER.sub}/${index}`));

export const claimUris = () => besideOrdinary(OWN_URIS, 200, withClaimRules);

export const longName = () => besideOrdinary(toolCall('x'.repeat(4000), 4200), 403);
