import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { bearerOf } from '../support/challenge.mjs';
import { now } from '../support/keys.mjs';
import { answeringJson, call, post, result, rpc } from '../support/mcp.mjs';
import { FORWARDED, NOT_FOUND } from '../support/outcomes.mjs';
import { API, underBothPauseSettings, useRig, WELL_KNOWN } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();
const { issuer } = rig;
const forbid = (response) => response.writeHead(403).end();

rig.protect().cases({ 'enforce mode closes what no resource covers': [{ path: '/other' }, NOT_FOUND] });

for (const mode of ['challenge', 'report']) {
  describe(`${mode} mode`, () => {
    const site = rig.protect({ mode, scopes: 'read' });
    site.cases({
      'forwards a request without a token': [{}, FORWARDED],
      'forwards a bad token': [{ token: 'bad' }, FORWARDED],
      'forwards an empty token': [{ headers: { authorization: 'Bearer' } }, FORWARDED],
      'forwards a token that lacks a scope': [{ claims: {} }, FORWARDED],
      'leaves open what no resource covers': [{ path: '/other' }, FORWARDED],
    });

    test('serves the metadata', async () => {
      assert.equal((await site.send({ path: `${WELL_KNOWN}/api` })).json.resource, API);
    });

    test('keeps the credentials', async () => {
      const token = await issuer.token({ scope: 'read' });
      const { upstream } = await site.expect({ token }, FORWARDED);
      assert.equal(upstream.headers.get('authorization'), `Bearer ${token}`);
    });

    test("passes on neither a client's identity header nor an invalid token's identity", async () => {
      const request = { claims: { exp: now() - 3600 }, headers: { 'x-auth-subject': 'admin' } };
      assert.equal((await site.expect(request, FORWARDED)).upstream.headers.get('x-auth-subject'), undefined);
    });
  });
}

describe('challenge mode', () => {
  const unused = rig.addIssuer();
  const site = rig.protect({ mode: 'challenge', scopes: 'read' }, { issuer: unused });

  test('sets no identity for a valid token, and fetches no keys', async () => {
    const { upstream } = await site.expect({ claims: { scope: 'read' } }, FORWARDED);
    assert.equal(upstream.headers.get('x-auth-subject'), undefined);
    assert.equal(unused.count('keys'), 0);
  });

  test("turns the upstream's 403 for no token into a 401 with the scopes", async () => {
    const reply = await site.send({ answer: forbid });
    assert.deepEqual([reply.status, bearerOf(reply).scope, bearerOf(reply).error], [401, 'read', undefined]);
  });
});

underBothPauseSettings((pause) => {
  describe('report mode', () => {
    const mcp = { tools: [{ name: 'search' }], hide_forbidden: true, session_secrets: ['s'.repeat(32)] };
    const site = rig.protect({ mode: 'report', mcp }, { settings: { jwks: issuer.jwks }, ...pause });

    test('sets the identity of a valid token', async () => {
      assert.equal((await site.expect({ claims: {} }, FORWARDED)).upstream.headers.get('x-auth-subject'), 'alice');
    });

    test('counts what it would have refused', async () => {
      const before = await rig.envoy.counter('reported.no_token');
      await site.expect({}, FORWARDED);
      await waitFor('the counter', async () => (await rig.envoy.counter('reported.no_token')) > before);
    });

    site.cases({
      'forwards a forbidden tool call': [post('', call('delete')), FORWARDED],
      'forwards broken JSON': [post('', '{'), FORWARDED],
      'forwards an unsealed session id': [{ claims: {}, headers: { 'mcp-session-id': 'raw' } }, FORWARDED],
    });

    test('holds no body back', async () => {
      const exchange = await site.open({ claims: {}, chunks: ['{"method":'], unfinished: true });
      await waitFor('the first chunk at the upstream', () => rig.upstream.peek(exchange.id)?.body.length > 0);
      exchange.end();
      assert.equal((await exchange.result()).status, 200);
    });

    test('rewrites no list and no session id', async () => {
      const list = result({ tools: [{ name: 'search' }, { name: 'delete' }] });
      const reply = await site.send(
        post('', rpc('tools/list'), { answer: answeringJson(list, { 'mcp-session-id': 'raw' }) }),
      );
      assert.deepEqual([reply.json, reply.headers.get('mcp-session-id')], [list, 'raw']);
    });

    test("rewrites no upstream's denial", async () => {
      const reply = await site.send({ answer: forbid });
      assert.deepEqual([reply.status, reply.headers.get('www-authenticate')], [403, undefined]);
    });

    // With these limits a request that waited for the issuer would hang.
    const top = { limits: { call_seconds: 60, wait_seconds: 60 } };
    rig.protect({ mode: 'report' }, { issuer: rig.addIssuer({ faults: { all: 'hang' } }), top, ...pause }).cases({
      'never waits for keys': [{ claims: {} }, FORWARDED],
    });
  });
});
