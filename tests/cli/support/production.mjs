// What stands around `run` in production: mounted secrets, an issuer that checks them, and a load balancer.
import { once } from 'node:events';
import { mkdtempSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { startServer } from '../../../demo/stack/server.mjs';
import { envoyBinary } from '../../support/envoy.mjs';
import { httpFilter, socketAddress, typed } from '../../support/envoy-config.mjs';
import { answerJson } from '../../support/issuer.mjs';
import { freePort, LOOPBACK } from '../../support/loopback.mjs';
import { issuerFor } from './https.mjs';
import { save, scratch } from './tool.mjs';

/** A folder that is updated as Kubernetes updates a mounted Secret: by swapping one link. Returns {path, update}. */
export function mountedFolder(files) {
  const folder = mkdtempSync(join(scratch, 'mounted-'));
  function update(changes) {
    const version = mkdtempSync(join(folder, '..version-'));
    for (const [name, text] of Object.entries(Object.assign(files, changes))) writeFileSync(join(version, name), text);
    symlinkSync(version, join(folder, '..next'));
    renameSync(join(folder, '..next'), join(folder, '..data'));
  }
  update({});
  for (const name of Object.keys(files)) symlinkSync(join('..data', name), join(folder, name));
  return { path: (name) => join(folder, name), update };
}

/** An issuer that introspects only for a client secret in its set `secrets`. */
export async function issuerWithSecrets(context, ...secrets) {
  const issuer = Object.assign(await issuerFor(context), { secrets: new Set(secrets) });
  issuer.faults.introspection = (response, answerAsUsual) => {
    const [, secret] = atob(response.req.headers.authorization.slice('Basic '.length)).split(':');
    return issuer.secrets.has(secret) ? answerAsUsual() : answerJson(response, { error: 'invalid_client' }, 401);
  };
  return issuer;
}

/** The common name in the certificate that a new connection is shown. */
export async function certificateName(port, ca) {
  const socket = connect({ host: LOOPBACK, port, ca });
  await once(socket, 'secureConnect');
  const { subject } = socket.getPeerCertificate();
  socket.destroy();
  return subject.CN;
}

/** The records in these files. Every line must be one. */
export const recordsIn = (...files) =>
  files.flatMap((file) => (readFileSync(file, 'utf8').match(/.*\n/g) ?? []).map((line) => JSON.parse(line)));

function replicasCluster(ports, ca, readinessPath) {
  const probing = { interval: '0.2s', no_traffic_interval: '0.2s', timeout: '10s', healthy_threshold: 1, unhealthy_threshold: 2 };
  const tls = { common_tls_context: { validation_context: { trusted_ca: { inline_string: ca } } } };
  return {
    name: 'replicas',
    load_assignment: {
      cluster_name: 'replicas',
      endpoints: [{ lb_endpoints: ports.map((port) => ({ endpoint: { address: socketAddress(port) } })) }],
    },
    health_checks: [{ ...probing, http_health_check: { path: readinessPath } }],
    common_lb_config: { healthy_panic_threshold: { value: 0 } },
    transport_socket: { name: 'tls', typed_config: typed('envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext', tls) },
  };
}

/** A plain Envoy that goes round the ready replicas over TLS, and never retries. Returns `readyCount()`. */
export async function startBalancer(context, { port, replicaPorts, ca, readinessPath }) {
  const routes = [{ match: { prefix: '/' }, route: { cluster: 'replicas' } }];
  const manager = typed('envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager', {
    stat_prefix: 'balancer',
    route_config: { virtual_hosts: [{ name: 'all', domains: ['*'], routes }] },
    http_filters: [httpFilter('router', 'router.v3.Router')],
  });
  const adminPort = await freePort();
  const bootstrap = {
    admin: { address: socketAddress(adminPort) },
    static_resources: {
      listeners: [{ address: socketAddress(port), filter_chains: [{ filters: [{ name: 'http', typed_config: manager }] }] }],
      clusters: [replicasCluster(replicaPorts, ca, readinessPath)],
    },
  };
  const command = [envoyBinary(), '--disable-hot-restart', '--concurrency', '1', '-c', save(JSON.stringify(bootstrap), 'json')];
  context.after((await startServer({ name: 'The balancer', command, port })).stop);

  async function readyCount() {
    const reply = await fetch(`http://${LOOPBACK}:${adminPort}/stats?filter=membership_healthy`);
    return Number((await reply.text()).split(':')[1]);
  }
  return { readyCount };
}
