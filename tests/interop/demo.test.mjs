// `make demo` and `make up` as a user runs them, on free ports.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { test } from 'node:test';
import { PORT_NAMES } from '../../demo/addresses.mjs';
import { isListening } from '../../demo/stack/ports.mjs';
import { ROOT } from '../../demo/stack/server.mjs';
import { freePort, listen, shutDown } from '../support/loopback.mjs';
import { waitFor } from '../support/wait.mjs';

async function freePorts() {
  const ports = await Promise.all(PORT_NAMES.map(freePort));
  return Object.fromEntries(PORT_NAMES.map((name, index) => [name, ports[index]]));
}

function run(context, command, env) {
  const child = spawn(process.execPath, ['demo/main.mjs', command], { cwd: ROOT, env: { ...process.env, ...env } });
  context.after(() => child.kill());
  const demo = { child, output: '', status: once(child, 'close').then(([status]) => status) };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (demo.output += text));
  return demo;
}

const anyListening = async (ports) => (await Promise.all(Object.values(ports).map(isListening))).includes(true);

test('the demo shows every step, prints no token, and leaves nothing running', async (context) => {
  const ports = await freePorts();
  const demo = run(context, 'demo', ports);
  assert.equal(await demo.status, 0, demo.output);

  const steps = [
    /tools\/call echo \(no token\) -> 200/,
    /tools\/call get-sum \(no token\) -> 401/,
    /metadata +GET \S+\/oauth-protected-resource\/mcp -> 200/,
    /register +POST \S+ -> 201/,
    /code_challenge_method: S256/,
    /token +POST \S+ -> 200/,
    /tools\/call get-sum \(with the token\) -> 200/,
    /error="insufficient_scope"/,
    /tools\/call toggle-simulated-logging \(with the token\) -> 200/,
    /tools\/call get-env \(with the token\) -> 403/,
    /tools\/call get-sum \(with the token\) -> 403/,
    /must be a number of at most 100/,
  ];
  assert.match(demo.output, new RegExp(steps.map((step) => step.source).join('.*'), 's'));
  assert.doesNotMatch(demo.output, /eyJ[\w-]+\./);
  assert.equal(await anyListening(ports), false);
});

test('`up` serves a tour from another process, as Compose runs it, and Ctrl-C stops everything', async (context) => {
  const ports = await freePorts();
  const up = run(context, 'up', ports);
  const tour = run(context, 'tour', ports);
  assert.equal(await tour.status, 0, up.output + tour.output);

  const [, log] = await waitFor('the path of the access log', () => /tail -f (.+)/.exec(up.output));
  await waitFor('the sign-in in the log', () => /200 .* subject=demo tool=get-sum/.test(readFileSync(log, 'utf8')));

  up.child.kill('SIGINT');
  assert.equal(await up.status, 0, up.output);
  await waitFor('the ports to close', async () => !(await anyListening(ports)));
});

test('with SIGN_IN=1, the client registers and gets its tokens at the filter', async (context) => {
  const ports = await freePorts();
  const demo = run(context, 'demo', { ...ports, SIGN_IN: '1' });
  assert.equal(await demo.status, 0, demo.output);
  assert.match(demo.output, new RegExp(`:${ports.ENVOY_PORT}/oauth/register -> 201.*/oauth/token -> 200`, 's'));
});

test('a busy port gets one line that says what to do', async (context) => {
  const occupant = createServer();
  const busy = await listen(occupant);
  context.after(() => shutDown(occupant));
  const demo = run(context, 'demo', { ...(await freePorts()), ISSUER_PORT: busy });
  assert.equal(await demo.status, 1);
  assert.match(demo.output, new RegExp(`^Port ${busy} is busy: .*ISSUER_PORT=.*\n$`));
});

test('an Envoy that is not there gets one line that says what to do', async (context) => {
  const demo = run(context, 'demo', { ...(await freePorts()), ENVOY: 'no-such-envoy' });
  assert.equal(await demo.status, 1);
  assert.match(demo.output, /^ENVOY=no-such-envoy is not an executable: .*\n$/);
});
