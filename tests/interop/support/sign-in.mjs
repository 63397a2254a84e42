// Stacks in which the filter signs clients in, before issuers that know no client but the filter.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { createClosedProvider } from '../../../demo/authorization-server/provider.mjs';
import { API, GATEWAY } from '../../../demo/sign-in.mjs';
import { listen, LOOPBACK, shutDown } from '../../support/loopback.mjs';
import { waitFor } from '../../support/wait.mjs';
import { startDjangoIssuer } from './django-issuer.mjs';
import { FILTER_CLIENT } from './issuer.mjs';
import { startEverything } from './servers.mjs';
import { useStack } from './stack.mjs';
import { TOOL_RULES } from './tools.mjs';

/** The token that a code buys lasts this long, and the filter allows no skew. A refreshed one outlasts the test. */
const FIRST_TOKEN_SECONDS = 5;

/** The call after this one needs a refreshed token. */
export const OUTLASTING_CALL = ['trigger-long-running-operation', { duration: FIRST_TOKEN_SECONDS, steps: 1 }];

/** `lifetime` is that of every access token, and `middleware` sees each request. It rotates its refresh tokens. */
export async function startClosedProvider(callbacks, { lifetime, middleware, jwks } = {}) {
  const server = createServer();
  const port = await listen(server);
  const url = `http://${LOOPBACK}:${port}`;
  const seconds = ({ oidc }) => lifetime ?? (oidc.params.grant_type === 'refresh_token' ? 3600 : FIRST_TOKEN_SECONDS);
  const provider = await createClosedProvider({ issuer: url, callbacks, jwks, ttl: { AccessToken: seconds } });
  if (middleware) provider.use(middleware);
  server.on('request', provider.callback());
  return { port, url, stop: () => shutDown(server) };
}

export const secrets = [randomUUID()];

export const OIDC_PROVIDER = {
  name: 'oidc-provider',
  start: startClosedProvider,
  resource: { audiences: [API], sign_in: { ...GATEWAY, secrets } },
};

/** `OIDC_PROVIDER`, with these further keys of `sign_in`. */
export const withSignIn = (keys) => ({
  ...OIDC_PROVIDER,
  resource: { ...OIDC_PROVIDER.resource, sign_in: { ...OIDC_PROVIDER.resource.sign_in, ...keys } },
});

const FIRST_USER = { sub: '1' };

export const DJANGO = {
  name: 'django-oauth-toolkit, by ID token',
  start: (callbacks) => startDjangoIssuer({ signIn: { callbacks, firstTokenSeconds: FIRST_TOKEN_SECONDS } }),
  resource: { claims: FIRST_USER, sign_in: { ...FILTER_CLIENT, secrets, token: 'id' } },
  // Any user can ask for a scope beside an ID token, so a rule that needs one must also say who may use it.
  toolRules: TOOL_RULES.map((rule) => (rule.scopes ? { ...rule, claims: FIRST_USER } : rule)),
};

/** As `useStack`, with an endpoint for each name. Adds `expectGrants`. */
export function useSignIn({ start, resource, tls, clusters, toolRules = TOOL_RULES }, names, servers = {}) {
  const endpoint = (name) => ({
    upstream: 'everything',
    tls,
    clusters,
    resource: { ...resource, mcp: { tools: [...toolRules, { name: OUTLASTING_CALL[0] }] } },
    issuerKeys: { clock_skew_seconds: 0 },
    listener: () => ({
      allowOnHeadersStopIteration: true,
      accessLog: `${name} %FILTER_STATE(wasm.oauth_resource.outcome:PLAIN)% %FILTER_STATE(wasm.oauth_resource.cause:PLAIN)%`,
    }),
  });
  const stack = useStack({
    servers: { everything: startEverything, ...servers },
    endpoints: Object.fromEntries(names.map((name) => [name, endpoint(name)])),
    issuer: (resources) => start(Object.keys(resources).map((url) => new URL('/oauth/callback', url).href)),
  });
  const count = (wanted) => stack.envoy.log.split('\n').filter((line) => line === wanted).length;

  /** A code works once, so each further success at /token is a refresh. */
  async function expectGrants(name, { logins, refreshes }) {
    await waitFor('the grants in the access log', () => count(`${name} served token`) >= logins + refreshes);
    assert.equal(count(`${name} served code`), logins, stack.envoy.log);
  }
  return Object.assign(stack, { expectGrants });
}
