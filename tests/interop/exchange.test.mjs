// Token exchange (RFC 8693) against oidc-provider, which leaves that grant to whoever deploys it.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { errors } from 'oidc-provider';
import { createProvider } from '../../demo/authorization-server/provider.mjs';
import { send } from '../support/client.mjs';
import { listen, LOOPBACK, shutDown } from '../support/loopback.mjs';
import { startUpstream } from '../support/upstream.mjs';
import { FILTER_CLIENT } from './support/issuer.mjs';
import { useStack, WORKERS } from './support/stack.mjs';

const GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const BACKEND = 'https://backend.example.com/';

async function startExchangingIssuer(resources) {
  const server = createServer();
  const port = await listen(server);
  const url = `http://${LOOPBACK}:${port}`;
  const clients = [{ ...FILTER_CLIENT, grant_types: [GRANT], response_types: [] }];
  const provider = await createProvider({ issuer: url, resources, clients });
  const keys = createRemoteJWKSet(new URL(`${url}/jwks`));
  const issuer = { url, port, keys, exchanges: 0, stop: () => shutDown(server) };

  issuer.token = async (accountId, audience, scope = 'mcp:read') => {
    const client = await provider.Client.find(FILTER_CLIENT.client_id);
    const resourceServer = new provider.ResourceServer(audience, { audience, scope, accessTokenFormat: 'jwt' });
    return new provider.AccessToken({ accountId, client, scope, resourceServer }).save();
  };

  async function exchange(context) {
    const { subject_token: token, subject_token_type: type, resource, scope } = context.oidc.params;
    issuer.exchanges += 1;
    if (type !== ACCESS_TOKEN) throw new errors.InvalidRequest('unsupported subject_token_type');
    if (resource !== BACKEND) throw new errors.InvalidTarget();
    const { sub } = (await jwtVerify(token, keys, { issuer: url })).payload;
    if (sub === 'leaver') throw new errors.InvalidGrant('the account is closed');
    if (sub === 'guest') throw new errors.AccessDenied();
    const issued = { access_token: await issuer.token(sub, resource, scope), issued_token_type: ACCESS_TOKEN };
    context.body = { ...issued, token_type: 'Bearer', expires_in: 3600 };
  }
  provider.registerGrantType(GRANT, exchange, ['subject_token', 'subject_token_type', 'resource', 'scope']);
  server.on('request', provider.callback());
  return issuer;
}

const exchanging = (keys) => ({
  upstream: 'recorder',
  resource: { upstream: { exchange: { ...FILTER_CLIENT, resource: BACKEND, scopes: 'mcp:write', ...keys } } },
});

const stack = useStack({
  issuer: startExchangingIssuer,
  servers: { recorder: startUpstream },
  endpoints: {
    main: exchanging(),
    wrongSecret: exchanging({ client_secret: 'wrong' }),
    wrongTarget: exchanging({ resource: 'https://other.example.com/' }),
  },
});

const tokenFor = (user, endpoint = 'main') => stack.issuer.token(user, stack.url(endpoint));
const get = (token, endpoint = 'main') => send(stack.port(endpoint), { path: '/mcp', token });

test("the upstream gets a token of the same user's, for its own audience", async () => {
  for (const user of ['alice', 'bob']) {
    assert.equal((await get(await tokenFor(user))).status, 200);
    const [scheme, token] = stack.servers.recorder.requests.at(-1).headers.get('authorization').split(' ');
    const { payload } = await jwtVerify(token, stack.issuer.keys, { issuer: stack.issuer.url, audience: BACKEND });
    assert.deepEqual([scheme, payload.sub, payload.scope], ['Bearer', user, 'mcp:write']);
  }
});

test('many requests with one token cost each worker one exchange at most', async () => {
  const [token, before] = [await tokenFor('carol'), stack.issuer.exchanges];
  const replies = await Promise.all(Array.from({ length: 30 }, () => get(token)));
  assert.ok(replies.every((reply) => reply.status === 200));
  const exchanges = stack.issuer.exchanges - before;
  assert.ok(exchanges >= 1 && exchanges <= WORKERS, `${exchanges} exchanges`);
});

for (const [user, endpoint, status] of [
  ['leaver', 'main', 401],
  ['guest', 'main', 403],
  ['alice', 'wrongSecret', 503],
  ['alice', 'wrongTarget', 503],
]) {
  test(`the refusal of ${user} at ${endpoint} is ${status}, and nothing is forwarded`, async () => {
    const { recorder } = stack.servers;
    const before = recorder.requests.length;
    assert.equal((await get(await tokenFor(user, endpoint), endpoint)).status, status);
    await recorder.catchUp();
    assert.equal(recorder.requests.length, before);
  });
}
