// What each scenario starts afresh: an issuer, an upstream, and Envoy with two workers.
import { connectHttp2 } from '../support/client.mjs';
import { freePort, startEnvoy } from '../support/envoy.mjs';
import { startIssuer } from '../support/issuer.mjs';
import { waitFor } from '../support/wait.mjs';
import { RESOURCE } from './requests.mjs';
import { startWitness } from './witness.mjs';

export const WORKERS = 2;

class Stack {
  /** Requests that got no answer and were not cut either. */
  hangs = 0;
  #options;
  #connections = [];

  async start(options) {
    this.#options = options;
    this.issuer = await startIssuer({ audience: RESOURCE });
    this.witness = await startWitness(options);
    this.port = await freePort();
    if (options.issuerDown) await this.issuer.stop();
    const clusters = { upstream: this.witness.port, issuer: this.issuer.port };
    this.envoy = await startEnvoy({ listeners: this.listeners(), clusters, workers: WORKERS });
  }

  config(resourceKeys = this.#options.resourceKeys, issuerKeys = this.#options.issuerKeys) {
    const mcp = { tools: [{ name: 'search' }, { name: 'delete', scopes: ['admin'] }] };
    return {
      resources: [{ resource: RESOURCE, authorization_servers: [this.issuer.url], mcp, ...resourceKeys }],
      issuers: [{ issuer: this.issuer.url, ...issuerKeys }],
      clusters: { [this.issuer.origin]: 'issuer', ...this.#options.clusters },
      limits: this.#options.limits,
    };
  }

  listeners(resourceKeys) {
    const { module, ecds, connectionManager, allowOnHeadersStopIteration, holdHeaders } = this.#options;
    const config = this.config(resourceKeys);
    const options = { module, ecds, connectionManager, allowOnHeadersStopIteration, holdHeaders };
    return { main: { port: this.port, config, balanced: true, ...options } };
  }

  /** One new HTTP/2 connection to each worker. Call it while no other connections come and go. */
  async connectToEachWorker() {
    const total = async () => {
      const stats = await this.envoy.stats('listener.main.worker_');
      return Array.from({ length: WORKERS }, (_, worker) => stats[`${worker}.downstream_cx_total`]);
    };
    const before = await total();
    const connections = Array.from({ length: WORKERS }, () => connectHttp2(this.port));
    this.#connections.push(...connections);
    await waitFor('a connection on each worker', async () => (await total()).every((n, worker) => n > before[worker]));
    return connections;
  }

  /** The sum of the module's counters whose names start with `prefix`. */
  async counted(prefix) {
    const counters = Object.entries(await this.envoy.stats()).filter(([name]) => name.startsWith(prefix));
    return counters.reduce((sum, [, value]) => sum + value, 0);
  }

  async stop() {
    for (const connection of this.#connections) connection.destroy();
    await Promise.all([this.envoy?.discard(), this.issuer?.stop(), this.witness?.stop()]);
  }
}

/**
 * Runs a scenario in a stack of its own, then adds the bounds that hold in all of them.
 * Options: `module`, `resourceKeys`, `issuerKeys`, `clusters` and `limits` (the filter's settings), `issuerDown`,
 * `allowOnHeadersStopIteration`, `holdHeaders`, `connectionManager`, and `ecds` to update the filter apart from its listener.
 */
export async function withStack(options, figures, scenario) {
  const stack = new Stack();
  try {
    await stack.start(options);
    await scenario(stack);
  } finally {
    if (stack.envoy) {
      const crashes = stack.envoy.crashes();
      for (const line of crashes.slice(0, 3)) console.error(line);
      figures.none('VM crashes', crashes.length);
      figures.none('Forwarded unchecked', stack.witness.unchecked);
      figures.none('Hangs', stack.hangs);
    }
    await stack.stop();
  }
}
