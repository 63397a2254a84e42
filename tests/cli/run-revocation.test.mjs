// Edits that `run` has to apply whatever has happened around it.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { MODULE } from '../support/envoy-config.mjs';
import { startIssuer } from '../support/issuer.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { startRun } from './support/commands.mjs';
import { config, RESOURCE } from './support/configs.mjs';
import { save, scratch } from './support/tool.mjs';
import { upstreamFor } from './support/upstream.mjs';

/** Starts `run`. Its `status(token)` uses one connection for as long as that lasts, and says whether it was reused. */
async function start(context) {
  const issuer = await startIssuer({ audience: RESOURCE });
  context.after(() => issuer.stop());
  const upstream = await upstreamFor(context);
  const port = await freePort();
  const temporary = mkdtempSync(join(scratch, 'run-'));
  const at = (own, top) => config({ authorization_servers: [issuer.url], ...own }, top);
  const revoking = (sub, top) => at({}, { issuers: [{ issuer: issuer.url, revoked: [{ sub }] }], ...top });
  const settings = { port, upstream: upstream.url, args: ['--module', MODULE], env: { TMPDIR: temporary } };
  const running = await startRun(context, save(at()), settings);

  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  context.after(() => agent.destroy());
  async function status(token) {
    const sent = request({ host: LOOPBACK, port, path: '/mcp', agent, headers: { authorization: `Bearer ${token}` } });
    const [response] = await once(sent.end(), 'response');
    await once(response.resume(), 'end');
    return [response.statusCode, sent.reusedSocket];
  }
  const apply = async (edit) => assert.equal((await running.edit(edit)).event, 'applied', running.stderr);
  const alice = await issuer.token({ sub: 'alice', scope: 'mcp:read' });
  const bob = await issuer.token({ sub: 'bob', scope: 'mcp:read' });
  assert.deepEqual(await status(alice), [200, false]);
  return { issuer, running, temporary, at, revoking, status, apply, alice, bob };
}

test('a revocation is applied while the issuer is down', async (context) => {
  const { issuer, revoking, status, apply, alice, bob } = await start(context);
  await issuer.stop();
  await apply(revoking('alice'));
  assert.deepEqual([await status(alice), await status(bob)], [[401, true], [200, true]]);
  // The same text again has the issuer asked, and its silence changes nothing.
  await apply(revoking('alice'));
});

test('a revocation holds after the temporary files are cleaned away', async (context) => {
  const { temporary, revoking, status, apply, alice, bob } = await start(context);
  const folder = join(temporary, readdirSync(temporary)[0]);

  for (const name of readdirSync(folder)) rmSync(join(folder, name));
  // The new limit changes the listener, which then reads the routes' file again.
  await apply(revoking('alice', { limits: { token_bytes: 40_000 } }));
  assert.deepEqual(await status(alice), [401, true]);

  rmSync(folder, { recursive: true });
  await apply(revoking('bob'));
  assert.deepEqual([(await status(alice))[0], (await status(bob))[0]], [200, 401]);
  await apply(revoking('alice'));
  assert.deepEqual(await status(alice), [401, true]);
});

test('`audit` records the next request on a connection that is open', async (context) => {
  const { running, at, status, apply, alice } = await start(context);
  await apply(at({ audit: true }));
  assert.deepEqual(await status(alice), [200, true]);
  const [, record] = await running.until('a record', () => / audit=(\{.*\})$/m.exec(running.stderr));
  assert.equal(JSON.parse(record).subject, 'alice');
});
