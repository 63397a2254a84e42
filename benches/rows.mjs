// What is compared with what, and each comparison's target.
import { checksArguments, checksProofs, checksTokens, checksTools, OWN_FILE } from './checks.mjs';
import { CREDENTIAL_ROWS } from './credential-rows.mjs';
import { besideFastMcp } from './fastmcp.mjs';
import { floorListener } from './floor.mjs';
import { makeKey, withBadSignature } from './harness.mjs';
import { inFrames, inTurn, neverRepeated } from './load.mjs';
import { claimUris, longName, manyUris, oddUris } from './many-rules.mjs';
import { LOGGED, nativeCached, nativeTools, nativeUncached } from './native.mjs';
import {
  ours,
  oursWithLeastPrivilege,
  oursWithManyResources,
  oursWithSmallCache,
  oursWithTemplate,
  oursWithTools,
} from './ours.mjs';
import { ALLOWED_TOOL, get, post, toolCall } from './requests.mjs';
import { sealed, SIGN_IN } from './sealed.mjs';
import { accessToken, dpopClient } from './tokens.mjs';

/**
 * @typedef {object} Side
 * @property {string} label
 * @property {import('./harness.mjs').Fields} listener
 * @property {{pid: number, port: number}} [server] is measured in Envoy's place
 * @property {import('./load.mjs').Load} load
 * @property {import('./checks.mjs').Check} [check]
 * @property {'hit' | 'miss'} [cache] what the module's token cache must report of these requests
 * @property {number} [bytes] makes the ratio one of cost per byte
 */
/**
 * Every ratio is to the baseline. The floor makes the subject's calls to Envoy, and computes nothing.
 * @typedef {{subject: Side, baseline: Side, floor?: Side, stop?: () => void}} Sides
 */
/** @typedef {{work: string, target?: number, sides: (module: string) => Sides | Promise<Sides>, envoyMinor?: number}} Row */
/** @typedef {(module: string) => Promise<Sides>} SidesWithFloor */

/** Several times what `oursWithSmallCache` can hold. */
const DISTINCT_TOKENS = 2000;

/** @param {() => string} token */
const distinct = (token) => Array.from({ length: DISTINCT_TOKENS }, () => get(token()));

/**
 * @param {string} module
 * @param {Side} subject
 * @param {import('./harness.mjs').Request[]} requests some that the subject gets
 * @returns {Promise<Side>}
 */
async function floorOf(module, { listener, load }, requests) {
  return { label: 'the floor filter', listener: await floorListener(module, listener.config, requests), load };
}

/**
 * @param {{ours: boolean, native: boolean}} logs whether each side leaves the identity for the access log
 * @returns {SidesWithFloor}
 */
const sameToken = (logs) => async (module) => {
  const key = makeKey('RS256');
  const request = get(accessToken(key));
  const [load, check] = [inTurn([request]), checksTokens(key)];
  /** @type {Side} */
  const subject = { label: 'ours', listener: ours(key, {}, { filter_state: logs.ours }), load, check, cache: 'hit' };
  return {
    subject,
    baseline: { label: 'jwt_authn with its cache', listener: nativeCached(key, logs.native ? LOGGED : {}), load, check },
    floor: await floorOf(module, subject, [request]),
  };
};

const sameTokenLogged = sameToken({ ours: true, native: true });

/** @type {SidesWithFloor} */
async function besideFloor(module) {
  const { subject, floor } = await sameTokenLogged(module);
  return { subject, baseline: /** @type {Side} */ (floor) };
}

/**
 * @param {string} alg
 * @param {{forged?: boolean, logged?: boolean}} [options]
 */
function newTokens(alg, { forged = false, logged = false } = {}) {
  const key = makeKey(alg);
  const requests = distinct(() => (forged ? withBadSignature(accessToken(key)) : accessToken(key)));
  const side = () => ({ load: inTurn(requests, { status: forged ? 401 : 200 }), check: checksTokens(key) });
  /** @type {Side} */
  const subject = { label: 'ours', listener: oursWithSmallCache(key), cache: 'miss', ...side() };
  const baseline = { label: 'jwt_authn', listener: nativeUncached(key, logged ? LOGGED : {}), ...side() };
  return { subject, baseline, requests };
}

/** @type {(alg: string) => SidesWithFloor} */
const newLogged = (alg) => async (module) => {
  const { subject, baseline, requests } = newTokens(alg, { logged: true });
  return { subject, baseline, floor: await floorOf(module, { ...subject, load: inTurn(requests) }, requests) };
};

/**
 * With `judged`, ours also has an argument rule, a rate limit and audit. The baseline still checks the name alone.
 * @param {number} bytes
 * @param {{judged?: boolean}} [options]
 * @returns {SidesWithFloor}
 */
const toolCalls =
  (bytes, { judged = false } = {}) =>
  async (module) => {
    const key = makeKey('RS256');
    const request = post(accessToken(key), toolCall(ALLOWED_TOOL, bytes, judged ? OWN_FILE : {}));
    // Slow requests get few connections, since those in flight at a round's end cost CPU uncounted.
    const load = inTurn([request], { connections: bytes > 1024 ? 2 : 16 });
    const listener = judged ? oursWithLeastPrivilege(key) : oursWithTools(key);
    const check = judged ? checksArguments(key, bytes) : checksTools(key, bytes);
    /** @type {Side} */
    const subject = { label: 'ours', listener, load, check, cache: 'hit' };
    return {
      subject,
      baseline: { label: 'jwt_authn + mcp + rbac', listener: nativeTools(key), load, check: checksTools(key, bytes) },
      floor: await floorOf(module, subject, [request]),
    };
  };

/**
 * @param {(key: import('./harness.mjs').Key) => import('./harness.mjs').Fields} listener
 * @param {string} label of the side with one listed resource
 * @returns {Sides}
 */
function besideOneResource(listener, label) {
  const key = makeKey('RS256');
  const [load, check] = [inTurn([get(accessToken(key))]), checksTokens(key)];
  return {
    subject: { label: 'ours', listener: listener(key), load, check, cache: 'hit' },
    baseline: { label, listener: ours(key), load, check, cache: 'hit' },
  };
}

/** @returns {Sides} */
function sealedToken() {
  const key = makeKey('RS256');
  /** @type {(label: string, listener: Side['listener'], requestWith: typeof get) => Side} */
  const side = (label, listener, requestWith) => {
    const load = inTurn([requestWith(accessToken(key))]);
    return { label, listener, load, check: checksTokens(key, requestWith), cache: 'hit' };
  };
  return {
    subject: side('ours', ours(key, { sign_in: SIGN_IN }), (token) => get(sealed(token))),
    baseline: side('ours with a plain token', ours(key), get),
  };
}

/** @returns {Sides} */
function dpop() {
  const key = makeKey('ES256');
  const { token, proof } = dpopClient(key);
  const proven = () => get(token, { authorization: `DPoP ${token}`, dpop: proof() });
  const listener = ours(key, { dpop: 'required' });
  return {
    subject: { label: 'ours', listener, load: neverRepeated(proven), check: checksProofs(proven), cache: 'hit' },
    baseline: { ...newTokens('ES256').baseline, label: 'jwt_authn, every token new, ES256' },
  };
}

/**
 * @param {(request: import('./harness.mjs').Request) => import('./load.mjs').Load} sender
 * @returns {Sides}
 */
function largeBodies(sender) {
  const key = makeKey('RS256');
  /** @type {(label: string, bytes: number) => Side} */
  const side = (label, bytes) => {
    const load = sender(post(accessToken(key), toolCall(ALLOWED_TOOL, bytes)));
    return { label, bytes, listener: oursWithTools(key), load, check: checksTools(key, bytes), cache: 'hit' };
  };
  return { subject: side('ours', 4_000_000), baseline: side('ours at 400 KB, per byte', 400_000) };
}

/** @returns {Sides} */
function heldHeaders() {
  const key = makeKey('RS256');
  const [load, check] = [inTurn([post(accessToken(key), toolCall(ALLOWED_TOOL, 1024))]), checksTools(key, 1024)];
  return {
    subject: { label: 'ours', listener: { ...oursWithTools(key), holdHeaders: true }, load, check, cache: 'hit' },
    baseline: { label: 'ours without', listener: oursWithTools(key), load, check, cache: 'hit' },
  };
}

const manyResources = () => besideOneResource(oursWithManyResources, 'ours with one');
const template = () => besideOneResource(oursWithTemplate, 'ours with it listed');
const wholeBodies = () => largeBodies((request) => inTurn([request], { connections: 1 }));
const framedBodies = () => largeBodies((request) => inFrames(request, 1000));

/** The mcp filter of Envoy 1.36 is a stub, and 1.40 is the release on which its settings here are checked. */
const MCP_FILTER = { envoyMinor: 40 };

const JUDGED = 'with an argument rule, a rate limit and audit';

/** @type {Record<string, Row>} */
export const ROWS = {
  floor: { work: 'The same token again', target: 1.06, sides: besideFloor },
  logged: { work: 'The same token again, identity logged', target: 1.12, sides: sameTokenLogged },
  'rs256-logged': { work: 'Every token new, RS256, identity logged', target: 1.1, sides: newLogged('RS256') },
  'es256-logged': { work: 'Every token new, ES256, identity logged', target: 1.1, sides: newLogged('ES256') },
  'tools-1k': { work: '`tools/call` of 1 KB, 50 rules', target: 0.95, sides: toolCalls(1024), ...MCP_FILTER },
  'least-1k': { work: `1 KB, ${JUDGED}`, target: 1, sides: toolCalls(1024, { judged: true }), ...MCP_FILTER },
  'tools-256k': { work: '`tools/call` of 256 KB', target: 0.25, sides: toolCalls(256 << 10), ...MCP_FILTER },
  'least-256k': { work: `256 KB, ${JUDGED}`, target: 0.35, sides: toolCalls(256 << 10, { judged: true }), ...MCP_FILTER },
  held: { work: '`tools/call` of 1 KB under `hold_headers`', target: 1.05, sides: heldHeaders },
  cached: { work: 'The same token again, only ours logs', target: 1.15, sides: sameToken({ ours: true, native: false }) },
  unlogged: { work: 'The same token again, nothing logged', target: 1.15, sides: sameToken({ ours: false, native: false }) },
  rs256: { work: 'Every token new, RS256', target: 1, sides: () => newTokens('RS256') },
  es256: { work: 'Every token new, ES256', target: 1, sides: () => newTokens('ES256') },
  eddsa: { work: 'Every token new, EdDSA', target: 1.2, sides: () => newTokens('EdDSA') },
  ps256: { work: 'Every token new, PS256', target: 3.5, sides: () => newTokens('PS256') },
  forged: { work: 'Forged RS256 signatures', target: 1.1, sides: () => newTokens('RS256', { forged: true }) },
  resources: { work: '10,000 resources', target: 1.05, sides: manyResources },
  template: { work: 'A resource of a template', target: 1.05, sides: template },
  sealed: { work: 'The same sealed token again', target: 1.05, sides: sealedToken },
  ...CREDENTIAL_ROWS,
  dpop: { work: 'DPoP with ES256 proofs', target: 1.5, sides: dpop },
  'body-whole': { work: '`tools/call` of 4 MB, sent whole', target: 1, sides: wholeBodies },
  'body-chunks': { work: '`tools/call` of 4 MB, in 1 KB frames', target: 1, sides: framedBodies },
  'odd-uris': { work: '1,000 odd URIs, 5,000 rules', target: 20, sides: oddUris },
  'many-uris': { work: '1,000 short URIs that pass, 5,000 rules', target: 20, sides: manyUris },
  'claim-uris': { work: '1,000 URIs, 5,000 rules and 20 with a claim', target: 20, sides: claimUris },
  'long-name': { work: 'A tool name of 4 KB, 5,000 rules', target: 20, sides: longName },
  fastmcp: { work: '`tools/call` of 1 KB', sides: besideFastMcp },
};
