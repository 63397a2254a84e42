// The manual's config for the HTTP+SSE transport of 2024, rendered, between the official clients and servers.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { parse } from 'yaml';
import { send } from '../support/client.mjs';
import { LOOPBACK } from '../support/loopback.mjs';
import { call } from '../support/mcp.mjs';
import { waitFor } from '../support/wait.mjs';
import { pythonOverSse, typescriptOverSse } from '../interop/clients/http-sse.mjs';
import { startEverything, startPythonServer } from '../interop/support/servers.mjs';
import { PUBLIC_ANSWER, PUBLIC_CALL, READ_CALL, WRITE_CALL } from '../interop/support/tools.mjs';
import { renderAndRun } from './support/bootstrap.mjs';
import { BLOCKS } from './support/documents.mjs';
import { issuerFor } from './support/https.mjs';

const METHOD_NOT_FOUND = -32601;
const block = BLOCKS.find(({ name, text }) => name.startsWith('docs/mcp.md') && text.includes('/sse'));
const [SHOWN] = parse(block.text).resources;

async function protect(context, startServer, changes) {
  const [issuer, server] = [await issuerFor(context, { audience: SHOWN.resource }), await startServer('sse')];
  context.after(server.stop);
  const mcp = { ...SHOWN.mcp, ...changes };
  const resource = { ...SHOWN, authorization_servers: [issuer.url], mcp };
  const upstream = `http://${LOOPBACK}:${server.port}`;
  const env = { SESSION_SECRET: randomBytes(32).toString('hex') };
  const envoy = await renderAndRun(context, { resources: [resource] }, { upstream, env });
  return { ...envoy, url: `http://${LOOPBACK}:${envoy.port}/sse`, token: await issuer.token({ scope: 'mcp:read' }) };
}

for (const [server, start] of Object.entries({ TypeScript: startEverything, Python: startPythonServer })) {
  test(`the ${server} server`, async (context) => {
    const { url, token, port, log } = await protect(context, start);

    for (const [client, callTools] of Object.entries({ TypeScript: typescriptOverSse, Python: pythonOverSse })) {
      await context.test(`fails the ${client} client's denied calls at once, and its session goes on`, async () => {
        assert.deepEqual(await callTools(url, token, [WRITE_CALL, READ_CALL, PUBLIC_CALL]), {
          tools: ['echo'],
          answers: [METHOD_NOT_FOUND, METHOD_NOT_FOUND, PUBLIC_ANSWER],
        });
        await waitFor('the access log', () => log().includes('202 denied unlisted subject=alice tool=get-sum'));
      });
    }

    await context.test('needs a token on both paths', async () => {
      assert.equal((await send(port, { path: '/sse' })).status, 401);
      assert.equal((await send(port, { path: '/messages/?session_id=1', body: call('echo') })).status, 401);
    });
  });
}

test('with `denial: http`, the TypeScript client is told the status and the reason', async (context) => {
  const { url, token } = await protect(context, startEverything, { denial: 'http' });
  const { answers } = await typescriptOverSse(url, token, [WRITE_CALL, PUBLIC_CALL]);
  assert.match(answers[0], /403.*insufficient_scope/);
  assert.equal(answers[1], PUBLIC_ANSWER);
});
