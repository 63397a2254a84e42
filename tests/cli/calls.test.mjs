// The tool's own HTTP calls: where a secret may go, and which answers can be read.
import assert from 'node:assert/strict';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { listen, LOOPBACK, shutDown } from '../support/loopback.mjs';
import { config, RESOURCE } from './support/configs.mjs';
import { issuerFor } from './support/https.mjs';
import { run, save } from './support/tool.mjs';

const SECRET = 'the-client-secret';

function introspect(issuer, endpoint, env, top = {}) {
  const issuers = [{ issuer: issuer.url, introspection: { endpoint, client_id: 'a', client_secret: SECRET } }];
  const file = save(config({ authorization_servers: issuer.url }, { issuers, ...top }));
  return run(['explain', file, '--url', RESOURCE], { input: issuer.opaqueToken({ scope: 'mcp:read' }), env });
}

/** Returns {env, tunnels}. It notes each tunnel that it is asked for, and opens none. */
async function proxyFor(context) {
  const tunnels = [];
  const server = createServer().on('connect', ({ url }, socket) => {
    tunnels.push(url);
    socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
  });
  context.after(() => shutDown(server));
  return { tunnels, env: { ALL_PROXY: `http://${LOOPBACK}:${await listen(server)}`, NO_PROXY: '', no_proxy: '' } };
}

test("a secret takes the environment's proxy only inside TLS", async (context) => {
  const [issuer, { env, tunnels }] = [await issuerFor(context), await proxyFor(context)];
  // This reaches the fake issuer, but is not loopback to the tool, for which it would take no proxy anyway.
  const authority = `0.0.0.0:${issuer.port}`;
  const { status } = await introspect(issuer, `http://${authority}/introspect`, env, { plain_http_hosts: ['0.0.0.0'] });
  assert.deepEqual([tunnels, status], [[], 0]);
  await introspect(issuer, `https://${authority}/introspect`, env);
  assert.deepEqual([...new Set(tunnels)], [authority]);
});

test('a secret follows no redirect, and is not printed from an answer that echoes it', async (context) => {
  const [issuer, other] = [await issuerFor(context), await issuerFor(context)];
  const redirect = (response) => response.writeHead(307, { location: `${other.url}/introspect` }).end();
  for (const fault of [redirect, (response) => response.socket.end(`${SECRET}\r\n\r\n`)]) {
    issuer.faults.introspection = fault;
    const { status, stdout, stderr } = await introspect(issuer, `${issuer.url}/introspect`);
    assert.deepEqual([status, other.count(), `${stdout}${stderr}`.includes(SECRET)], [1, 0, false]);
  }
});

test('identity is asked for, and an answer that is compressed all the same is named', async (context) => {
  const issuer = await issuerFor(context);
  const compress = (response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('{}'));
  issuer.faults.all = (response, answerAsUsual) =>
    response.req.headers['accept-encoding'] === 'identity' ? answerAsUsual() : compress(response);
  assert.equal((await introspect(issuer, `${issuer.url}/introspect`)).status, 0);
  issuer.faults.all = compress;
  assert.match((await introspect(issuer, `${issuer.url}/introspect`)).stdout, /compressed with gzip/);
});
