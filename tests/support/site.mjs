// One listener of a rig, as its tests see it.
//
// Beside client.mjs's options, a request may have:
//   claims     sends a valid token of the site's issuer, with these claims on top
//   answer     (response, record) => ..., the upstream's answer; with `early: true`, given at the headers
// Any request may also be a function that returns one. A reply gains `upstream`: what arrived there, if anything.
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { connectHttp2, open, replyOf } from './client.mjs';
import { bytesOf } from './keys.mjs';
import { Headers } from './message.mjs';
import { assertOutcome } from './outcomes.mjs';
import { ID_HEADER } from './upstream.mjs';
import { waitFor } from './wait.mjs';

export const WORKERS = 2;

export class Site {
  #rig;
  #defaults;

  constructor(rig, name, { issuer, path, holdsHeaders = false }) {
    this.#rig = rig;
    this.#defaults = { path };
    this.name = name;
    this.issuer = issuer;
    this.holdsHeaders = holdsHeaders;
  }

  get port() {
    return this.#rig.envoy.port(this.name);
  }

  /** As client.mjs's `open`, with `id`, and `result()` for the finished reply. */
  async open(given = {}) {
    const { claims, answer, early, ...request } = typeof given === 'function' ? await given() : given;
    const id = randomUUID();
    const { upstream } = this.#rig;
    if (answer) upstream.script(id, answer, { early });
    const exchange = open(this.port, {
      ...this.#defaults,
      ...request,
      token: claims ? await this.issuer.token(claims) : await request.token,
      headers: [...new Headers(request.headers).pairs, [ID_HEADER, id]],
    });
    const sent = (request.chunks ?? [request.body ?? '']).map(bytesOf);
    const write = (chunk) => {
      sent.push(bytesOf(chunk));
      return exchange.write(chunk);
    };
    const result = async () => {
      const reply = await replyOf(exchange);
      const { holdsHeaders } = this;
      return Object.assign(reply, { upstream: await upstream.received(id), sentBody: Buffer.concat(sent), holdsHeaders });
    };
    return { ...exchange, id, write, result };
  }

  async send(request) {
    return (await this.open(request)).result();
  }

  async expect(request, outcome) {
    const reply = await this.send(request);
    assertOutcome(reply, outcome);
    return reply;
  }

  /** Sends the request until it has the outcome's status, then checks the rest. */
  async eventually(request, outcome) {
    const probe = async () => {
      const reply = await this.send(request);
      return reply.status === outcome.status && reply;
    };
    assertOutcome(await waitFor(`status ${outcome.status}`, probe), outcome);
  }

  /** Declares a test for each entry of {name: [request, outcome]}. `common` is a part of every request. */
  cases(table, common = {}) {
    for (const [name, [request, outcome]] of Object.entries(table)) {
      const whole = async () => ({ ...common, ...(typeof request === 'function' ? await request() : request) });
      test(name, () => this.expect(whole, outcome));
    }
  }

  /** One of Envoy's own figures for this listener, such as 'rq_active'. */
  async stat(name) {
    return (await this.#rig.envoy.stats(`http.${this.name}.downstream_`))[name];
  }

  /** Waits until the filter holds this request's body, beside those of `others` more requests. */
  untilHeld({ id }, others = 0) {
    if (this.holdsHeaders) return this.untilActive(others + 1);
    return waitFor('the headers at the upstream', () => this.#rig.upstream.peek(id));
  }

  /** Waits until Envoy has taken in exactly this many requests that it has not answered. */
  untilActive(count) {
    return waitFor(`${count} open requests`, async () => (await this.stat('rq_active')) === count);
  }

  /** An HTTP/2 connection to each worker, for as long as the test `t` runs. */
  async connectToWorkers(t) {
    const connections = [];
    const untilOpen = (count) => waitFor(`${count} connections`, async () => (await this.stat('cx_active')) === count);
    await untilOpen(0);
    while (connections.length < WORKERS) {
      connections.push(connectHttp2(this.port));
      await untilOpen(connections.length);
    }
    t.after(() => connections.forEach((connection) => connection.destroy()));
    return connections;
  }
}
