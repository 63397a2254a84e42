// The ordinary requests for which the module is laid out. Any other request gets the same answer, a little later.
import { createECDH, createHash } from 'node:crypto';

/** @import { Exchange, Request } from './exchange.mjs' */
/**
 * @typedef {object} Traffic
 * @property {unknown} config
 * @property {(number: number, previous?: Exchange) => Request} request
 * @property {Record<string, string>} [responseHeaders]
 */

const ISSUER = 'https://login.example.com';
const HOST = 'api.example.com';

/** @type {(seed: string, length: number) => Buffer} */
const fixedBytes = (seed, length) => createHash('shake256', { outputLength: length }).update(seed).digest();

/** @param {unknown} value */
const encoded = (value) => (Buffer.isBuffer(value) ? value : Buffer.from(JSON.stringify(value))).toString('base64url');

function publicKeys() {
  const modulus = Buffer.concat([Buffer.of(0xc1), fixedBytes('modulus', 254), Buffer.of(1)]);
  const curve = createECDH('prime256v1');
  curve.setPrivateKey(fixedBytes('scalar', 32));
  const point = curve.getPublicKey();
  return [
    { kid: 'RS256', kty: 'RSA', n: encoded(modulus), e: 'AQAB' },
    { kid: 'ES256', kty: 'EC', crv: 'P-256', x: encoded(point.subarray(1, 33)), y: encoded(point.subarray(33)) },
  ];
}

/**
 * Makes a token whose signature is only filler. The stand-in for Envoy vouches for it, so no key has to be kept.
 * @param {number} number
 * @param {string} path of its resource
 */
function token(number, path) {
  const alg = number % 2 === 0 ? 'RS256' : 'ES256';
  const caller = { sub: `user-${'7'.repeat(number % 23)}`, client_id: 'desktop-client', scope: 'read write' };
  const times = { iat: 1_800_000_000, exp: 1_800_003_600 };
  const claims = { iss: ISSUER, aud: `https://${HOST}${path}`, ...caller, ...times, jti: `token-${number}` };
  const signature = fixedBytes(`${number}`, alg === 'RS256' ? 256 : 64);
  return [{ alg, typ: 'at+jwt', kid: alg }, claims, signature].map(encoded).join('.');
}

/** @param {Buffer} signed */
export const isTrainingToken = (signed) => signed.toString().startsWith('eyJ');

/** @type {(path: string, resource?: object, top?: object) => unknown} */
const config = (path, resource, top) => ({
  resources: [{ resource: `https://${HOST}${path}`, authorization_servers: [ISSUER], ...resource }],
  issuers: [{ issuer: ISSUER, jwks: { keys: publicKeys() } }],
  ...top,
});

/** @type {(bearer: string, path: string, headers?: Record<string, string>) => Request} */
function get(bearer, path, headers) {
  const common = { 'user-agent': 'node', accept: 'application/json, text/event-stream', authorization: `Bearer ${bearer}` };
  return { method: 'GET', path, host: HOST, headers: { ...common, ...headers } };
}

/** @type {(number: number, bytes: number, headers?: Record<string, string>) => Request} */
function toolCall(number, bytes, headers) {
  const text = 'Some "text".\n'.repeat(bytes / 16);
  const params = { name: `tool_${number % 10}`, arguments: { path: '/home/user-/notes.md', text } };
  const body = JSON.stringify({ jsonrpc: '2.0', id: number, method: 'tools/call', params });
  return { ...get(token(0, '/mcp'), '/mcp', { 'content-type': 'application/json', ...headers }), method: 'POST', body };
}

/** @param {object} [more] keys of each rule */
const tools = (more) => Array.from({ length: 10 }, (_, index) => ({ name: `tool_${index}`, scopes: ['read'], ...more }));

const LEAST_PRIVILEGE = {
  audit: { arguments: ['path'] },
  mcp: {
    tools: tools({
      arguments: { path: { under: '/home/{claim:sub}' } },
      rate_limit: { requests: 1_000_000, per_seconds: 3600 },
    }),
  },
};

const ROUTES = { scopes: ['read'], routes: [{ path: '/v1/orders/*', scopes: ['write'] }] };

/** @type {Record<string, Traffic>} The order is that of the layout, so the most common request is first. */
export const TRAFFIC = {
  'a known token': { config: config('/v1/mcp'), request: (number) => get(token(number % 8, '/v1/mcp'), '/v1/mcp') },
  'a tool call': { config: config('/mcp', { mcp: { tools: tools() } }), request: (number) => toolCall(number, 1000) },
  'a new token': {
    config: config('/mcp', {}, { limits: { cache_bytes: 128 << 10 } }),
    request: (number) => get(token(number, '/mcp'), '/mcp'),
  },
  'a call with least privilege': { config: config('/mcp', LEAST_PRIVILEGE), request: (number) => toolCall(number, 1000) },
  'a call in a session': {
    config: config('/mcp', { mcp: { tools: tools() } }),
    responseHeaders: { 'content-type': 'text/event-stream', 'mcp-session-id': '6f1c2a9e-7b4d-4e58-9a03-c2d1e8f7b654' },
    request(number, previous) {
      const session = previous?.responseHeaders.filter(([name]) => name === 'mcp-session-id') ?? [];
      const announced = { 'mcp-method': 'tools/call', 'mcp-name': `tool_${number % 10}` };
      return toolCall(number, number % 5 === 0 ? 40_000 : 200, { ...Object.fromEntries(session), ...announced });
    },
  },
  'a route of an API': {
    config: config('/v1', ROUTES, { public_paths: ['/healthz'] }),
    request: (number) => get(token(0, '/v1'), `/v1/orders/${number}?page=2`, { 'accept-encoding': 'gzip' }),
  },
  'a resource of a template': {
    config: config('/servers/{id}/mcp'),
    request: (number) => get(token(number % 2, `/servers/s${number % 2}/mcp`), `/servers/s${number % 2}/mcp`),
  },
};
