// One Envoy for a whole test file, since compiling the module takes seconds. Each config is a listener of it.
//
//   const rig = useRig();
//   const site = rig.protect({ scopes: 'read' });
//   test('...', () => site.expect({ claims: { scope: 'read' } }, FORWARDED));
//
// Envoy starts before the first test, so every site and issuer is declared outside the tests.
import { after, beforeEach, describe } from 'node:test';
import { startEnvoy } from './envoy.mjs';
import { Issuer } from './issuer.mjs';
import { Site, WORKERS } from './site.mjs';
import { startUpstream } from './upstream.mjs';
import { waitFor } from './wait.mjs';

export const ORIGIN = 'https://mcp.example.com';
export const API = `${ORIGIN}/api`;
export const MCP = `${ORIGIN}/mcp`;
export const WELL_KNOWN = '/.well-known/oauth-protected-resource';

class Rig {
  envoy;
  upstream;
  listeners = {};
  /** The issuer of every site that names no other. */
  issuer;
  #resource;
  #envoyOptions;
  #issuers = [];

  constructor({ resource = API, ...envoyOptions }) {
    this.#resource = resource;
    this.#envoyOptions = envoyOptions;
    this.issuer = this.addIssuer({ url: 'https://as.example.com' });
  }

  /** Takes startIssuer's options, `faults` to start with, and `cluster` to name its cluster. */
  addIssuer({ faults = {}, cluster = `issuer-${this.#issuers.length}`, ...options } = {}) {
    const issuer = new Issuer({ url: `https://${cluster}.example.com`, audience: this.#resource, ...options });
    this.#issuers.push(Object.assign(issuer, { faults, cluster }));
    return issuer;
  }

  /** A config with one resource. `settings` are its issuer's keys, and `top` further top-level keys. */
  config(keys = {}, { issuer = this.issuer, settings, top } = {}) {
    return {
      resources: [{ resource: this.#resource, authorization_servers: [issuer.url], ...keys }],
      ...(settings && { issuers: [{ issuer: issuer.url, ...settings }] }),
      clusters: clustersOf(issuer),
      ...top,
    };
  }

  /** A listener with this config. Takes `listener`'s options, and the `issuer` and default `path` of requests. */
  site(config, { issuer = this.issuer, path = new URL(this.#resource).pathname, ...options } = {}) {
    if (this.envoy) throw new Error('A site was declared after Envoy started');
    const name = `site${Object.keys(this.listeners).length}`;
    this.listeners[name] = { config, balanced: true, ...options };
    return new Site(this, name, { issuer, path, holdsHeaders: options.holdHeaders });
  }

  protect(keys, options = {}) {
    return this.site(this.config(keys, options), options);
  }

  /** As `protect`, with the keys in the config: even the first request does not wait, which changes how a body is held. */
  protectWithoutWaits(keys, options = {}) {
    return this.protect(keys, { settings: { jwks: this.issuer.jwks }, ...options });
  }

  /** Waits for a line of Envoy's log that matches every pattern, and returns it. */
  logged(...patterns) {
    const find = () => this.envoy.log.split('\n').find((line) => patterns.every((pattern) => pattern.test(line)));
    return waitFor(`a log line with ${patterns.join(' and ')}`, find);
  }

  async start() {
    this.upstream = await startUpstream();
    const clusters = { upstream: this.upstream.port };
    for (const issuer of this.#issuers) {
      await issuer.resume();
      clusters[issuer.cluster] = issuer.port;
    }
    this.envoy = await startEnvoy({ listeners: this.listeners, clusters, workers: WORKERS, ...this.#envoyOptions });
  }

  async stop() {
    await Promise.all([this.upstream, ...this.#issuers].map((server) => server?.stop()));
    await this.envoy?.stop();
  }
}

/** The filter's `clusters` key for these issuers of a rig. */
export const clustersOf = (...issuers) => Object.fromEntries(issuers.map(({ origin, cluster }) => [origin, cluster]));

/** Takes startEnvoy's options, and `resource`: the identifier that sites protect and tokens name by default. */
export function useRig(options = {}) {
  const rig = new Rig(options);
  let started;
  beforeEach(() => (started ??= rig.start()));
  after(() => rig.stop());
  return rig;
}

/** Declares the tests twice: this host setting changes what a pause holds back. `declare` gets listener options. */
export function underBothPauseSettings(declare, { concurrency = false } = {}) {
  describe('with allow_on_headers_stop_iteration', { concurrency }, () => {
    describe('off', { concurrency }, () => declare({ allowOnHeadersStopIteration: false }));
    describe('on', { concurrency }, () => declare({ allowOnHeadersStopIteration: true }));
  });
}

/** As `underBothPauseSettings`, and a third time under `hold_headers`, which changes how an MCP body is held. */
export function underEachWayOfHolding(declare) {
  underBothPauseSettings(declare);
  describe('with hold_headers', () => declare({ holdHeaders: true }));
}
