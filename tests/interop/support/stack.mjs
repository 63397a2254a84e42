// Real Envoy and a real authorization server, in front of the given servers.
//
//   const stack = useStack({
//     servers: { everything: startEverything },
//     endpoints: { main: { upstream: 'everything', resource: { dpop: 'required' } } },
//   });
//   test('…', () => fetch(stack.url('main')));
import { after, before } from 'node:test';
import { freePort, startEnvoy } from '../../support/envoy.mjs';
import { LOOPBACK } from '../../support/loopback.mjs';
import { FILTER_CLIENT, startIssuer } from './issuer.mjs';

export const WORKERS = 2;

function filterConfig(identifier, issuer, { resource, tokens, introspection, limits, issuerKeys, clusters, baseline }) {
  const issuers = [{ issuer: issuer.url, introspection: { ...FILTER_CLIENT, ...introspection } }];
  return {
    resources: [{ resource: identifier, authorization_servers: [issuer.url], scopes: ['mcp:read'], ...resource }],
    clusters: { [issuer.url]: 'issuer', ...clusters },
    ...(tokens === 'opaque' && { issuers }),
    ...(issuerKeys && { issuers: [{ issuer: issuer.url, ...issuerKeys }] }),
    ...(limits && { limits }),
    ...(baseline && { baseline }),
  };
}

class Stack {
  servers = {};
  #addresses = {};
  #envoyOptions;

  async start({ servers, endpoints, issuer = startIssuer }) {
    for (const [name, start] of Object.entries(servers)) this.servers[name] = await start();
    const named = Object.entries(endpoints);
    for (const [name, { tls }] of named) {
      this.#addresses[name] = { scheme: tls ? 'https' : 'http', port: await freePort() };
    }
    const formats = named.map(([name, { tokens = 'jwt' }]) => [this.url(name), tokens]);
    this.issuer = await issuer(Object.fromEntries(formats));

    const listeners = {};
    for (const [name, endpoint] of named) {
      listeners[name] = {
        port: this.port(name),
        upstream: endpoint.upstream,
        tls: endpoint.tls,
        config: filterConfig(this.url(name), this.issuer, endpoint),
        ...(await endpoint.listener?.(this)),
      };
    }
    const clusters = Object.entries({ ...this.servers, issuer: this.issuer }).map(([name, { port }]) => [name, port]);
    this.#envoyOptions = { listeners, clusters: Object.fromEntries(clusters), workers: WORKERS };
    this.envoy = await startEnvoy(this.#envoyOptions);
  }

  async restartEnvoy() {
    await this.envoy.stop();
    this.envoy = await startEnvoy(this.#envoyOptions);
  }

  port(name) {
    return this.#addresses[name].port;
  }

  /** The endpoint's URL, which is also its resource identifier. */
  url(name) {
    return `${this.#addresses[name].scheme}://${LOOPBACK}:${this.port(name)}/mcp`;
  }

  metadataUrl(name) {
    return new URL('/.well-known/oauth-protected-resource/mcp', this.url(name)).href;
  }

  async stop() {
    try {
      await this.envoy?.stop();
    } finally {
      await Promise.all([this.issuer, ...Object.values(this.servers)].map((server) => server?.stop()));
    }
  }
}

/**
 * Runs a stack for the tests of one file. Its authorization server is oidc-provider, unless `issuer` starts another.
 * Each endpoint is a listener with one resource, and has:
 *   upstream                a key of `servers`
 *   resource, limits        the filter's settings; the resource needs the scope mcp:read unless they say otherwise
 *   baseline                the config's own
 *   tokens, introspection   'jwt' or 'opaque', and for the latter any further introspection settings
 *   issuerKeys              the issuer's settings, for JWTs
 *   clusters                further origins that the filter calls, each with its key of `servers`
 *   tls                     as in ../../support/envoy-config.mjs
 *   listener(stack)         any further listener options
 */
export function useStack(options) {
  const stack = new Stack();
  before(() => stack.start(options));
  after(() => stack.stop());
  return stack;
}
