import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { call, callNeeds, HEADER_MISMATCH, inPieces, post, read, rpc, UNREADABLE } from '../support/mcp.mjs';
import { assertBodyWithheld, assertOutcome, FORWARDED, needs } from '../support/outcomes.mjs';
import { MCP, underEachWayOfHolding, useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig({ resource: MCP });
const mcp = {
  tools: [{ name: 'search' }, { name: 'café' }, { name: 'other' }, { name: '*', scopes: 'write' }],
  resources: [{ uri: '*' }],
};
const connectionManager = { http_protocol_options: { enable_trailers: true } };

const REFUSED = callNeeds('write');
const trailers = { 'x-checksum': '1' };
const nameLast = (name) => rpc('tools/call', { arguments: { text: 'x'.repeat(20_000) }, name });
const calling = (params) => `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":${params}}`;
const base64 = (text) => `=?base64?${Buffer.from(text).toString('base64')}?=`;

/** The ways to send a call of the tool with this name. */
const deliveries = (name) => ({
  'as Application/json': { body: call(name), headers: { 'content-type': 'Application/json' } },
  'as text/plain': { body: call(name), headers: { 'content-type': 'text/plain' } },
  'with its name after 20 KB of arguments': { body: nameLast(name) },
  'a byte at a time': { chunks: inPieces(call(name), 1) },
  'in many HTTP/2 frames': { chunks: inPieces(nameLast(name), 100), http2: true },
  'with HTTP/1.1 trailers': { chunks: inPieces(call(name), 30), trailers },
  'with HTTP/2 trailers': { chunks: inPieces(call(name), 30), trailers, http2: true },
  'with whitespace after it in many frames': { chunks: [call(name), ...Array(40).fill(' ')], http2: true },
  'with such whitespace and trailers': { chunks: [call(name), ...Array(40).fill(' ')], trailers, http2: true },
  'with Expect: 100-continue': { body: call(name), headers: { expect: '100-continue' } },
  'in 3 MB': { body: call(name, { text: 'x'.repeat(3e6) }) },
});

const UNCERTAIN = {
  'broken JSON': { body: '{"method":"tools/call"' },
  'a second value after the first': { body: JSON.stringify(call('search')) + JSON.stringify(call('delete')) },
  'a second value after many chunks of whitespace': { chunks: [call('search'), ...Array(40).fill(' '), call('delete')], http2: true },
  'an empty chunked body': { method: 'POST', chunks: [''] },
  'a value that is no message': { body: '"tools/call"' },
  'UTF-16': { body: Buffer.from(JSON.stringify(call('delete')), 'utf16le') },
  'a name that is not UTF-8': { body: Buffer.from(calling('{"name":"search\xff"}'), 'latin1') },
  'compressed JSON': { body: gzipSync(JSON.stringify(call('search'))), headers: { 'content-encoding': 'gzip' } },
  'JSON that claims to be compressed': { body: call('search'), headers: { 'content-encoding': 'br' } },
  'an empty batch': { body: [] },
  'a batch within a batch': { body: [[call('delete')]] },
  'a name that is no string': { body: calling('{"name":["delete"]}') },
  'a call without a name': { body: calling('{}') },
  'parameters by position': { body: calling('["delete"]') },
  'a method that is no string': { body: { ...call('delete'), method: ['tools/call'] } },
  'a URI that is no string': { body: read({ href: 'file:///a' }) },
  'name twice': { body: calling('{"name":"delete","name":"search"}') },
  'name twice, once escaped': { body: calling('{"n\\u0061me":"delete","name":"search"}') },
  'name and Name': { body: calling('{"name":"search","Name":"delete"}') },
  'params twice': { body: calling('{"name":"delete"},"params":{"name":"search"}') },
  // Go's encoding/json folds U+017F to s.
  'params and paramſ': { body: calling('{"name":"search"},"paramſ":{"name":"delete"}') },
  'Method alone': { body: { id: 1, Method: 'tools/call', params: { name: 'delete' } } },
  'a body on GET': { method: 'GET', body: call('search') },
  'a body on DELETE over HTTP/2': { method: 'DELETE', chunks: [call('search')], http2: true },
  'a body on PUT': { method: 'PUT', body: call('search') },
};

underEachWayOfHolding((pause) => {
  const site = rig.protectWithoutWaits({ mcp }, { connectionManager, ...pause });
  const table = (requests, outcome) => {
    site.cases(Object.fromEntries(Object.entries(requests).map(([name, request]) => [name, [request, outcome]])), {
      claims: {},
    });
  };

  describe('an allowed call arrives whole', () => table(deliveries('search'), FORWARDED));
  describe('a forbidden call is refused', () => table(deliveries('delete'), REFUSED));
  describe('what cannot be read for certain is refused:', () => table(UNCERTAIN, UNREADABLE));

  describe('arguments are not inspected:', () => {
    const odd = '{"name":"search","arguments":{"name":"delete","Name":1,"name":2,"method":"x","n":1e999}}';
    table({ 'repeated keys and a huge number': { body: calling(odd) } }, FORWARDED);
  });

  const upgradable = rig.protect(
    { mcp },
    { connectionManager: { upgrade_configs: [{ upgrade_type: 'websocket' }] }, ...pause },
  );
  upgradable.cases({
    'an endpoint cannot be upgraded': [
      { claims: {}, headers: { connection: 'upgrade', upgrade: 'websocket' } },
      { status: 400, rpc: true },
    ],
  });

  describe('mirrored headers', () => {
    const mirrored = (body, method, name) => post('', body, { headers: { 'mcp-method': method, 'mcp-name': name } });
    site.cases({
      'pass when they agree': [mirrored(call('search'), 'tools/call', 'search'), FORWARDED],
      'may be in base64': [mirrored(call('café'), 'tools/call', base64('café')), FORWARDED],
      'may name a URI': [mirrored(read('file:///a'), 'resources/read', 'file:///a'), FORWARDED],
      'may name a task': [mirrored(rpc('tasks/get', { taskId: 't1' }), 'tasks/get', 't1'), FORWARDED],
      'may not hide a forbidden tool': [mirrored(call('delete'), 'tools/call', 'search'), HEADER_MISMATCH],
      'may not name another tool': [mirrored(call('search'), 'tools/call', 'other'), HEADER_MISMATCH],
      'may not name another in base64': [mirrored(call('search'), 'tools/call', base64('café')), HEADER_MISMATCH],
      'that name a forbidden tool never reach the upstream, however slow the body': [
        { claims: {}, chunks: ['{'], unfinished: true, headers: { 'mcp-method': 'tools/call', 'mcp-name': 'delete' } },
        needs('write'),
      ],
      'may not hold bad base64': [mirrored(call('search'), 'tools/call', '=?base64?c2Vhcm!o?='), HEADER_MISMATCH],
      'may not name another method': [mirrored(call('search'), 'tools/list'), HEADER_MISMATCH],
      'may not be repeated with another value': [
        mirrored(call('search'), 'tools/call', ['search', 'delete']),
        HEADER_MISMATCH,
      ],
    });
  });

  describe('while a body is held', () => {
    const start = call('search');

    async function heldCall(request) {
      const exchange = await site.open({ claims: {}, chunks: [start], unfinished: true, ...request });
      await site.untilHeld(exchange);
      return exchange;
    }

    test('a message that looks complete stays held until the body ends', async () => {
      const exchange = await heldCall();
      exchange.write(call('delete'));
      exchange.end();
      assertOutcome(await exchange.result(), UNREADABLE);
    });

    test('a client that leaves takes its body with it', async () => {
      const exchange = await heldCall();
      exchange.abort();
      assertBodyWithheld(await exchange.result());
    });

    test('an upstream that answers early does not reach a caller who is then refused', async () => {
      const [head, tail] = inPieces(call('delete'), 50);
      const answer = (response) => response.writeHead(200).write('early secret');
      const exchange = await heldCall({ chunks: [head], answer, early: true });
      // By the end of another round trip, Envoy has the early answer.
      await site.expect(post('', call('search')), FORWARDED);
      exchange.write(tail);
      exchange.end();
      const reply = await exchange.result();
      assert.notEqual(reply.status, 200);
      assert.doesNotMatch(reply.text, /early secret/);
      assertBodyWithheld(reply);
    });
  });

  const toolsOnly = rig.protect({ mcp: { tools: mcp.tools } }, pause);
  test('a body that no rule could refuse is not held', async () => {
    const exchange = await toolsOnly.open({ claims: { scope: 'write' }, chunks: ['{"method":'], unfinished: true });
    await waitFor('the first chunk at the upstream', () => rig.upstream.peek(exchange.id)?.body.length > 0);
    exchange.write('"ping"}');
    exchange.end();
    assertOutcome(await exchange.result(), FORWARDED);
  });
});
