// JSON-RPC messages, and upstream answers to them.
import { answerJson } from './issuer.mjs';
import { FORBIDDEN, held, needs } from './outcomes.mjs';

export const DENIED = held(FORBIDDEN);
export const UNREADABLE = held({ status: 400, rpc: true });
export const HEADER_MISMATCH = held({ status: 400, rpc: -32020 });
export const callNeeds = (scope) => held(needs(scope));

export const rpc = (method, params, id = 1) => ({ jsonrpc: '2.0', id, method, params });
export const call = (name, args = {}) => rpc('tools/call', { name, arguments: args });
export const read = (uri) => rpc('resources/read', { uri });
export const notification = (method, params) => ({ jsonrpc: '2.0', method, params });
export const result = (value, id = 1) => ({ jsonrpc: '2.0', id, result: value });

/** A POST of `body` by a caller who holds `scope`. */
export const post = (scope, body, rest = {}) => ({ claims: { scope }, body, ...rest });

/** A message as JSON, cut into pieces of `size` bytes. */
export function inPieces(message, size) {
  const bytes = Buffer.from(typeof message === 'string' ? message : JSON.stringify(message));
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, n) => bytes.subarray(n * size, (n + 1) * size));
}

export const answeringJson = (body, headers) => (response) => answerJson(response, body, 200, headers);

export const startEvents = (response) => response.writeHead(200, { 'content-type': 'text/event-stream' });

export const answeringEvents = (text) => (response) => startEvents(response).end(text);

export const event = (message, lineEnd = '\n') => `data: ${JSON.stringify(message)}${lineEnd}${lineEnd}`;

/** The JSON of each event that has data, read as the HTML standard's "event stream interpretation" says. */
export function messagesOf(text) {
  const events = text
    .replace(/^\uFEFF/, '')
    .replace(/\r\n?/g, '\n')
    .split('\n\n')
    .slice(0, -1);
  return events
    .map((lines) => [...lines.matchAll(/^data: ?(.*)$/gm)].map(([, data]) => data).join('\n'))
    .filter(Boolean)
    .map((data) => JSON.parse(data));
}
