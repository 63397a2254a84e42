// Renders a bootstrap, and runs it in real Envoy as printed.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { isListening } from '../../../demo/stack/ports.mjs';
import { envoyBinary } from '../../support/envoy.mjs';
import { MODULE } from '../../support/envoy-config.mjs';
import { freePort, LOOPBACK } from '../../support/loopback.mjs';
import { waitFor } from '../../support/wait.mjs';
import { output, save } from './tool.mjs';

/**
 * Returns {port, bootstrap, log()}; Envoy ends with the test. `upstream` is one value or several, `args` are more
 * for `render envoy`, `env` is for Envoy alone, and `edit` changes the bootstrap's text before it runs.
 */
export async function renderAndRun(context, config, settings) {
  const { upstream, args = [], env = {}, tool, module = MODULE, edit = (text) => text } = settings;
  const port = await freePort();
  const upstreams = [upstream].flat().flatMap((one) => ['--upstream', one]);
  const options = ['--module', module, ...upstreams, '--listen', `${LOOPBACK}:${port}`, ...args];
  const bootstrap = await edit(await output(['render', 'envoy', save(config), ...options], { tool }));
  const log = await runBootstrap(context, save(bootstrap, args.includes('--json') ? 'json' : 'yaml'), port, env);
  return { port, bootstrap, log };
}

/** Runs Envoy with the bootstrap in a file until the test ends, and waits for it to listen at `port`. Returns log(). */
export async function runBootstrap(context, file, port, env) {
  const logPath = save('', 'log');
  const logFile = openSync(logPath, 'a');
  const flags = ['-c', file, '--disable-hot-restart'];
  const envoy = spawn(envoyBinary(), [...flags, '--concurrency', '1', '--file-flush-interval-msec', '20'], {
    cwd: '/',
    env: { ...process.env, ...env },
    stdio: ['ignore', logFile, logFile],
  });
  closeSync(logFile);
  const closed = once(envoy, 'close');
  context.after(() => envoy.kill('SIGKILL') && closed);

  const log = () => readFileSync(logPath, 'utf8');
  const isReady = () => {
    if (envoy.exitCode !== null || envoy.signalCode !== null) throw new Error(`Envoy exited:\n${log()}`);
    return isListening(port);
  };
  await waitFor('Envoy to listen', isReady, { seconds: 120 });
  return log;
}
