// A fake authorization server: discovery, a key set and introspection, with faults on demand.
//
//   const issuer = await startIssuer({ audience: 'https://api.example.com' });
//   // Envoy:  clusters: { issuer: issuer.port }      the filter:  clusters: { [issuer.origin]: 'issuer' }
//   const token = await issuer.token({ scope: 'read' });
//   issuer.rotate();
//   issuer.faults.keys = 'hang';
//   issuer.count('keys');
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { bytesOf, makeKey, now, sign } from './keys.mjs';
import { listen, LOOPBACK, shutDown } from './loopback.mjs';

export function answerJson(response, body, status = 200, headers = {}) {
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(bytesOf(body));
}

const FAULTS = {
  hang: () => {},
  reset: (response) => response.socket.resetAndDestroy(),
  garbage: (response) => answerJson(response, Buffer.from('<html>\xff\xfe', 'latin1')),
  error: (response) => answerJson(response, { error: 'server_error' }, 500),
};

export class Issuer {
  /** The published keys. The last one signs. */
  keys;
  /** Members that override the discovery document's; undefined removes one. */
  metadata = {};
  /** Path (with its query) to endpoint: 'discovery', 'keys' or 'introspection'. */
  paths = {};
  /**
   * By endpoint, or under `all`: 'hang', 'reset', 'garbage', 'error', or a function
   * (response, answerAsUsual) that answers in the issuer's place.
   */
  faults = {};
  /** Every request so far: {endpoint, method, path, headers, form, time}. */
  requests = [];
  /** Token to introspection answer. Any other token is inactive. */
  answers = new Map();
  url;
  origin;
  port;
  #audience;
  #server = createServer((request, response) => this.#serve(request, response).catch(() => response.destroy()));

  constructor({ url, port, audience, algorithm, keys = [makeKey(algorithm)] }) {
    this.keys = keys;
    this.port = port;
    this.#audience = audience;
    if (url) this.#identifyAs(url);
  }

  get document() {
    return {
      issuer: this.url,
      authorization_endpoint: `${this.origin}/authorize`,
      token_endpoint: `${this.origin}/token`,
      jwks_uri: `${this.origin}/jwks`,
      introspection_endpoint: `${this.origin}/introspect`,
      response_types_supported: ['code'],
      code_challenge_methods_supported: ['S256'],
      ...this.metadata,
    };
  }

  get jwks() {
    return { keys: this.keys.map((key) => key.jwk) };
  }

  /** The claims of a valid token, with `overrides`; undefined removes one. */
  claims(overrides = {}) {
    const lifetime = { iat: now(), exp: now() + 3600 };
    const caller = { sub: 'alice', client_id: 'app' };
    return { iss: this.url, aud: this.#audience, ...caller, ...lifetime, jti: randomUUID(), ...overrides };
  }

  token(overrides = {}, { key = this.keys.at(-1), header = {} } = {}) {
    return sign(key, this.claims(overrides), header);
  }

  /** A token that only introspection can read. */
  opaqueToken(overrides = {}) {
    const token = `opaque-${randomUUID()}`;
    this.answers.set(token, { active: true, token_type: 'Bearer', ...this.claims(overrides) });
    return token;
  }

  /** Publishes a new signing key, beside the last `keep` of the old ones, and returns it. */
  rotate({ keep = 1, key = makeKey(this.keys.at(-1).alg) } = {}) {
    this.keys = [...this.keys.slice(Math.max(0, this.keys.length - keep)), key];
    return key;
  }

  /** How many requests an endpoint has had, or all of them together. */
  count(endpoint) {
    return this.requests.filter((request) => !endpoint || request.endpoint === endpoint).length;
  }

  /** Connections are refused until `resume`. */
  stop() {
    return shutDown(this.#server);
  }

  async resume() {
    this.port = await listen(this.#server, this.port);
    if (!this.url) this.#identifyAs(`http://${LOOPBACK}:${this.port}`);
  }

  #identifyAs(url) {
    const { origin, pathname } = new URL(url);
    this.url = url;
    this.origin = origin;
    this.paths = {
      [`/.well-known/oauth-authorization-server${pathname.replace(/\/$/, '')}`]: 'discovery',
      '/jwks': 'keys',
      '/introspect': 'introspection',
    };
  }

  async #serve(request, response) {
    const { method, url: path, headers } = request;
    const endpoint = this.paths[path];
    const form = new URLSearchParams(await text(request));
    this.requests.push({ endpoint, method, path, headers, form, time: Date.now() });
    const answerAsUsual = () => this.#answer(endpoint, form, response);
    const fault = this.faults[endpoint] ?? this.faults.all;
    if (!fault) return answerAsUsual();
    return (typeof fault === 'function' ? fault : FAULTS[fault])(response, answerAsUsual);
  }

  #answer(endpoint, form, response) {
    if (endpoint === 'discovery') return answerJson(response, this.document);
    if (endpoint === 'keys') return answerJson(response, this.jwks);
    if (endpoint !== 'introspection') return answerJson(response, { error: 'not_found' }, 404);
    return answerJson(response, this.answers.get(form.get('token')) ?? { active: false });
  }
}

/**
 * Options: `url` (its identifier, by default its own address; any URL works, since a call goes to the cluster),
 * `port`, `audience` (its tokens' default `aud`), and `algorithm` (ES256) or ready-made `keys`.
 */
export async function startIssuer(options = {}) {
  const issuer = new Issuer(options);
  await issuer.resume();
  return issuer;
}
