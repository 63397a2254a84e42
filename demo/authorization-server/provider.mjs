// oidc-provider, set up as MCP clients expect: open registration, PKCE and resource indicators.
// It keeps everything in memory and lets anyone in under any name, so it is for demos and tests only.
import { randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair } from 'jose';
import Provider, { errors } from 'oidc-provider';
import { API, GATEWAY, MACHINE } from '../sign-in.mjs';
import { loginRoute, SCOPES } from './login.mjs';
import { errorPage } from './pages.mjs';

const HOUR = 3600;
const LIFETIMES = ['AccessToken', 'ClientCredentials', 'Grant', 'IdToken', 'Interaction', 'RefreshToken', 'Session'];

/** @typedef {import('oidc-provider').Configuration} Configuration */
/** @typedef {Record<string, 'jwt' | 'opaque'>} Resources The format of the access tokens for each identifier. */

async function signingKey() {
  const { privateKey } = await generateKeyPair('RS256', { extractable: true });
  return exportJWK(privateKey);
}

/**
 * RFC 8707: a token names the one resource that it was asked for as its audience.
 * @param {Resources} resources
 * @returns {NonNullable<Configuration['features']>['resourceIndicators']}
 */
function resourceIndicators(resources) {
  return {
    enabled: true,
    useGrantedResource: () => true,
    getResourceServerInfo(_context, resource) {
      if (!Object.hasOwn(resources, resource)) {
        throw new errors.InvalidTarget(`tokens are issued only for ${Object.keys(resources).join(', ')}`);
      }
      return { audience: resource, scope: Object.keys(SCOPES).join(' '), accessTokenFormat: resources[resource] };
    },
  };
}

/**
 * @param {{issuer: string, resources: Resources} & Pick<Configuration, 'clients' | 'features' | 'jwks' | 'ttl'>} options
 *   `clients` are registered beforehand; `features` and `ttl` are set beside those that the demo needs.
 */
export async function createProvider({ issuer, resources, clients = [], features = {}, jwks, ttl = {} }) {
  const provider = new Provider(issuer, {
    clients,
    jwks: jwks ?? { keys: [await signingKey()] },
    cookies: { keys: [randomUUID()] },
    ttl: { ...Object.fromEntries(LIFETIMES.map((artifact) => [artifact, HOUR])), ...ttl },
    features: {
      devInteractions: { enabled: false },
      registration: { enabled: true },
      resourceIndicators: resourceIndicators(resources),
      ...features,
    },
    // A client would be held to the scope that it registered with, and could never step up.
    extraClientMetadata: {
      properties: ['scope'],
      validator: (_context, _key, _value, metadata) => void delete metadata.scope,
    },
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    issueRefreshToken: (_context, client) => client.grantTypeAllowed('refresh_token'),
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    clientBasedCORS: () => true,
    renderError(context, { error, error_description: description }) {
      context.type = 'html';
      context.body = errorPage(description ?? error);
    },
  });
  provider.use(loginRoute(provider));
  return provider;
}

/**
 * As a company's issuer: registration is off, its clients are the filter and one machine, and no MCP server's URL is
 * a `resource`.
 * @param {{issuer: string, callbacks: string[]} & Pick<Configuration, 'jwks' | 'ttl'>} options
 */
export function createClosedProvider({ issuer, callbacks, jwks, ttl }) {
  /** @type {Resources} */
  const resources = { [API]: 'jwt' };
  return createProvider({
    issuer,
    resources,
    jwks,
    ttl,
    clients: [
      { ...GATEWAY, redirect_uris: callbacks, grant_types: ['authorization_code', 'refresh_token'] },
      { ...MACHINE, grant_types: ['client_credentials'], response_types: [] },
    ],
    features: {
      clientCredentials: { enabled: true },
      registration: { enabled: false },
      resourceIndicators: { ...resourceIndicators(resources), defaultResource: () => API },
    },
  });
}
