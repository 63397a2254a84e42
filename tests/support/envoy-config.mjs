// Builds Envoy's configuration objects; envoy.mjs runs them.
import { fileURLToPath } from 'node:url';
import { LOOPBACK } from './loopback.mjs';

export const MODULE = fileURLToPath(new URL('../../dist/oauth-resource-filter.wasm', import.meta.url));

export const typed = (name, fields = {}) => ({ '@type': `type.googleapis.com/${name}`, ...fields });

export const httpFilter = (name, type, fields) => ({
  name: `envoy.filters.http.${name}`,
  typed_config: typed(`envoy.extensions.filters.http.${type}`, fields),
});

export const socketAddress = (port) => ({ socket_address: { address: LOOPBACK, port_value: port } });

function pluginConfiguration(config, encoding) {
  if (encoding === 'struct') return typed('google.protobuf.Struct', { value: config });
  return typed('google.protobuf.StringValue', { value: typeof config === 'string' ? config : JSON.stringify(config) });
}

/**
 * A wasm filter. Filters with the same `module`, `vmId` and `environment` share a VM, compiled once.
 * `config` is an object, or text that is passed on as it is; `encoding` is 'string' or 'struct'.
 * `holdHeaders` adds `hold_headers` to the config, and turns on the setting that it needs.
 */
export function wasmFilter({
  name,
  config,
  encoding = 'string',
  holdHeaders = false,
  allowOnHeadersStopIteration = holdHeaders,
  module = MODULE,
  vmId = '',
  environment,
}) {
  return httpFilter('wasm', 'wasm.v3.Wasm', {
    config: {
      name,
      // Reloading would hide a crash from the requests that follow it.
      failure_policy: 'FAIL_CLOSED',
      allow_on_headers_stop_iteration: allowOnHeadersStopIteration,
      configuration: pluginConfiguration(holdHeaders ? { ...config, hold_headers: true } : config, encoding),
      vm_config: {
        vm_id: vmId,
        runtime: 'envoy.wasm.runtime.v8',
        code: { local: { filename: module } },
        ...(environment && { environment_variables: { key_values: environment } }),
      },
    },
  });
}

function discoveredFilter(name, path) {
  const source = { path_config_source: { path } };
  const type = typed('envoy.extensions.filters.http.wasm.v3.Wasm')['@type'];
  return { name, config_discovery: { config_source: source, type_urls: [type] } };
}

function downstreamTls({ cert, key, clientCa }) {
  return {
    name: 'envoy.transport_sockets.tls',
    typed_config: typed('envoy.extensions.transport_sockets.tls.v3.DownstreamTlsContext', {
      common_tls_context: {
        tls_certificates: [{ certificate_chain: { inline_string: cert }, private_key: { inline_string: key } }],
        ...(clientCa && { validation_context: { trusted_ca: { inline_string: clientCa } } }),
      },
    }),
  };
}

function stdoutAccessLog(format) {
  return {
    name: 'envoy.access_loggers.stdout',
    typed_config: typed('envoy.extensions.access_loggers.stream.v3.StdoutAccessLog', {
      log_format: { text_format_source: { inline_string: `${format}\n` } },
    }),
  };
}

/**
 * A listener that speaks HTTP/1.1 and HTTP/2. Beside wasmFilter's options (no `config`: no wasm filter):
 *   port               0 takes a free one
 *   before, after      HTTP filters on either side of ours
 *   upstream, routes   the cluster that gets everything, or Envoy routes in its place
 *   tls                {cert, key, clientCa} as PEM; `clientCa` asks for a client certificate but admits none too
 *   accessLog          a format string; its lines join the captured log
 *   bufferBytes        the most of a body that Envoy lets a filter hold
 *   balanced           give each new connection to the worker that has the fewest
 *   discoveredFrom     a file from which Envoy reads our filter, by ECDS
 *   connectionManager  further HttpConnectionManager fields
 */
export function listener(name, options) {
  const { port = 0, before = [], after = [], upstream = 'upstream', tls, accessLog, bufferBytes = 8 << 20 } = options;
  const { discoveredFrom } = options;
  const routes = options.routes ?? [{ match: { prefix: '/' }, route: { cluster: upstream, timeout: '0s' } }];
  const filter = () => (discoveredFrom ? discoveredFilter(name, discoveredFrom) : wasmFilter({ name, ...options }));
  const ours = options.config === undefined ? [] : [filter()];
  const manager = typed('envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager', {
    stat_prefix: name,
    route_config: { virtual_hosts: [{ name, domains: ['*'], routes }] },
    http_filters: [...before, ...ours, ...after, httpFilter('router', 'router.v3.Router')],
    ...(accessLog && { access_log: [stdoutAccessLog(accessLog)] }),
    ...options.connectionManager,
  });
  return typed('envoy.config.listener.v3.Listener', {
    name,
    stat_prefix: name,
    address: socketAddress(port),
    per_connection_buffer_limit_bytes: bufferBytes,
    ...(options.balanced && { connection_balance_config: { exact_balance: {} } }),
    filter_chains: [
      {
        filters: [{ name: 'envoy.filters.network.http_connection_manager', typed_config: manager }],
        ...(tls && { transport_socket: downstreamTls(tls) }),
      },
    ],
  });
}

const UPSTREAM_HTTP2 = {
  'envoy.extensions.upstreams.http.v3.HttpProtocolOptions': typed(
    'envoy.extensions.upstreams.http.v3.HttpProtocolOptions',
    { explicit_http_config: { http2_protocol_options: {} } },
  ),
};

/** A cluster on loopback, from a port or from {port, http2, fields}; `fields` are further Cluster fields. */
export function cluster(name, target) {
  const { port, http2, fields } = typeof target === 'number' ? { port: target } : target;
  return {
    name,
    connect_timeout: '5s',
    load_assignment: {
      cluster_name: name,
      endpoints: [{ lb_endpoints: [{ endpoint: { address: socketAddress(port) } }] }],
    },
    ...(http2 && { typed_extension_protocol_options: UPSTREAM_HTTP2 }),
    ...fields,
  };
}
