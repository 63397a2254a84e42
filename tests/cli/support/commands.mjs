// The two commands that wait: `run` for edits, and `login` for a browser.
import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { envoyBinary } from '../../support/envoy.mjs';
import { LOOPBACK } from '../../support/loopback.mjs';
import { start } from './tool.mjs';

/** Saves a file as a careful program does, so that no reader sees a part of it. */
export function byRename(file, text) {
  writeFileSync(`${file}.new`, text);
  renameSync(`${file}.new`, file);
}

/**
 * Returns the running tool, with `events()`. Its `after(change)` resolves to the event that the change leads to, and
 * `edit(config, write)` to that of an edit.
 */
export async function startRun(context, file, { port, upstream, args = [], env = {}, tool }) {
  const servers = upstream ? ['--upstream', upstream] : [];
  const options = [...servers, '--listen', `${LOOPBACK}:${port}`, ...args, '--', '--concurrency', '1'];
  const running = start(context, ['run', '--json', file, ...options], { env: { ENVOY: envoyBinary(), ...env }, tool });
  const events = () => (running.stdout.match(/.*\n/g) ?? []).map((line) => JSON.parse(line));
  await running.until('Envoy listens', () => events()[0]?.event === 'started');

  function after(change) {
    const earlier = events().length;
    change();
    return running.until('a verdict on the change', () => events()[earlier]);
  }
  function edit(config, write = writeFileSync) {
    const text = typeof config === 'function' ? config(readFileSync(file, 'utf8')) : config;
    return after(() => write(file, typeof text === 'string' ? text : stringify(text)));
  }
  return Object.assign(running, { events, after, edit });
}

/** Runs `login`, and hands the address that it prints to `browse`, which returns where the issuer sent it back to. */
export async function login(context, args, browse, options) {
  const running = start(context, ['login', '--no-browser', ...args], options);
  const [, address] = await running.until('an address', () => /on this machine: (\S+)\n/.exec(running.stderr));
  const page = await (await fetch(await browse(new URL(address)))).text();
  const status = await running.ended;
  return { status, stdout: running.stdout, stderr: running.stderr, address: new URL(address), page };
}
