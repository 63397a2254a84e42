// HTTP/2 without TLS.
import { connect, constants } from 'node:http2';
import { LOOPBACK } from './loopback.mjs';
import { Headers, Reply } from './message.mjs';

/** One connection for several requests, which therefore all reach one Envoy worker. Close it with `destroy`. */
export function connectHttp2(port) {
  // Each stream reports the connection's failure as a reply that was cut.
  return connect(`http://${LOOPBACK}:${port}`, { maxSessionMemory: 256 }).on('error', () => {});
}

export function openHttp2(port, { method, path, host, headers, length, streamed, connection }) {
  const session = connection ?? connectHttp2(port);
  const fields = Object.fromEntries(headers.names.map((name) => [name, headers.all(name)]));
  const stream = session.request(
    { ':method': method, ':path': path, ':authority': host, 'content-length': length, ...fields },
    { endStream: !streamed, waitForTrailers: streamed },
  );
  const reply = new Reply();
  stream.on('response', (head, _flags, flat) => {
    Object.assign(reply, { status: head[':status'], headers: Headers.fromFlat(flat) });
  });
  stream.on('data', (chunk) => reply.append(chunk));
  stream.on('end', () => reply.finish(reply.status !== 0 && !stream.rstCode));
  stream.on('error', () => reply.finish(false)).on('close', () => reply.finish(false));
  reply.finished.then(() => (connection ? stream.close() : session.destroy()));
  return {
    reply,
    write: (bytes) => Promise.race([reply.finished, new Promise((resolve) => stream.write(bytes, resolve))]),
    // With no trailers to send, Node ends the stream with an empty DATA frame.
    end(trailers = {}) {
      const sent = new Promise((resolve) => {
        // Node sends trailers in the next turn of its event loop.
        stream.once('wantTrailers', () => setImmediate(resolve, stream.sendTrailers(trailers))).end();
      });
      return Promise.race([reply.finished, sent]);
    },
    abort: () => stream.close(constants.NGHTTP2_CANCEL),
  };
}
