// django-oauth-toolkit as the issuer. Its introspection answers name the user in `username`, and have no `sub`.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, test } from 'node:test';
import { auth } from '@modelcontextprotocol/client';
import { logIn } from '../../demo/client/browser.mjs';
import { Credentials } from '../../demo/client/credentials.mjs';
import { send } from '../support/client.mjs';
import { rpc } from '../support/mcp.mjs';
import { startUpstream } from '../support/upstream.mjs';
import { typescriptV2 } from './clients/typescript.mjs';
import { startDjangoIssuer } from './support/django-issuer.mjs';
import { startEverything } from './support/servers.mjs';
import { useStack } from './support/stack.mjs';
import { READ_ANSWER, READ_CALL, TOOL_RULES, WRITE_CALL } from './support/tools.mjs';

const INITIALIZE = rpc('initialize', {
  protocolVersion: '2025-11-25',
  capabilities: {},
  clientInfo: { name: 'interop', version: '1.0.0' },
});

/** Signs a user in with the official client, which registers unless it is given a `registration`. */
async function signIn(serverUrl, user, registration) {
  const credentials = new Credentials();
  credentials.saveClientInformation(registration);
  await auth(credentials, { serverUrl });
  const { searchParams: answer } = await logIn(credentials.authorizationUrl, user);
  await auth(credentials, { serverUrl, authorizationCode: answer.get('code') });
  return { token: credentials.tokens().access_token, registration: credentials.clientInformation() };
}

describe('django-oauth-toolkit', () => {
  const mcp = { tools: TOOL_RULES, session_secrets: [randomUUID()] };
  const stack = useStack({
    issuer: () => startDjangoIssuer(),
    servers: { everything: startEverything, recorder: startUpstream },
    endpoints: {
      mcp: { upstream: 'everything', tokens: 'opaque', resource: { mcp } },
      recorded: { upstream: 'recorder', tokens: 'opaque' },
    },
  });

  function post({ token }, body, session) {
    const headers = {
      accept: 'application/json, text/event-stream',
      'content-type': 'application/json',
      ...(session && { 'mcp-session-id': session }),
    };
    return send(stack.port('mcp'), { path: '/mcp', token, headers, body });
  }

  test('the official client signs in, calls a tool and steps up', async () => {
    const credentials = new Credentials();
    const asked = [];
    const browser = (url) => {
      asked.push(url.searchParams.get('scope').split(' ').sort().join(' '));
      return logIn(url);
    };
    const answers = await typescriptV2(stack.url('mcp'), [READ_CALL, WRITE_CALL], { credentials, browser });
    assert.equal(answers[0], READ_ANSWER);
    assert.match(answers[1], /^Started /);
    assert.deepEqual(asked, ['mcp:read', 'mcp:read mcp:write']);
    assert.ok(!credentials.tokens().access_token.includes('.'), 'the token is a JWT');
  });

  test('an active token for another resource is refused', async () => {
    const reply = await post(await signIn(stack.url('recorded'), 'alice'), INITIALIZE);
    assert.equal(reply.status, 401);
    assert.match(reply.headers.get('www-authenticate'), /error="invalid_token"/);
  });

  test("the upstream gets the user's name as the subject", async () => {
    const { token, registration } = await signIn(stack.url('recorded'), 'alice');
    assert.equal((await send(stack.port('recorded'), { path: '/mcp', token })).status, 200);
    const { headers } = stack.servers.recorder.requests.at(-1);
    assert.equal(headers.get('x-auth-client-id'), registration.client_id);
    assert.equal(headers.get('x-auth-subject'), 'alice');
  });

  test("a session opens for any of its owner's tokens, and not for another user of the same client", async () => {
    const alice = await signIn(stack.url('mcp'), 'alice');
    const aliceAgain = await signIn(stack.url('mcp'), 'alice', alice.registration);
    const bob = await signIn(stack.url('mcp'), 'bob', alice.registration);
    assert.equal(bob.registration.client_id, alice.registration.client_id);

    const sessionOf = async (user) => (await post(user, INITIALIZE)).headers.get('mcp-session-id');
    const ping = async (user, session) => (await post(user, rpc('ping'), session)).status;
    const session = await sessionOf(alice);
    assert.equal(await ping(alice, session), 200);
    assert.equal(await ping(aliceAgain, session), 200);
    assert.equal(await ping(bob, await sessionOf(bob)), 200);
    assert.equal(await ping(bob, session), 404);
  });
});

describe("django-oauth-toolkit, taking the filter's secret only in the form", () => {
  const stack = useStack({
    issuer: () => startDjangoIssuer({ formOnly: true }),
    servers: { recorder: startUpstream },
    endpoints: {
      form: { upstream: 'recorder', tokens: 'opaque', introspection: { auth_method: 'client_secret_post' } },
      header: { upstream: 'recorder', tokens: 'opaque' },
    },
  });

  async function statusAt(endpoint) {
    const { token } = await signIn(stack.url(endpoint), 'alice');
    return (await send(stack.port(endpoint), { path: '/mcp', token })).status;
  }

  test('answers with auth_method: client_secret_post', async () => {
    assert.equal(await statusAt('form'), 200);
  });

  test('refuses the default method, which is a 503', async () => {
    assert.equal(await statusAt('header'), 503);
  });
});
