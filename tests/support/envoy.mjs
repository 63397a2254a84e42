// Runs real Envoy on loopback.
//
//   const envoy = await startEnvoy({
//     listeners: { main: { config: { resources: [...] } } },   // options: `listener` in envoy-config.mjs
//     clusters: { upstream: 8080, issuer: { port: 9000 } },    // options: `cluster` in envoy-config.mjs
//   });
//   await fetch(`${envoy.url('main')}/mcp`);
//   await envoy.stop();                                        // throws if the module crashed
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cluster, listener, socketAddress, typed, wasmFilter } from './envoy-config.mjs';
import { freePort, LOOPBACK } from './loopback.mjs';
import { waitFor } from './wait.mjs';

export { freePort };

const LOCATOR = fileURLToPath(new URL('../../scripts/envoy.sh', import.meta.url));
const CRASH =
  /panicked at|Uncaught RuntimeError|Function: proxy_\w+ failed|Wasm VM failed(?! Failed to configure)|Caught \w+.*, suspect faulting/;
const STAT_PREFIX = 'wasmcustom.oauth_resource.';

/** The given release, else the one in $E2E_ENVOY_VERSION, else the user's own or the pinned one. */
export function envoyBinary(version = process.env.E2E_ENVOY_VERSION) {
  return execFileSync(LOCATOR, version ? [version] : [], { encoding: 'utf8' }).trim();
}

class Envoy {
  /** Everything Envoy has printed, access logs included. */
  log = '';
  #directory = mkdtempSync(join(tmpdir(), 'oauth-resource-envoy-'));
  #shared;
  #process;
  #closed;
  #admin;
  #ports = new Map();
  #chosenPorts = new Map();
  #killAtExit = () => this.#process.kill('SIGKILL');

  get pid() {
    return this.#process.pid;
  }

  async start(options) {
    const { listeners, clusters = {}, version, workers = 2, logLevel = 'info', ...rest } = options;
    const { drainSeconds = 1, args = [], ...shared } = rest;
    this.#shared = shared;
    this.#writeListeners(listeners);
    const bootstrap = {
      node: { id: 'test', cluster: 'test' },
      admin: { address: socketAddress(0) },
      static_resources: { clusters: Object.entries(clusters).map(([name, target]) => cluster(name, target)) },
      // From a file, so that `reload` can replace them.
      dynamic_resources: { lds_config: { path_config_source: { path: this.#file('listeners.json') } } },
    };
    writeFileSync(this.#file('bootstrap.json'), JSON.stringify(bootstrap));
    const flags = {
      '--config-path': this.#file('bootstrap.json'),
      '--admin-address-path': this.#file('admin'),
      '--concurrency': workers,
      '--log-level': 'warn',
      '--component-log-level': `wasm:${logLevel}`,
      '--file-flush-interval-msec': 20,
      '--drain-time-s': drainSeconds,
    };
    this.#spawn(envoyBinary(version), ['--disable-hot-restart', ...Object.entries(flags).flat().map(String), ...args]);
    await this.#whileRunning('the admin port', () => (this.#admin = this.#readAdminAddress()));
    await this.#whileRunning('Envoy to be ready', async () => (await this.admin('/ready')).startsWith('LIVE'));
    await this.#awaitListeners({ accepted: 0, rejected: 0 }, 0);
  }

  /** Replaces the listeners. If Envoy rejects them, throws an error that holds what it logged meanwhile. */
  async reload(listeners) {
    // With port 0, a new listener would inherit the socket of one that is draining, and for a while its filters too.
    for (const name of Object.keys(listeners).filter((own) => !this.#ports.has(own))) {
      this.#chosenPorts.set(name, await freePort());
    }
    const [before, logOffset] = [await this.#updates(), this.log.length];
    this.#writeListeners(listeners);
    await this.#awaitListeners(before, logOffset);
  }

  /** Gives a listener with `ecds: true` another config, which leaves its connections open. */
  async update(name, config) {
    const reloads = async () => (await this.stats(`extension_config_discovery.http_filter.${name}.`)).config_reload;
    const before = await reloads();
    this.#writeFilter(name, { config });
    await this.#whileRunning('Envoy to take the config', async () => (await reloads()) > before);
  }

  port(name) {
    if (!this.#ports.has(name)) throw new Error(`Envoy has no listener named ${name}`);
    return this.#ports.get(name);
  }

  url(name, scheme = 'http') {
    return `${scheme}://${LOOPBACK}:${this.port(name)}`;
  }

  async admin(path) {
    return (await fetch(`http://${this.#admin}${path}`)).text();
  }

  /** Envoy's counters and gauges whose names start with `prefix`, keyed by the rest of the name. */
  async stats(prefix = STAT_PREFIX) {
    const text = await this.admin(`/stats?filter=${encodeURIComponent(`^${prefix}`)}`);
    const lines = [...text.matchAll(/^(.+): (\d+)$/gm)];
    return Object.fromEntries(lines.map(([, name, value]) => [name.slice(prefix.length), Number(value)]));
  }

  /** One of the module's counters, such as 'denied.expired'. They lag by up to a second. */
  async counter(name) {
    return (await this.stats())[name] ?? 0;
  }

  /** The lines of the log that show a panic in the module or a crash of its VM. */
  crashes() {
    return this.log.split('\n').filter((line) => CRASH.test(line));
  }

  async stop() {
    const diedEarly = !this.#running();
    await this.discard();
    if (diedEarly) throw new Error(`Envoy exited by itself:\n${this.log.slice(-4000)}`);
    if (this.crashes().length > 0) throw new Error(`The module crashed:\n${this.crashes().slice(0, 10).join('\n')}`);
  }

  /** Ends Envoy without judging its log. */
  async discard() {
    this.#process?.kill('SIGKILL');
    await this.#closed;
    process.off('exit', this.#killAtExit);
    rmSync(this.#directory, { recursive: true, force: true });
  }

  #file(name) {
    return join(this.#directory, name);
  }

  #spawn(binary, args) {
    // Envoy opens /dev/stdout by name for access logs, which a pipe allows and Node's socket pair does not.
    const script = 'exec "$@" > >(cat) 2>&1';
    this.#process = spawn('bash', ['-c', script, 'envoy', binary, ...args], { stdio: ['ignore', 'pipe', 'inherit'] });
    this.#closed = once(this.#process, 'close');
    this.#process.stdout.setEncoding('utf8').on('data', (text) => {
      this.log += text;
      if (process.env.E2E_SHOW_LOG) process.stderr.write(text);
    });
    process.on('exit', this.#killAtExit);
  }

  #running() {
    return this.#process.exitCode === null && this.#process.signalCode === null;
  }

  #readAdminAddress() {
    return existsSync(this.#file('admin')) && readFileSync(this.#file('admin'), 'utf8').trim();
  }

  #whileRunning(description, probe) {
    const probeLiveEnvoy = async () => {
      if (this.#running()) return probe();
      await this.#closed;
      throw new Error(`Envoy exited:\n${this.log}`);
    };
    return waitFor(description, probeLiveEnvoy, { seconds: 120 });
  }

  #writeListeners(listeners) {
    const resources = Object.entries(listeners).map(([name, own]) =>
      listener(name, {
        port: this.#chosenPorts.get(name),
        discoveredFrom: own.ecds && this.#writeFilter(name, own),
        ...this.#shared,
        ...own,
      }),
    );
    this.#writeResources('listeners.json', resources);
  }

  #writeFilter(name, own) {
    const filter = { ...wasmFilter({ name, ...this.#shared, ...own }), name };
    return this.#writeResources(`filter-${name}.json`, [typed('envoy.config.core.v3.TypedExtensionConfig', filter)]);
  }

  #writeResources(name, resources) {
    // Envoy watches for a file being moved into place, not for writes.
    writeFileSync(this.#file('next'), JSON.stringify({ resources }));
    renameSync(this.#file('next'), this.#file(name));
    return this.#file(name);
  }

  async #updates() {
    const stats = await this.stats('listener_manager.lds.update_');
    return { accepted: stats.success, rejected: stats.rejected + stats.failure };
  }

  async #awaitListeners(before, logOffset) {
    const after = await this.#whileRunning('Envoy to read its listeners', async () => {
      const now = await this.#updates();
      return now.accepted + now.rejected > before.accepted + before.rejected && now;
    });
    if (after.rejected > before.rejected) {
      await waitFor('the reason in the log', () => /Filesystem config update \w+/.test(this.log.slice(logOffset)));
      throw new Error(`Envoy rejected the listeners:\n${this.log.slice(logOffset)}`);
    }
    await this.#whileRunning('listeners to warm', async () => {
      return (await this.stats('listener_manager.total_listeners_')).warming === 0;
    });
    const { listener_statuses: statuses = [] } = JSON.parse(await this.admin('/listeners?format=json'));
    this.#ports = new Map(statuses.map((status) => [status.name, status.local_address.socket_address.port_value]));
  }
}

/**
 * Beside `listeners` and `clusters`: `version`, `workers`, `logLevel` (the module's), `drainSeconds` and `args` (Envoy's).
 * Any other option, such as `module` or `environment`, is a default for every listener.
 * Set E2E_SHOW_LOG=1 to watch Envoy's log.
 */
export async function startEnvoy(options) {
  const envoy = new Envoy();
  try {
    await envoy.start(options);
  } catch (error) {
    await envoy.discard();
    throw error;
  }
  return envoy;
}
