// HTTP/1.1 over a bare socket, which sends what Node's own client would refuse or tidy.
import { connect } from 'node:net';
import { LOOPBACK } from './loopback.mjs';
import { Headers, Reply } from './message.mjs';

const latin1 = (text) => Buffer.from(text, 'latin1');

const fieldLines = (headers) => headers.pairs.map(([name, value]) => `${name}: ${value}\r\n`).join('');

/** Buffers a socket, for reading by lines and by lengths. Throws when the socket ends first. */
class Reader {
  #pending = Buffer.alloc(0);
  #source;

  constructor(socket) {
    this.#source = socket[Symbol.asyncIterator]();
  }

  async line() {
    while (!this.#pending.includes('\r\n')) await this.#fill();
    return this.#take(this.#pending.indexOf('\r\n') + 2)
      .toString('latin1')
      .slice(0, -2);
  }

  async copy(length, reply) {
    for (let left = length; left > 0;) {
      if (this.#pending.length === 0) await this.#fill();
      const piece = this.#take(left);
      reply.append(piece);
      left -= piece.length;
    }
  }

  #take(length) {
    const taken = this.#pending.subarray(0, length);
    this.#pending = this.#pending.subarray(length);
    return taken;
  }

  async #fill() {
    const { value, done } = await this.#source.next();
    if (done) throw new Error('The connection closed');
    this.#pending = Buffer.concat([this.#pending, value]);
  }
}

async function readReply(reader, reply, headOnly) {
  const status = Number((await reader.line()).split(' ')[1]);
  const pairs = [];
  for (let line; (line = await reader.line());) {
    const colon = line.indexOf(':');
    pairs.push([line.slice(0, colon), line.slice(colon + 1).trim()]);
  }
  if (status === 100) return readReply(reader, reply, headOnly);
  Object.assign(reply, { status, headers: new Headers(pairs) });
  if (headOnly || [101, 204, 304].includes(status)) return undefined;
  if (!reply.headers.get('transfer-encoding')) {
    return reader.copy(Number(reply.headers.get('content-length') ?? Infinity), reply);
  }
  for (let size; (size = parseInt(await reader.line(), 16)) > 0; await reader.line()) await reader.copy(size, reply);
  return undefined;
}

/** Writes any bytes to a new connection, and reads one reply. */
export function openBytes(port, bytes, { headOnly = false } = {}) {
  const socket = connect({ host: LOOPBACK, port, noDelay: true });
  const reply = new Reply();
  // The reader reports a reset; a write that follows an early refusal may fail too.
  socket.on('error', () => {});
  readReply(new Reader(socket), reply, headOnly)
    .then(
      () => reply.finish(true),
      () => reply.finish(false),
    )
    .finally(() => socket.destroy());
  socket.write(bytes);
  return { socket, reply };
}

export function openHttp1(port, { method, path, host, headers, length, streamed }) {
  const framing = streamed && length === undefined ? { 'transfer-encoding': 'chunked' } : { 'content-length': length };
  const fields = new Headers([['host', host], ...headers.pairs, ...Object.entries(framing)]);
  const head = latin1(`${method} ${path} HTTP/1.1\r\n${fieldLines(fields)}\r\n`);
  const { socket, reply } = openBytes(port, head, { headOnly: method === 'HEAD' });
  const chunked = 'transfer-encoding' in framing;
  const framed = (bytes) => Buffer.concat([latin1(`${bytes.length.toString(16)}\r\n`), bytes, latin1('\r\n')]);
  return {
    reply,
    write: (bytes) => new Promise((resolve) => socket.write(chunked ? framed(bytes) : bytes, resolve)),
    end: (trailers) => chunked && socket.write(latin1(`0\r\n${fieldLines(new Headers(trailers))}\r\n`)),
    abort: () => socket.destroy(),
  };
}
