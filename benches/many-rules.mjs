// The dearest kinds of request that we know of under 5,000 rules, each beside an ordinary call of its size.
import { makeKey } from './harness.mjs';
import { inTurn } from './load.mjs';
import { ours } from './ours.mjs';
import { ALLOWED_TOOL, post, toolCall } from './requests.mjs';
import { CALLER, accessToken } from './tokens.mjs';

/** @type {<T>(count: number, make: (index: number) => T) => T[]} */
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/**
 * @param {string} body
 * @param {number} status
 * @param {{ uri: string }[]} [first] rules that go before the 5,000
 * @returns {import('./rows.mjs').Sides}
 */
function besideOrdinary(body, status, first = []) {
  const key = makeKey('RS256');
  // The longer numbers come first, since `*x1*` would leave nothing for a later `*x10*` to match.
  const patterns = times(5000, (index) => `*x${index}*`).reverse();
  const tools = [{ name: ALLOWED_TOOL }, ...patterns.map((name) => ({ name, scopes: ['write'] }))];
  const resources = [...times(5000, (index) => ({ uri: `file:///${index}/*`, scopes: ['write'] })), { uri: '*' }];
  const listener = ours(key, { mcp: { tools, resources: [...first, ...resources] } });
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

/** No index finds a rule with a claim, so each is compared with every URI. */
export function claimUris() {
  const byClaim = times(20, (index) => ({ uri: `file:///team${index}/{claim:sub}/*` }));
  const othersFolders = { uri: 'file:///team*', deny: true };
  const body = listen(times(1000, (index) => `file:///team19/${CALLER.sub}/${index}`));
  return besideOrdinary(body, 200, [...byClaim, othersFolders]);
}

export const longName = () => besideOrdinary(toolCall('x'.repeat(4000), 4200), 403);
