// Clients that keep Envoy under load, and the record of what they got.
import { open } from '../support/client.mjs';
import { valid } from './requests.mjs';

/** Twice the longest that a request may wait for keys. */
const HANG_MILLISECONDS = 10_000;

export class Tally {
  total = 0;
  slowestMilliseconds = 0;
  #statuses = new Map();

  add(status, milliseconds) {
    this.total++;
    this.slowestMilliseconds = Math.max(this.slowestMilliseconds, milliseconds);
    this.#statuses.set(status, (this.#statuses.get(status) ?? 0) + 1);
  }

  otherThan(...statuses) {
    return statuses.reduce((rest, status) => rest - (this.#statuses.get(status) ?? 0), this.total);
  }

  toString() {
    const counts = [...this.#statuses].sort(([a], [b]) => a - b);
    return counts.map(([status, count]) => `${count.toLocaleString('en-US')} × ${status || 'cut'}`).join(', ');
  }
}

/** The harness resets each stream that it is done with, and Envoy closes a connection after a thousand resets. */
function openGet({ connection, path, token, headers }) {
  const stream = connection.request({ ':path': path, authorization: `Bearer ${token}`, ...headers });
  const reply = { status: 0, finished: new Promise((resolve) => stream.on('close', resolve)) };
  stream.on('response', (head) => (reply.status = head[':status'])).on('error', () => (reply.status = 0));
  stream.resume();
  return { reply, abort: () => stream.destroy() };
}

/** Sends one request and returns its reply, whose status is 0 if it was cut or hung. */
export async function ask(stack, request, tally) {
  const start = performance.now();
  const { reply, abort } = request.connection ? openGet(request) : open(stack.port, request);
  const timer = setTimeout(() => {
    stack.hangs++;
    abort();
  }, HANG_MILLISECONDS);
  await reply.finished;
  clearTimeout(timer);
  tally?.add(reply.status, performance.now() - start);
  return reply;
}

/**
 * Runs `clients` loops that each send `next(client)` until it gives nothing. They share `connections` if given;
 * otherwise each request has an HTTP/1.1 connection of its own.
 */
export async function drive(stack, { clients, connections, next, tally = new Tally() }) {
  const loop = async (_, client) => {
    const connection = connections?.[client % connections.length];
    for (let request; (request = await next(client)); ) await ask(stack, { ...request, connection }, tally);
  };
  await Promise.all(Array.from({ length: clients }, loop));
  return tally;
}

/** Drives each of `loads` for as long as `work` takes, and returns their tallies. */
export async function underLoad(stack, loads, work) {
  let working = true;
  const stop = () => (working = false);
  const running = loads.map((load) => drive(stack, { ...load, next: (client) => working && load.next(client) }));
  const [tallies] = await Promise.all([Promise.all(running), work()].map((part) => part.finally(stop)));
  return tallies;
}

/** Valid requests, each with a new token, so that the token cache cannot stand in for lost keys. */
export const validLoad = ({ issuer }, connections) => ({
  clients: 8,
  connections,
  next: async () => valid({ token: await issuer.token() }),
});

/** Sends a request once on each connection. */
export async function askEach(stack, connections, request, tally = new Tally()) {
  await Promise.all(connections.map((connection) => ask(stack, { ...request, connection }, tally)));
  return tally;
}

export async function askEachWithNewestKey(stack, connections, tally) {
  return askEach(stack, connections, valid({ token: await stack.issuer.token() }), tally);
}
