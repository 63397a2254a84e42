// The demo's oidc-provider, with what the tests need beside it: machine clients, introspection, revocation and mTLS.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { createProvider } from '../../../demo/authorization-server/provider.mjs';
import { listen, LOOPBACK, shutDown } from '../../support/loopback.mjs';
import { postOverTls } from './tls.mjs';

/** The secret holds characters that Basic authentication must form-encode (RFC 6749 section 2.3.1). */
export const FILTER_CLIENT = { client_id: 'filter', client_secret: 'p@ss word:+%/' };

const MACHINE = { client_id: 'machine', client_secret: 'secret' };
const CERTIFIED_MACHINE = { client_id: 'certified-machine', client_secret: 'secret' };

const WITHOUT_USER = { grant_types: ['client_credentials'], response_types: [] };
const POSTS_SECRET = { ...WITHOUT_USER, token_endpoint_auth_method: 'client_secret_post' };

const CLIENTS = [
  { ...FILTER_CLIENT, ...WITHOUT_USER },
  { ...MACHINE, ...POSTS_SECRET },
  { ...CERTIFIED_MACHINE, ...POSTS_SECRET, tls_client_certificate_bound_access_tokens: true },
];

const FEATURES = {
  clientCredentials: { enabled: true },
  introspection: { enabled: true, allowedPolicy: (_context, client) => client.clientId === FILTER_CLIENT.client_id },
  revocation: { enabled: true, allowedPolicy: (_context, client, token) => client.clientId === token.clientId },
  mTLS: {
    enabled: true,
    certificateBoundAccessTokens: true,
    getCertificate: (context) => context.socket.getPeerX509Certificate?.(),
  },
};

const tokenRequest = (client, resource, scope = 'mcp:read') =>
  new URLSearchParams({ ...client, grant_type: 'client_credentials', resource, scope });

async function accessToken(response) {
  const body = await response.json();
  assert.equal(response.status, 200, body.error_description);
  return body.access_token;
}

class Issuer {
  /** The scopes of each completed login, sorted, and without those of OpenID Connect. */
  logins = [];
  introspectionCalls = 0;
  /** A promise that introspection answers wait for. */
  introspectionGate;
  #server = createServer();
  #handler;

  async start(resources) {
    this.port = await listen(this.#server);
    this.url = `http://${LOOPBACK}:${this.port}`;
    this.tokenEndpoint = `${this.url}/token`;
    const provider = await createProvider({ issuer: this.url, resources, clients: CLIENTS, features: FEATURES });
    provider.on('authorization.success', ({ oidc: { params } }) => {
      const scopes = params.scope.split(' ').filter((scope) => scope.startsWith('mcp:'));
      this.logins.push(scopes.sort().join(' '));
    });
    provider.use(async (context, next) => {
      if (context.path === provider.pathFor('introspection')) {
        this.introspectionCalls += 1;
        await this.introspectionGate;
      }
      await next();
    });
    this.#handler = provider.callback();
    this.#server.on('request', this.#handler);
  }

  /** Runs `action`, and returns its result with the logins that it led to. */
  async watchingLogins(action) {
    const earlier = this.logins.length;
    const result = await action();
    return { result, logins: this.logins.slice(earlier) };
  }

  /** A client-credentials token. With `proof`, it is bound to that DPoP proof's key. */
  async token(resource, { scope, proof } = {}) {
    const body = tokenRequest(MACHINE, resource, scope);
    return accessToken(await fetch(this.tokenEndpoint, { method: 'POST', headers: proof && { dpop: proof }, body }));
  }

  /** A token bound to the certificate that `client` shows to a TLS token endpoint (RFC 8705 section 3). */
  async certificateBoundToken(resource, { ca, server, client }) {
    const endpoint = createTlsServer({ ...server, ca, requestCert: true }, this.#handler);
    const url = `https://${LOOPBACK}:${await listen(endpoint)}/token`;
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    try {
      const body = String(tokenRequest(CERTIFIED_MACHINE, resource));
      return await accessToken(await postOverTls(url, { ca, ...client, headers, body }));
    } finally {
      await once(endpoint.close(), 'close');
    }
  }

  async revoke(token) {
    const body = new URLSearchParams({ ...MACHINE, token });
    const response = await fetch(`${this.tokenEndpoint}/revocation`, { method: 'POST', body });
    assert.equal(response.status, 200);
  }

  stop() {
    return shutDown(this.#server);
  }
}

/** `resources` maps each identifier to the format of its tokens, 'jwt' or 'opaque'. */
export async function startIssuer(resources) {
  const issuer = new Issuer();
  await issuer.start(resources);
  return issuer;
}
