// A protected resource and its issuer in which the probe finds nothing wrong, for a test to break.
//
// Each server answers from `routes`: a path to {status, headers, body}, or to a function (request, response) that
// returns such a reply or answers by itself. A header set to undefined is left out.
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { bytesOf, makeKey } from '../../support/keys.mjs';
import { listen, LOOPBACK, shutDown } from '../../support/loopback.mjs';

export const ROOT_PATH = '/.well-known/oauth-protected-resource';
export const METADATA_PATH = `${ROOT_PATH}/mcp`;
export const OAUTH_PATH = '/.well-known/oauth-authorization-server';
export const OPENID_PATH = '/.well-known/openid-configuration';

export const hang = () => {};
export const html = { headers: { 'content-type': 'text/html' }, body: '<!doctype html><title>App</title>' };
export const redirect = (location, status = 302) => ({ status, headers: { location } });

/** An answer that starts as JSON and never ends. `pause` slows it down. */
export function endless({ status = 200, headers = {}, piece = ' '.repeat(65536), pause = 0 } = {}) {
  return (_request, response) => {
    response.writeHead(status, { 'content-type': 'application/json', 'access-control-allow-origin': '*', ...headers });
    const more = () => response.write(piece, (error) => error || setTimeout(more, pause));
    more();
  };
}

class Server {
  routes = {};
  /** Headers of every reply, and the reply to every OPTIONS. */
  headers = { 'access-control-allow-origin': '*', 'access-control-expose-headers': 'WWW-Authenticate' };
  preflight = {
    status: 204,
    headers: { 'access-control-allow-headers': 'Authorization, Content-Type, MCP-Protocol-Version' },
  };
  otherwise = { status: 404, body: { error: 'not_found' } };
  requests = [];
  #server;

  async start(context, tls) {
    const serve = (request, response) => this.#serve(request, response);
    this.#server = tls ? createTlsServer(tls, serve) : createServer(serve);
    this.origin = `${tls ? 'https' : 'http'}://${LOOPBACK}:${await listen(this.#server)}`;
    context.after(() => this.stop());
    return this;
  }

  stop() {
    return shutDown(this.#server);
  }

  async #serve(request, response) {
    const { method, url } = request;
    const seen = { method, url, headers: request.headers, body: await text(request) };
    this.requests.push(seen);
    const route = method === 'OPTIONS' ? this.preflight : (this.routes[url.split('?')[0]] ?? this.otherwise);
    const reply = typeof route === 'function' ? route(seen, response) : route;
    if (!reply) return;
    const headers = Object.entries({ 'content-type': 'application/json', ...this.headers, ...reply.headers });
    response.writeHead(reply.status ?? 200, Object.fromEntries(headers.filter(([, value]) => value !== undefined)));
    response.end(bytesOf(reply.body ?? ''));
  }
}

export const unauthorized = (challenge) => ({ status: 401, headers: { 'www-authenticate': challenge } });

/** `tls` is {resource, issuer}, each a {cert, key} for the server that is to speak https. */
export async function startDeployment(context, tls = {}) {
  const resource = await new Server().start(context, tls.resource);
  const issuer = await new Server().start(context, tls.issuer);
  const url = `${resource.origin}/mcp`;
  const pointer = `resource_metadata="${resource.origin}${METADATA_PATH}"`;
  const deployment = {
    url,
    resource,
    issuer,
    pointer,
    withoutToken: unauthorized(`Bearer ${pointer}, scope="read"`),
    withToken: unauthorized(`Bearer ${pointer}, error="invalid_token"`),
    metadata: {
      resource: url,
      authorization_servers: [issuer.origin],
      scopes_supported: ['read', 'write'],
      bearer_methods_supported: ['header'],
    },
    discovery: {
      issuer: issuer.origin,
      authorization_endpoint: `${issuer.origin}/authorize`,
      token_endpoint: `${issuer.origin}/token`,
      registration_endpoint: `${issuer.origin}/register`,
      jwks_uri: `${issuer.origin}/jwks`,
      response_types_supported: ['code'],
      code_challenge_methods_supported: ['S256'],
    },
    keys: [makeKey().jwk],
  };
  resource.routes['/mcp'] = (request, response) => {
    const reply = request.headers.authorization ? deployment.withToken : deployment.withoutToken;
    return typeof reply === 'function' ? reply(request, response) : reply;
  };
  resource.routes[METADATA_PATH] = { body: deployment.metadata };
  issuer.routes[OAUTH_PATH] = { body: deployment.discovery };
  issuer.routes['/jwks'] = { body: { keys: deployment.keys } };
  return deployment;
}

/** Serves at `to` what was at `from`, and in its place `left` or nothing. */
export function move(server, from, to, left) {
  server.routes[to] = server.routes[from];
  server.routes[from] = left;
}
