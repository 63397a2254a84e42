// Trailers in both directions, which only an HTTP/2 upstream sends and receives through Envoy.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http2';
import { after, before, test } from 'node:test';
import { send } from '../support/client.mjs';
import { startEnvoy } from '../support/envoy.mjs';
import { listen } from '../support/loopback.mjs';
import { event, messagesOf, result, rpc } from '../support/mcp.mjs';
import { MCP } from '../support/rig.mjs';

const mcp = { public_discovery: true, hide_forbidden: true, tools: [{ name: 'search', public: true }] };
const config = { resources: [{ resource: MCP, authorization_servers: 'https://as.example.com', mcp }] };
const ALL = result({ tools: [{ name: 'search' }, { name: 'delete' }] });
const SHOWN = result({ tools: [{ name: 'search' }] });

const upstream = createServer();
let envoy;
before(async () => {
  envoy = await startEnvoy({ listeners: { main: { config } }, clusters: { upstream: { port: await listen(upstream), http2: true } } });
});
after(async () => {
  await envoy.stop();
  upstream.close();
});

/** Asks for the tools, and has the upstream answer with this body and a trailer. */
async function exchange(type, body, options) {
  const reply = send(envoy.port('main'), { path: '/mcp', chunks: [rpc('tools/list')], http2: true, ...options });
  const [request, response] = await once(upstream, 'request');
  await once(request.resume(), 'end');
  response.writeHead(200, { 'content-type': type }).addTrailers({ 'x-checksum': '1' });
  response.end(body);
  return { reply: await reply, received: { ...request.trailers } };
}

test("a request's trailers lose the names that are judged only as headers", async () => {
  const forged = { 'x-auth-subject': 'admin', mcp_session_id: 'raw', 'mcp-name': 'delete', 'mcp-method': 'tools/call' };
  const trailers = { ...forged, 'x-checksum': '1' };
  const { received } = await exchange('application/json', JSON.stringify(ALL), { trailers });
  assert.deepEqual(Object.keys(received), ['x-checksum']);
});

test('a list that trailers follow is rewritten, in JSON and in an event', async () => {
  assert.deepEqual((await exchange('application/json', JSON.stringify(ALL))).reply.json, SHOWN);
  assert.deepEqual(messagesOf((await exchange('text/event-stream', event(ALL))).reply.text), [SHOWN]);
});

test('a list that trailers cut short does not pass for an empty answer', async () => {
  // Envoy 1.36 resets an HTTP/2 stream with NO_ERROR, which Node's client does not tell from its end.
  const { reply } = await exchange('application/json', JSON.stringify(ALL).slice(0, -1), { http2: false });
  assert.deepEqual([reply.complete, reply.text], [false, '']);
});
