// An HTTP/1.1 upstream that records what reaches it.
//
//   const upstream = await startUpstream();
//   await send(port, { headers: { [ID_HEADER]: 'one' } });
//   const record = await upstream.received('one');   // undefined, or {method, path, headers, body, complete}
import { createServer } from 'node:http';
import { send } from './client.mjs';
import { listen, shutDown } from './loopback.mjs';
import { Headers } from './message.mjs';
import { waitFor } from './wait.mjs';

export const ID_HEADER = 'x-test-id';

const BARRIER = '/upstream-barrier';

const answerOk = (response) => response.writeHead(200, { 'content-type': 'text/plain' }).end('upstream');

class Received {
  /** Whether the request arrived to its end. */
  complete = false;
  /** Whether nothing more can arrive. */
  settled = false;
  #chunks = [];

  constructor(request) {
    this.method = request.method;
    this.path = request.url;
    this.headers = Headers.fromFlat(request.rawHeaders);
    request.on('data', (chunk) => this.#chunks.push(chunk));
    request.on('end', () => (this.complete = this.settled = true));
    request.on('close', () => (this.settled = true));
  }

  get body() {
    return Buffer.concat(this.#chunks);
  }
}

class Upstream {
  /** Every request so far, unless `keep` is false. */
  requests = [];
  /** How many connections it has ever had. */
  connections = 0;
  port;
  #scripts = new Map();
  #options;
  #server = createServer({ maxHeaderSize: 1 << 20, keepAliveTimeout: 0 }, (request, response) =>
    this.#serve(request, response),
  );

  async start({ port, ...options }) {
    this.#options = { answer: answerOk, keep: true, ...options };
    this.#server.on('connection', () => this.connections++);
    this.port = await listen(this.#server, port);
  }

  /** Answers the request with this id by `answer(response, record)`: at its end, or at its headers if `early`. */
  script(id, answer, { early = false } = {}) {
    this.#scripts.set(id, { answer, early });
  }

  /** What has arrived so far of the request with this id. */
  peek(id) {
    return this.requests.findLast((record) => record.headers.get(ID_HEADER) === id);
  }

  /** Returns once the server has read whatever was sent to it before the call. */
  async catchUp() {
    await send(this.port, { path: BARRIER });
  }

  /** All that ever arrives of a request that the proxy has finished with, or undefined. */
  async received(id) {
    if (!this.peek(id)) await this.catchUp();
    const record = this.peek(id);
    if (record) await waitFor('the upstream request to end or be reset', () => record.settled);
    return record;
  }

  stop() {
    return shutDown(this.#server);
  }

  #serve(request, response) {
    if (request.url === BARRIER) return answerOk(response);
    const record = new Received(request);
    if (this.#options.keep) this.requests.push(record);
    const { answer, early } = this.#scripts.get(request.headers[ID_HEADER]) ?? this.#options;
    if (!early) return request.on('end', () => answer(response, record));
    // Node stops telling a request about its socket once the response is finished.
    request.socket.once('close', () => (record.settled = true));
    return answer(response, record);
  }
}

/** Options: `port`, `answer(response, record)` for requests without a script, and `keep: false` for long runs. */
export async function startUpstream(options = {}) {
  const upstream = new Upstream();
  await upstream.start(options);
  return upstream;
}
