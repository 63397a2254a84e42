// From a running MCP server with no auth to a guarded one, with only the release archive and outside the checkout.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { logIn } from '../../demo/client/browser.mjs';
import { login, startRun } from '../cli/support/commands.mjs';
import { output, run, save } from '../cli/support/tool.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { call, messagesOf, notification, rpc } from '../support/mcp.mjs';
import { startIssuer } from '../interop/support/issuer.mjs';
import { startEverything } from '../interop/support/servers.mjs';
import { READ_ANSWER, READ_CALL, WRITE_CALL } from '../interop/support/tools.mjs';
import { archivePath, unpackRelease } from './support/files.mjs';

const CASES = `- name: a reader may add
  claims: &reader {sub: u1, scope: "mcp:read"}
  tool: ${READ_CALL[0]}
  expect: allowed
- name: a reader cannot write
  claims: *reader
  tool: ${WRITE_CALL[0]}
  expect: denied.insufficient_scope
- name: a stranger can do nothing
  tool: ${READ_CALL[0]}
  expect: denied.no_token
`;

/** A session that has its event stream open. */
async function connect(url, token, signal) {
  const accept = 'application/json, text/event-stream';
  const headers = { accept, authorization: `Bearer ${token}`, 'content-type': 'application/json' };
  async function post(message) {
    const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(message) });
    return { status: response.status, headers: response.headers, answer: messagesOf(await response.text()).at(-1) };
  }
  const hello = { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'test', version: '1' } };
  headers['mcp-session-id'] = (await post(rpc('initialize', hello))).headers.get('mcp-session-id');
  await post(notification('notifications/initialized'));
  const stream = await fetch(url, { headers, signal });
  assert.equal(stream.status, 200);
  return { post, events: stream.body.pipeThrough(new TextDecoderStream()) };
}

test('init, test, run, login and tools', async (context) => {
  const tool = join(unpackRelease(context, archivePath()), 'oauth-resource');
  const [server, port] = [await startEverything(), await freePort()];
  const [upstream, resource] = [`http://${LOOPBACK}:${server.port}`, `http://${LOOPBACK}:${port}/mcp`];
  const issuer = await startIssuer({ [resource]: 'jwt' });
  context.after(() => Promise.all([server.stop(), issuer.stop()]));

  const file = save(
    await output(['init', `${upstream}/mcp`, '--issuer', issuer.url, '--resource', resource], { tool }),
  );
  assert.match(await output(['test', file, save(CASES)], { tool }), /3 passed, 0 failed/);
  const running = await startRun(context, file, { port, upstream, tool });
  assert.match((await run(['tools', resource, file], { tool })).stderr, /answers 401/);

  const { stdout: token } = await login(context, [resource], logIn, { tool });
  assert.match(await output(['tools', resource, file], { tool, input: token }), /get-sum +read-only[^]*; 0 findings/);

  const { post, events } = await connect(resource, token.trim(), context.signal);
  assert.equal((await post(call(...READ_CALL))).answer.result.content[0].text, READ_ANSWER);
  assert.equal((await post(call(...WRITE_CALL))).status, 403);

  const opened = (text) => text.replace(new RegExp(`(name: ${WRITE_CALL[0]})\\n.*`), '$1');
  assert.equal((await running.edit((text) => opened(text).replace('scopes:', 'scoeps:'))).event, 'refused');
  assert.equal((await post(call(...WRITE_CALL))).status, 403);
  assert.equal((await post(call(...READ_CALL))).status, 200);

  assert.equal((await running.edit((text) => text.replace('scoeps:', 'scopes:'))).event, 'applied');
  assert.equal((await post(call(...WRITE_CALL))).status, 200);
  // That tool has the server log to the stream, which has been open since before both edits.
  let received = '';
  for await (const text of events) if ((received += text).includes('notifications/message')) break;
  assert.match(received, /notifications\/message/);
  assert.equal(await running.stop(), 0);
});
