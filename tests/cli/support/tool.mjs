// Runs the command-line tool as a user does.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { waitFor } from '../../support/wait.mjs';

export const ROOT = fileURLToPath(new URL('../../../', import.meta.url));

export const TOOL = process.env.TOOL ?? join(ROOT, 'dist/oauth-resource');

export const scratch = mkdtempSync(join(tmpdir(), 'oauth-resource-cli-'));
process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));

let saved = 0;

const contentsOf = (value) => (typeof value === 'string' || Buffer.isBuffer(value) ? value : stringify(value));

/** Writes text, bytes or a value as YAML to a new file, and returns its path. */
export function save(value, extension = 'yaml') {
  const path = join(scratch, `file-${++saved}.${extension}`);
  writeFileSync(path, contentsOf(value));
  return path;
}

/** Returns {status, stdout, stderr}. `input`, which is as for `save`, goes to standard input. */
export function run(args, { input = '', env = {}, tool = TOOL } = {}) {
  const options = { cwd: scratch, env: { ...process.env, ...env }, timeout: 120_000, maxBuffer: 1 << 28 };
  return new Promise((resolve, reject) => {
    const child = execFile(tool, args, options, (error, stdout, stderr) => {
      if (error && typeof error.code !== 'number') reject(error);
      else resolve({ status: error?.code ?? 0, stdout, stderr });
    });
    // The tool may exit without reading it.
    child.stdin.on('error', () => {}).end(contentsOf(input));
  });
}

/**
 * For a command that waits. Returns {stdout, stderr}, which grow, and `until(probe)`, `ended` and `stop(signal)`; the
 * last two resolve to the exit status. It ends with the test.
 */
export function start(context, args, { env = {}, tool = TOOL } = {}) {
  const child = spawn(tool, args, { cwd: scratch, env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  let isOver = false;
  const ended = once(child, 'close').then(([status]) => {
    isOver = true;
    return status;
  });
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return ended;
  };
  function until(description, probe) {
    const orEnded = () =>
      probe() || (isOver && assert.fail(`The tool ended before ${description}:\n${running.stderr}`));
    return waitFor(description, orEnded, { seconds: 180 });
  }
  const running = { stdout: '', stderr: '', ended, stop, until };
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => (running[name] += text));
  context.after(() => stop('SIGINT'));
  return running;
}

/** Standard output of a run that has to succeed. */
export async function output(args, options) {
  const { status, stdout, stderr } = await run(args, options);
  assert.equal(status, 0, stderr || stdout);
  return stdout;
}

/** Standard error of a run that has to succeed and to print a result that matches `pattern`. */
export async function notesBeside(pattern, args, options) {
  const { status, stdout, stderr } = await run(args, options);
  assert.equal(status, 0, stderr || stdout);
  assert.match(stdout, pattern);
  return stderr;
}

export async function assertMisuse(args, pattern, options) {
  const { status, stdout, stderr } = await run(args, options);
  assert.match(stderr, pattern);
  assert.deepEqual({ status, stdout }, { status: 2, stdout: '' });
}

/** The report of `check` on a file's only config, with the exit status. */
export async function check(input, args = []) {
  const { status, stdout } = await run(['check', '--json', '-', ...args], { input });
  const { configs } = JSON.parse(stdout);
  assert.equal(configs.length, 1);
  return { status, ...configs[0] };
}

/** The report has exactly these findings, in order, each as [severity and place, pattern of its message]. */
export function assertFindings({ findings }, expected) {
  assert.deepEqual(
    findings.map(({ severity, place }) => `${severity} ${place}`.trim()),
    expected.map(([what]) => what),
    JSON.stringify(findings, null, 2),
  );
  expected.forEach(([, pattern], index) => assert.match(findings[index].message, pattern));
}
