// `token: userinfo` with `forward_token`: each user reaches the server with their own token of the provider.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { describe, test } from 'node:test';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { createProvider } from '../../demo/authorization-server/provider.mjs';
import { logIn } from '../../demo/client/browser.mjs';
import { Credentials } from '../../demo/client/credentials.mjs';
import { listen, LOOPBACK, shutDown } from '../support/loopback.mjs';
import { typescriptV2 } from './clients/typescript.mjs';
import { APP, startPlainProvider } from './support/plain-oauth.mjs';
import { secrets } from './support/sign-in.mjs';
import { useStack } from './support/stack.mjs';

/** A server whose one tool calls the provider's API with whatever token it was sent. */
async function startApiServer(userinfoUrl) {
  const server = createServer(async (request, response) => {
    const mcp = new McpServer({ name: 'api', version: '1' });
    mcp.registerTool('whoami', {}, async () => {
      const profile = await fetch(userinfoUrl(), { headers: { authorization: request.headers.authorization } });
      const { login, sub } = await profile.json();
      return { content: [{ type: 'text', text: `${login ?? sub} as ${request.headers['x-auth-subject']}` }] };
    });
    const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
    await mcp.connect(transport);
    await transport.handleRequest(request, response);
  });
  return { port: await listen(server), stop: () => shutDown(server) };
}

/** `issuer(resources)` starts a provider that has `userinfoUrl`, and `keys(provider)` gives those of `sign_in`. */
function useProvider({ issuer, claims, issuerKeys, keys }) {
  const signIn = { ...APP, auth_method: 'client_secret_post', secrets, token: 'userinfo' };
  const stack = useStack({
    servers: { api: () => startApiServer(() => stack.issuer.userinfoUrl) },
    endpoints: {
      main: {
        upstream: 'api',
        resource: { claims, forward_token: true, sign_in: signIn },
        issuerKeys,
        listener: () => ({ allowOnHeadersStopIteration: true }),
      },
    },
    async issuer(resources) {
      const provider = await issuer(Object.keys(resources).map((url) => new URL('/oauth/callback', url).href));
      Object.assign(signIn, keys?.(provider));
      return provider;
    },
  });

  stack.whoami = async (user, credentials, browser = (url) => logIn(url, user)) =>
    (await typescriptV2(stack.url('main'), [['whoami']], { credentials, browser }))[0];
  return stack;
}

/** Makes the client refresh at its next call. */
const spoilAccessToken = (credentials) => credentials.saveTokens({ ...credentials.tokens(), access_token: 'orf1_x' });
const noBrowser = () => Promise.reject(new Error('The user had to sign in again'));

describe('a provider with plain OAuth', () => {
  const stack = useProvider({
    async issuer() {
      const provider = await startPlainProvider();
      return Object.assign(provider, { userinfoUrl: provider.endpoints.userinfo });
    },
    claims: { id: [1001, 1002] },
    issuerKeys: { subject_claims: ['id'] },
    keys: ({ endpoints }) => ({ endpoints, scopes: ['repo'] }),
  });

  test('two users each reach the server with their own token, which their client never sees', async () => {
    const [alice, bob] = [new Credentials(), new Credentials()];
    assert.equal(await stack.whoami('alice', alice), 'alice as 1001');
    assert.equal(await stack.whoami('bob', bob), 'bob as 1002');

    await stack.restartEnvoy();
    spoilAccessToken(bob);
    assert.equal(await stack.whoami('alice', alice, noBrowser), 'alice as 1001');
    assert.equal(await stack.whoami('bob', bob, noBrowser), 'bob as 1002');

    assert.doesNotMatch(JSON.stringify([alice.tokens(), bob.tokens()]) + stack.envoy.log, /gho_/);
    const paths = ['/login/oauth/authorize', '/login/oauth/access_token', '/user'];
    assert.deepEqual([...new Set(stack.issuer.paths)], paths);
  });

  test('a user who is not listed gets no token', async () => {
    await assert.rejects(stack.whoami('mallory', new Credentials()), /Your account is not allowed/);
  });

  test("the provider's own token is refused, and a grant ends with it", async () => {
    const credentials = new Credentials();
    await stack.whoami('alice', credentials);
    const token = [...stack.issuer.tokens.keys()].at(-1);
    const bare = await fetch(stack.url('main'), { headers: { authorization: `Bearer ${token}` } });
    assert.equal(bare.status, 401);

    stack.issuer.tokens.delete(token);
    const { client_id } = credentials.clientInformation();
    const { refresh_token } = credentials.tokens();
    const body = new URLSearchParams({ grant_type: 'refresh_token', client_id, refresh_token });
    const refresh = await fetch(new URL('/oauth/token', stack.url('main')), { method: 'POST', body });
    assert.equal((await refresh.json()).error, 'invalid_grant');
  });
});

describe('oidc-provider, with opaque tokens that rotate and its endpoints discovered', () => {
  const stack = useProvider({
    async issuer(callbacks) {
      const server = createServer();
      const port = await listen(server);
      const url = `http://${LOOPBACK}:${port}`;
      const client = { ...APP, redirect_uris: callbacks, grant_types: ['authorization_code', 'refresh_token'] };
      const features = { resourceIndicators: { enabled: false } };
      const provider = await createProvider({ issuer: url, resources: {}, clients: [client], features });
      server.on('request', provider.callback());
      return { port, url, userinfoUrl: `${url}/me`, stop: () => shutDown(server) };
    },
    claims: { sub: ['alice', 'bob'] },
  });

  test('two users each reach the server with their own token, also after refreshes', async () => {
    for (const user of ['alice', 'bob']) {
      const credentials = new Credentials();
      assert.equal(await stack.whoami(user, credentials), `${user} as ${user}`);
      for (let refreshes = 0; refreshes < 2; refreshes++) {
        spoilAccessToken(credentials);
        assert.equal(await stack.whoami(user, credentials, noBrowser), `${user} as ${user}`);
      }
    }
  });
});
