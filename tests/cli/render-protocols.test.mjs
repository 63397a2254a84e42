// WebSocket, gRPC, HTTP/2 and silent streams through a rendered Envoy, with real clients and servers.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http2';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { open, replyOf, send, sendBytes } from '../support/client.mjs';
import { listen, LOOPBACK } from '../support/loopback.mjs';
import { event, messagesOf, startEvents } from '../support/mcp.mjs';
import { gate, waitFor } from '../support/wait.mjs';
import { grpcClient, startGrpcServer, status } from '../interop/support/grpc.mjs';
import { makeCertificates } from '../interop/support/tls.mjs';
import { connectWebSocket, startEchoServer } from '../interop/support/websocket.mjs';
import { renderAndRun } from './support/bootstrap.mjs';
import { issuerFor } from './support/https.mjs';
import { save } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

/** Envoy's default for a whole response. */
const ROUTE_TIMEOUT_MILLISECONDS = 15_000;

const certificates = await makeCertificates();

async function startAll(context) {
  const [issuer, broken] = [await issuerFor(context), await issuerFor(context)];
  broken.faults.keys = 'error';
  const [sockets, notes] = [await startEchoServer(context), await startGrpcServer(context)];
  const secure = await startGrpcServer(context, await certificates.forHost('localhost'));
  const late = gate();
  const events = await upstreamFor(context, {
    answer: async (response) => {
      startEvents(response).write(event('first'));
      response.end(event(await late.opened));
    },
  });
  const http2 = createServer((request, response) => response.end(request.httpVersion));
  context.after(() => void http2.close());
  const servers = {
    ws: [
      sockets.url,
      {
        routes: [{ path: '/plain', methods: ['GET'], public: true }],
        mcp: { paths: ['/mcp'], session_secrets: 'none' },
      },
    ],
    grpc: [`grpc://${LOOPBACK}:${notes.port}`, { routes: [{ path: '/notes.Notes/Remove', scopes: 'write' }] }],
    grpcs: [`grpcs://localhost:${secure.port}`],
    h2c: [`h2c://${LOOPBACK}:${await listen(http2)}`],
    events: [events.url],
  };
  const identifier = (name) => `https://${name}.example.com`;
  const config = {
    defaults: { authorization_servers: [issuer.url, broken.url], scopes: 'read' },
    resources: Object.entries(servers).map(([name, [, own]]) => ({ resource: identifier(name), ...own })),
  };
  const upstream = Object.entries(servers).map(([name, [url]]) => `${identifier(name)}=${url}`);
  const { port } = await renderAndRun(context, config, { upstream, args: ['--ca-file', save(certificates.ca, 'pem')] });
  const bearer = async (name, from = issuer) => ({
    authorization: `Bearer ${await from.token({ aud: identifier(name), scope: 'read' })}`,
  });
  return { port, bearer, broken, sockets, notes, late };
}

async function checkWebSocket(context, { port, bearer, sockets }) {
  const host = 'ws.example.com';
  const { refusal } = await connectWebSocket(context, port, '/chat', { host });
  assert.equal(refusal.statusCode, 401);
  assert.match(refusal.headers['www-authenticate'], /^Bearer resource_metadata=/);
  const headers = { host, ...(await bearer('ws')) };
  assert.equal((await connectWebSocket(context, port, '/mcp', headers)).refusal.statusCode, 400);
  assert.equal(sockets.requests.length, 0);

  const { echo } = await connectWebSocket(context, port, '/chat', headers);
  assert.equal(sockets.requests[0].headers['x-auth-subject'], 'alice');
  const large = Buffer.alloc(6 << 20, 0xfe);
  assert.ok(large.equals(await echo(large)));

  // A handshake that the server turns down leaves no tunnel for the request behind it.
  const handshake = `GET /plain HTTP/1.1\r\nhost: ${host}\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n`;
  assert.equal((await sendBytes(port, `${handshake}GET /chat HTTP/1.1\r\nhost: ${host}\r\n\r\n`)).status, 400);
  assert.deepEqual(sockets.requests.map(({ url }) => url), ['/chat', '/plain']);
}

async function checkGrpcRefusals(context, { port, bearer, broken, notes }) {
  const { call } = grpcClient(context, port, 'grpc.example.com');
  const challenge = /^Bearer resource_metadata="https:\/\/grpc\.example\.com\/\.well-known\//;
  for (const [name, headers, code, message, [key, pattern]] of [
    ['get', {}, 'UNAUTHENTICATED', /^An access token is required$/, ['www-authenticate', challenge]],
    ['get', await bearer('ws'), 'UNAUTHENTICATED', /wrong audience/, ['www-authenticate', /invalid_token/]],
    ['remove', await bearer('grpc'), 'PERMISSION_DENIED', /lacks a scope/, ['www-authenticate', /"read write"/]],
    ['get', { authorization: 'Bearer a, b' }, 'INVALID_ARGUMENT', /more than one token/, ['cache-control', /no-store/]],
    ['get', await bearer('grpc', broken), 'UNAVAILABLE', /^The keys of the issuer/, ['retry-after', /^\d+$/]],
  ]) {
    const error = await call(name, headers);
    assert.equal(status[error.code], code, error.details);
    assert.match(error.details, message);
    assert.match(error.metadata.get(key).join(), pattern);
  }
  assert.ok(!notes.calls.includes('/notes.Notes/Remove'));
  assert.equal((await grpcClient(context, port, 'other.example.com').call('get')).code, status.UNIMPLEMENTED);
}

async function checkSilentStreams(context, { port, bearer, late }) {
  const host = 'events.example.com';
  const events = open(port, { host, headers: await bearer('events') });
  await waitFor('the first event', () => events.reply.text.includes('first'));
  const chat = grpcClient(context, port, 'grpc.example.com').chat(await bearer('grpc'));
  const say = async (text) => (await Promise.all([once(chat, 'data'), chat.write(text)]))[0][0];
  assert.equal(await say('before'), 'before');
  const { echo } = await connectWebSocket(context, port, '/chat', { host: 'ws.example.com', ...(await bearer('ws')) });

  // The silence is what is tested.
  await sleep(ROUTE_TIMEOUT_MILLISECONDS + 1000);
  late.open('last');
  assert.deepEqual(messagesOf((await replyOf(events)).text), ['first', 'last']);
  assert.equal(String(await echo('after')), 'after');
  assert.equal(await say('after'), 'after');
  assert.equal((await once(chat.end(), 'status'))[0].code, status.OK);
}

test('one rendered Envoy carries each protocol', { timeout: 240_000 }, async (context) => {
  const all = await startAll(context);
  const { port, bearer } = all;

  await context.test('a WebSocket needs a token, and none opens at an MCP endpoint', (own) => checkWebSocket(own, all));

  await context.test("a gRPC call has the caller's identity, and the server's own status", async (own) => {
    for (const name of ['grpc', 'grpcs']) {
      const [{ call }, headers] = [grpcClient(own, port, `${name}.example.com`), await bearer(name)];
      assert.equal(await call('get', { ...headers, 'x-auth-subject': 'mallory' }), 'hello, alice');
      const { code, details } = await call('fail', headers);
      assert.deepEqual([code, details], [status.NOT_FOUND, 'no such note']);
    }
  });

  await context.test('a gRPC refusal has a status, a message and the challenge', (own) => checkGrpcRefusals(own, all));

  await context.test('an HTTP/1.1 client reaches a server that speaks only HTTP/2', async () => {
    assert.equal((await send(port, { host: 'h2c.example.com', headers: await bearer('h2c') })).text, '2.0');
  });

  await context.test("streams outlast a silence past Envoy's own timeout", (own) => checkSilentStreams(own, all));
});
