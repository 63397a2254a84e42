// Introspection (RFC 7662) against oidc-provider.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Credentials } from '../../demo/client/credentials.mjs';
import { send } from '../support/client.mjs';
import { startUpstream } from '../support/upstream.mjs';
import { gate, waitFor } from '../support/wait.mjs';
import { typescriptV2 } from './clients/typescript.mjs';
import { startEverything } from './support/servers.mjs';
import { useStack, WORKERS } from './support/stack.mjs';
import { READ_ANSWER, READ_CALL, TOOL_RULES, WRITE_CALL } from './support/tools.mjs';
import { onEveryWorker } from './support/workers.mjs';

const CACHE_SECONDS = 2;

const stack = useStack({
  servers: { everything: startEverything, recorder: startUpstream },
  endpoints: {
    mcp: { upstream: 'everything', tokens: 'opaque', resource: { mcp: { tools: TOOL_RULES } } },
    brief: { upstream: 'recorder', tokens: 'opaque', introspection: { cache_seconds: CACHE_SECONDS } },
    patient: { upstream: 'recorder', tokens: 'opaque', limits: { call_seconds: 30, wait_seconds: 30 } },
    misconfigured: { upstream: 'recorder', tokens: 'opaque', introspection: { client_secret: 'wrong' } },
  },
});

const tokenFor = (endpoint) => stack.issuer.token(stack.url(endpoint));
const get = (endpoint, token) => send(stack.port(endpoint), { path: '/mcp', token });
const statuses = (replies) => [...new Set(replies.map((reply) => reply.status))];

test('the official client calls a tool and steps up with opaque tokens', async () => {
  const credentials = new Credentials();
  const { result, logins } = await stack.issuer.watchingLogins(() =>
    typescriptV2(stack.url('mcp'), [READ_CALL, WRITE_CALL], { credentials }),
  );
  assert.equal(result[0], READ_ANSWER);
  assert.match(result[1], /^Started /);
  assert.deepEqual(logins, ['mcp:read', 'mcp:read mcp:write']);
  assert.ok(!credentials.tokens().access_token.includes('.'), 'the token is a JWT');
});

test("the upstream learns the client from the issuer's answer, which has no subject, and gets no token", async () => {
  assert.equal((await get('brief', await tokenFor('brief'))).status, 200);
  const { headers } = stack.servers.recorder.requests.at(-1);
  assert.equal(headers.get('x-auth-client-id'), 'machine');
  assert.equal(headers.get('x-auth-scope'), 'mcp:read');
  assert.equal(headers.get('x-auth-subject'), undefined);
  assert.equal(headers.get('authorization'), undefined);
});

test('an active token for another resource is refused', async () => {
  const reply = await get('brief', await tokenFor('patient'));
  assert.equal(reply.status, 401);
  assert.match(reply.headers.get('www-authenticate'), /error="invalid_token"/);
});

test('a refresh token, which the issuer also calls active, is refused', async () => {
  const credentials = new Credentials();
  await typescriptV2(stack.url('mcp'), [], { credentials });
  const { refresh_token: token } = credentials.tokens();
  assert.ok(token, 'no refresh token was issued');
  const reply = await get('mcp', token);
  assert.equal(reply.status, 401);
  assert.match(reply.headers.get('www-authenticate'), /error="invalid_token"/);
});

test("the issuer's refusal of the filter's own secret is a 503, not the client's fault", async () => {
  const reply = await get('misconfigured', await tokenFor('misconfigured'));
  assert.equal(reply.status, 503);
  assert.equal(reply.headers.get('www-authenticate'), undefined);
});

test('a revoked token stops working on every worker within cache_seconds', async () => {
  const token = await tokenFor('brief');
  assert.deepEqual(statuses(await onEveryWorker(stack, 'brief', () => get('brief', token))), [200]);

  await stack.issuer.revoke(token);
  const revokedAt = Date.now();
  await waitFor('every worker to refuse the token', async () => {
    const replies = await onEveryWorker(stack, 'brief', async () => {
      const late = Date.now() - revokedAt;
      const reply = await get('brief', token);
      if (late > CACHE_SECONDS * 1000) assert.equal(reply.status, 401, `${late} ms after the revocation`);
      return reply;
    });
    return replies.every((reply) => reply.status === 401);
  });
});

test('200 concurrent first requests with one token cost at most one introspection call a worker', async () => {
  const { issuer, envoy } = stack;
  const token = await tokenFor('patient');
  const earlierCalls = issuer.introspectionCalls;

  // No answer leaves the issuer until all are inside Envoy, so that the cache can serve none of them.
  const allWaiting = gate();
  issuer.introspectionGate = allWaiting.opened;
  const replies = Promise.all(Array.from({ length: 200 }, () => get('patient', token)));
  try {
    await waitFor('all to wait', async () => (await envoy.stats('http.patient.downstream_rq_')).active === 200);
  } finally {
    allWaiting.open();
  }

  assert.deepEqual(statuses(await replies), [200]);
  const calls = issuer.introspectionCalls - earlierCalls;
  assert.ok(calls >= 1 && calls <= WORKERS, `${calls} calls`);
});
