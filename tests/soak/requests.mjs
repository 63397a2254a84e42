// The kinds of request that the scenarios send, each marked with how much of it may reach the upstream.
import { randomUUID } from 'node:crypto';
import { base64url } from '../support/keys.mjs';
import { MAY_ARRIVE } from './witness.mjs';

export const RESOURCE = 'https://mcp.example.com/mcp';

const marked = (mayArrive) => (request) => ({
  path: '/mcp',
  ...request,
  headers: { ...request.headers, [MAY_ARRIVE]: mayArrive },
});

export const valid = marked('all');
export const invalid = marked('nothing');
/** The headers leave before the body can be judged. */
export const invalidBody = marked('head');

export const toolCall = (name) =>
  JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name, arguments: { query: 'text' } } });

/** The token under a `kid` that no key has, which makes its request wait for a fetch. */
export function withRandomKid(token) {
  return base64url({ alg: 'ES256', typ: 'at+jwt', kid: randomUUID() }) + token.slice(token.indexOf('.'));
}
