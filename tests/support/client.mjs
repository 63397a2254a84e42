// An HTTP/1.1 and HTTP/2 client that sends exactly what it is given.
//
//   const reply = await send(port, { method: 'POST', path: '/mcp', token, body: { jsonrpc: '2.0' } });
//   reply.status; reply.headers.get('www-authenticate'); reply.json;
//
// A request has, all optional:
//   method, path, host
//   headers      an object (a list repeats a header) or [name, value] pairs; each character is one byte
//   token        sent as a bearer token
//   body         a Buffer, text, or a value to send as JSON; goes with a Content-Length
//   chunks       in place of `body`: one HTTP/1.1 chunk or HTTP/2 write each
//   length       a Content-Length for `chunks`
//   trailers     after `chunks`; Envoy drops them from HTTP/1.1 unless told to keep them
//   http2        true, or in its place `connection`, from connectHttp2
import { openBytes, openHttp1 } from './http1.mjs';
import { openHttp2 } from './http2.mjs';
import { bytesOf } from './keys.mjs';
import { LOOPBACK } from './loopback.mjs';
import { Headers } from './message.mjs';

export { connectHttp2 } from './http2.mjs';

const HANG_MILLISECONDS = 30_000;

/**
 * Starts a request and returns {reply, write(chunk), end(trailers), abort()}.
 * With `unfinished: true` the body stays open for `write` and `end`.
 */
export function open(port, request = {}) {
  const { body, chunks, trailers, unfinished = false, token, connection, http2 = Boolean(connection) } = request;
  const pieces = (chunks ?? (body === undefined ? [] : [body])).map(bytesOf);
  const streamed = unfinished || pieces.length > 0 || trailers !== undefined;
  const credentials = token === undefined ? [] : [['authorization', `Bearer ${token}`]];
  const transport = (http2 ? openHttp2 : openHttp1)(port, {
    method: request.method ?? (streamed ? 'POST' : 'GET'),
    path: request.path ?? '/',
    host: request.host ?? `${LOOPBACK}:${port}`,
    headers: new Headers([...credentials, ...new Headers(request.headers).pairs]),
    length: body === undefined ? request.length : pieces[0].length,
    streamed,
    connection,
  });
  let written = Promise.resolve();
  const inTurn = (step) => (written = written.then(step));
  const exchange = {
    reply: transport.reply,
    write: (chunk) => inTurn(() => bytesOf(chunk).length > 0 && transport.write(bytesOf(chunk))),
    end: (fields) => inTurn(() => transport.end(fields)),
    abort: transport.abort,
  };
  pieces.forEach(exchange.write);
  if (streamed && !unfinished) exchange.end(trailers);
  return exchange;
}

/** The exchange's whole reply. Throws if it hangs. */
export async function replyOf({ reply, abort }) {
  let hung = false;
  const timer = setTimeout(() => {
    hung = true;
    abort();
  }, HANG_MILLISECONDS);
  await reply.finished;
  clearTimeout(timer);
  if (hung) throw new Error(`The request hung (status so far: ${reply.status})`);
  return reply;
}

export function send(port, request) {
  return replyOf(open(port, request));
}

/** Sends bytes that need not be HTTP. The reply's status is 0 if the connection closes without one. */
export function sendBytes(port, bytes) {
  const { socket, reply } = openBytes(port, bytes);
  return replyOf({ reply, abort: () => socket.destroy() });
}
