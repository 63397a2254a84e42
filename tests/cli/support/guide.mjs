// Follows a page of docs/guides/ as a reader does, block by block, in an empty folder.
//
//   yaml      is saved under the name in its first line, `# config.yaml`
//   console   each `$` command is run, and has to print the lines below it, in order. `…` stands for any text
//   log       the running proxy has to print these lines
//   sh        needs a Kubernetes cluster, and is not run
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { logIn } from '../../../demo/client/browser.mjs';
import { envoyBinary } from '../../support/envoy.mjs';
import { LOOPBACK } from '../../support/loopback.mjs';
import { waitFor } from '../../support/wait.mjs';
import { check, ROOT, scratch, TOOL } from './tool.mjs';

const PATIENCE = { seconds: 180 };

// Variables last from one command to the next, as in one terminal. The test is the browser, and moves the default port.
const PRELUDE = `set -ao pipefail
source variables
trap 'export -p > variables' EXIT
oauth-resource() {
  case $1 in
    init) "$TOOL" "$@" --resource "http://$LISTEN/mcp" ;;
    login) "$TOOL" "$@" --no-browser ;;
    run) exec "$TOOL" "$@" --listen "$LISTEN" -- --concurrency 1 ;;
    *) "$TOOL" "$@" ;;
  esac
}`;

const linesOf = (text) => text.split('\n').filter((line) => line.trim());

/** The first of `expected` that `text` lacks, or has out of order. Runs of spaces count as one. */
function firstMissing(text, expected) {
  const squeezed = (line) => line.trim().replaceAll(/\s+/g, ' ');
  const escaped = (part) => part.replaceAll(/[$()*+.?[\\\]^{|}]/g, '\\$&');
  const lines = linesOf(text).map(squeezed);
  let next = 0;
  return expected.find((line) => {
    const pattern = new RegExp(squeezed(line).split('…').map(escaped).join('.*'));
    next = lines.findIndex((candidate, index) => index >= next && pattern.test(candidate)) + 1;
    return next === 0;
  });
}

function assertLoopback(urls) {
  for (const url of urls) assert.equal(new URL(url).hostname, LOOPBACK, `${url} needs a stand-in`);
}

class Reader {
  #context;
  #folder = mkdtempSync(join(scratch, 'guide-'));
  #environment;
  #proxy;

  constructor(context, listen) {
    this.#context = context;
    this.#environment = { PATH: process.env.PATH, HOME: this.#folder, TOOL, ENVOY: envoyBinary(), LISTEN: listen };
    writeFileSync(join(this.#folder, 'variables'), '');
  }

  async yaml(text) {
    const [, name] = /^# (\S+\.yaml)\n/.exec(text) ?? assert.fail(`This block names no file:\n${text}`);
    if (name === 'config.yaml') assertLoopback((await check(text)).clusters.map(({ origin }) => origin));
    const earlier = this.#proxy?.output.length;
    writeFileSync(join(this.#folder, name), text);
    if (this.#proxy) await this.#proxyPrints([`Applied the edit of ${name}`], earlier);
  }

  async console(text) {
    for (const step of text.split(/^\$ /m).slice(1)) {
      const [, command, printed] = /^(.*?(?<!\\))\n(.*)$/s.exec(step);
      await this.#type(command, linesOf(printed));
    }
  }

  log(text) {
    return this.#proxyPrints(linesOf(text));
  }

  sh(text) {
    for (const line of linesOf(text)) assert.match(line, /^(kubectl|istioctl) /, 'use a console block, which is run');
  }

  async #type(command, expected) {
    // `explain` sends nothing to its URL, and exits with 1 when it shows a refusal.
    const explains = command.startsWith('oauth-resource explain');
    if (!explains) assertLoopback(command.match(/https?:\/\/[\w.:-]+/g) ?? []);
    if (command.startsWith('oauth-resource run')) {
      this.#proxy = this.#start(command);
      return this.#proxyPrints(expected);
    }
    let last;
    async function succeeds(running) {
      if (command.includes('oauth-resource login')) await signIn(running);
      const status = await running.ended;
      last = `$ ${command}\n${running.output}`;
      assert.ok(status === 0 || (explains && status === 1), last);
      return firstMissing(running.output, expected) === undefined;
    }
    // Counters lag behind requests.
    if (command.includes('/stats')) await waitFor(expected.join(), () => succeeds(this.#start(command)));
    else assert.ok(await succeeds(this.#start(command)), `${last}\nExpected:\n${expected.join('\n')}`);
  }

  #start(command) {
    const options = { cwd: this.#folder, env: this.#environment, stdio: ['ignore', 'pipe', 'pipe'], detached: true };
    const child = spawn('bash', ['-c', `${PRELUDE}\n${command}`], options);
    const running = { output: '', isOver: false };
    running.ended = once(child, 'close').then(([status]) => {
      running.isOver = true;
      return status;
    });
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => (running.output += text));
    }
    this.#context.after(() => {
      // The whole group, since a pipeline outlives its shell.
      if (!running.isOver) process.kill(-child.pid, 'SIGTERM');
      return running.ended;
    });
    return running;
  }

  async #proxyPrints(expected, from = 0) {
    const missing = () => firstMissing(this.#proxy.output.slice(from), expected);
    try {
      await waitFor('the proxy', () => !missing() || assert.ok(!this.#proxy.isOver), PATIENCE);
    } catch (cause) {
      throw new Error(`The proxy did not print\n${missing()}\nbut\n${this.#proxy.output}`, { cause });
    }
  }
}

async function signIn(running) {
  const address = () => /on this machine: (\S+)\n/.exec(running.output)?.[1];
  await waitFor('an address', () => address() || assert.ok(!running.isOver, running.output), PATIENCE);
  await (await fetch(await logIn(address(), 'alice'))).text();
}

/** `standIns` maps the page's text to what takes its place here. The proxy listens at that of `127.0.0.1:8080`. */
export async function follow(context, name, standIns) {
  const written = readFileSync(join(ROOT, 'docs/guides', name), 'utf8');
  assert.match(written, /^## See that it worked$/m);
  const page = Object.entries(standIns).reduce((text, [from, to]) => text.replaceAll(from, to), written);
  const blocks = [...page.matchAll(/^```(\w*)\n(.*?)^```$/gms)];
  assert.ok(blocks.some(([, kind]) => kind === 'console'));

  const reader = new Reader(context, standIns['127.0.0.1:8080']);
  for (const [, kind, text] of blocks) {
    assert.ok(kind in reader, `${name} has a block of the unknown kind "${kind}"`);
    await reader[kind](text);
  }
}
