// The two commands that wait: `run` for edits, and `login` for a browser.
import { readFileSync, writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { envoyBinary } from '../../support/envoy.mjs';
import { LOOPBACK } from '../../support/loopback.mjs';
import { start } from './tool.mjs';

/** Returns the running tool, with `events()`, and with `edit(config, write)`, which resolves to that edit's event. */
export async function startRun(context, file, { port, upstream, args = [], env = {}, tool }) {
  const options = ['--upstream', upstream, '--listen', `${LOOPBACK}:${port}`, ...args, '--', '--concurrency', '1'];
  const running = start(context, ['run', '--json', file, ...options], { env: { ENVOY: envoyBinary(), ...env }, tool });
  const events = () => (running.stdout.match(/.*\n/g) ?? []).map((line) => JSON.parse(line));
  await running.until('Envoy listens', () => events()[0]?.event === 'started');

  function edit(config, write = writeFileSync) {
    const earlier = events().length;
    const text = typeof config === 'function' ? config(readFileSync(file, 'utf8')) : config;
    write(file, typeof text === 'string' ? text : stringify(text));
    return running.until('a verdict on the edit', () => events()[earlier]);
  }
  return Object.assign(running, { events, edit });
}

/** Runs `login`, and hands the address that it prints to `browse`, which returns where the issuer sent it back to. */
export async function login(context, args, browse, options) {
  const running = start(context, ['login', '--no-browser', ...args], options);
  const [, address] = await running.until('an address', () => /on this machine: (\S+)\n/.exec(running.stderr));
  const page = await (await fetch(await browse(new URL(address)))).text();
  const status = await running.ended;
  return { status, stdout: running.stdout, stderr: running.stderr, address: new URL(address), page };
}
