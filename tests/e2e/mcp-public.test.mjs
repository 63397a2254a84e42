// Callers without a token, and the two ways to tell a caller to sign in.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { parseChallenges } from '../support/challenge.mjs';
import { call, callNeeds, DENIED, notification, post, read, result, rpc } from '../support/mcp.mjs';
import { assertBodyWithheld, FORWARDED, held, INVALID_TOKEN, NO_TOKEN } from '../support/outcomes.mjs';
import { MCP, ORIGIN, underEachWayOfHolding, useRig, WELL_KNOWN } from '../support/rig.mjs';

const rig = useRig({ resource: MCP });
const tools = [
  { name: 'search', public: true },
  { name: 'wipe', deny: true },
  { name: '*', scopes: 'write' },
];
const SIGN_IN = held(NO_TOKEN);

const DISCOVERY = [
  'initialize',
  'server/discover',
  'ping',
  'tools/list',
  'prompts/list',
  'resources/list',
  'resources/templates/list',
];

underEachWayOfHolding((pause) => {
  const protect = (mcp, keys) => rig.protect({ scopes: 'read', mcp, ...keys }, pause);

  describe('with public_discovery and a public tool', () => {
    const site = protect({ tools, public_discovery: true });
    for (const method of DISCOVERY) site.cases({ [`${method} needs no token`]: [{ body: rpc(method) }, FORWARDED] });

    site.cases({
      'a notification needs no token': [{ body: notification('notifications/initialized') }, FORWARDED],
      'a batch of public messages needs no token': [{ body: [rpc('ping'), call('search')] }, FORWARDED],
      'a protected tool asks for every scope that it needs': [
        { body: call('edit') },
        { ...SIGN_IN, scope: 'read write' },
      ],
      'a protected tool in a batch asks for a token': [{ body: [call('search'), call('edit')] }, SIGN_IN],
      'a protected tool before trailers asks for a token': [
        { chunks: [call('edit')], trailers: { a: '1' }, http2: true },
        SIGN_IN,
      ],
      'a subject without rules asks for a token': [{ body: read('file:///a') }, SIGN_IN],
      'an unknown method asks for a token': [{ body: rpc('skills/list') }, SIGN_IN],
      "a client's response asks for a token": [{ body: result({}) }, SIGN_IN],
      'broken JSON asks for a token': [{ body: '{"method":"ping"' }, SIGN_IN],
      'an empty POST asks for a token': [{ method: 'POST' }, SIGN_IN],
      'a bad token is refused even for the public tool': [{ token: 'bad', body: call('search') }, INVALID_TOKEN],
      "the public tool waives the resource's scopes for a token too": [post('', call('search')), FORWARDED],
      'a token that lacks them is refused the rest': [post('', read('file:///a')), callNeeds('read')],
      'nobody listens without a token': [{ method: 'GET' }, { status: 405 }],
      'nobody ends a session without a token': [{ method: 'DELETE' }, { status: 405 }],
      'a signed-in caller may listen': [{ claims: { scope: 'read' } }, FORWARDED],
      'a caller without the scopes may not listen': [{ claims: {} }, callNeeds('read')],
    });

    test('the public tool runs without an identity, or with a true one', async () => {
      const request = { body: call('search'), headers: { 'x-auth-subject': 'admin' } };
      const subjectOf = async (more) =>
        (await site.expect({ ...request, ...more }, FORWARDED)).upstream.headers.get('x-auth-subject');
      assert.equal(await subjectOf({}), undefined);
      assert.equal(await subjectOf({ claims: {} }), 'alice');
    });
  });

  protect({ tools }).cases({
    'a public tool needs no public_discovery': [{ body: call('search') }, FORWARDED],
    'a public tool does not open the handshake': [{ body: rpc('initialize') }, SIGN_IN],
    'without public_discovery a GET is challenged': [{}, NO_TOKEN],
  });

  protect({ tools: [{ name: '*' }] }).cases({
    'with nothing public, not even the headers go on': [{ body: call('search') }, NO_TOKEN],
    'with nothing public, broken JSON is not read': [{ body: '{' }, NO_TOKEN],
  });

  protect({ tools, public_discovery: true, methods: [{ name: 'tools/*', scopes: 'tools' }] }).cases({
    'a method rule still holds for a public tool': [{ body: call('search') }, SIGN_IN],
    'a method rule still holds under public_discovery': [{ body: rpc('tools/list') }, SIGN_IN],
  });

  protect({ tools }, { routes: [{ path: '/mcp', scopes: 'gate' }] }).cases({
    'a route rule still holds for a public tool': [{ body: call('search') }, SIGN_IN],
  });

  protect({ tools }, { challenge_scopes: 'all' }).cases({
    'challenge_scopes: all names the tool scopes up front': [{}, { ...NO_TOKEN, scope: 'read write' }],
  });

  describe('with denial: tool_result', () => {
    const site = protect({ tools, public_discovery: true, denial: 'tool_result' });

    async function challengeIn(request, id) {
      const reply = await site.send({ ...request, body: { ...call('edit'), id } });
      assertBodyWithheld(reply);
      const { jsonrpc, id: answered, result: { isError, content, _meta: meta } = {} } = reply.json;
      assert.deepEqual(
        [reply.status, jsonrpc, answered, isError, content?.[0].type],
        [200, '2.0', id, true, 'text'],
        reply.text,
      );
      const [{ scheme, parameters }] = parseChallenges(meta['mcp/www_authenticate'][0]);
      assert.deepEqual([scheme, parameters.resource_metadata], ['Bearer', `${ORIGIN}${WELL_KNOWN}/mcp`]);
      assert.ok(parameters.error && parameters.error_description, 'ChatGPT needs both');
      return parameters;
    }

    test('a call without a token gets its challenge in a result', async () => {
      assert.equal((await challengeIn({}, 'a "text" id')).scope, 'read write');
    });

    test('a call that lacks a scope gets its challenge in a result', async () => {
      const { error, scope } = await challengeIn({ claims: { scope: 'read' } }, 7);
      assert.deepEqual([error, scope], ['insufficient_scope', 'read write']);
    });

    site.cases({
      'what is no tool call is refused over HTTP': [{ body: read('file:///a') }, SIGN_IN],
      'a call without an id is refused over HTTP': [{ body: notification('tools/call', { name: 'edit' }) }, SIGN_IN],
      'a bad token is refused over HTTP': [{ token: 'bad', body: call('edit') }, INVALID_TOKEN],
    });
  });

  protect({ tools, public_discovery: true }).cases({
    'deny holds for any token': [post('read write', call('wipe')), DENIED],
  });
});
