// Renders Envoy Gateway's manifests, and turns them into Envoy's config in the way that its controller's source does.
import assert from 'node:assert/strict';
import { cluster, httpFilter, MODULE, socketAddress, typed } from '../../support/envoy-config.mjs';
import { IMAGE, manifestsIn, ofKind } from './istio.mjs';
import { applyOperation } from './json-patch.mjs';
import { output } from './tool.mjs';

const DEFAULTS = {
  '--image': IMAGE,
  '--gateway': 'edge',
  '--listener': 'https',
  '--backend': 'mcp-server:3000',
  '--namespace': 'mcp',
};

/** The command for a config on standard input, with each required option that `args` lack. */
export function gatewayCommand(args = []) {
  const missing = Object.entries(DEFAULTS).filter(([option]) => !args.includes(option));
  return ['render', 'envoy-gateway', '-', ...missing.flat(), ...args];
}

export async function renderGateway(config, args) {
  return manifestsIn(await output(gatewayCommand(args), { input: JSON.stringify(config) }));
}

/** The filter is off in the chain, and each route of its policy turns it on. The module is local, not the controller's. */
function wasmFilterOf({ metadata, spec }) {
  const [{ name, config, failOpen, env }] = spec.wasm;
  const id = `envoyextensionpolicy/${metadata.namespace}/${metadata.name}/wasm/0`;
  const plugin = {
    name,
    fail_open: failOpen,
    configuration: typed('google.protobuf.StringValue', { value: JSON.stringify(config) }),
    vm_config: {
      vm_id: id,
      runtime: 'envoy.wasm.runtime.v8',
      code: { local: { filename: MODULE } },
      environment_variables: { host_env_keys: env?.hostKeys ?? [] },
    },
  };
  return {
    ...httpFilter('wasm', 'wasm.v3.Wasm', { config: plugin }),
    name: `envoy.filters.http.wasm/${id}`,
    disabled: true,
  };
}

const stringMatch = ({ type = 'Exact', value }) =>
  type === 'Exact' ? { exact: value } : { safe_regex: { regex: value } };

function pathMatch({ type, value }) {
  if (type === 'Exact') return { path: value };
  if (type === 'RegularExpression') return { safe_regex: { regex: value } };
  return value === '/' ? { prefix: value } : { path_separated_prefix: value };
}

function actionOf({ backendRefs, timeouts, filters }, manifests) {
  if (backendRefs)
    return { route: { cluster: `${backendRefs[0].name}:${backendRefs[0].port}`, timeout: timeouts.request } };
  const filter = ofKind(manifests, 'HTTPRouteFilter').find(
    ({ metadata }) => metadata.name === filters[0].extensionRef.name,
  );
  return { direct_response: { status: filter.spec.directResponse.statusCode } };
}

/** A BackendTrafficPolicy's global limits, with a descriptor for each rule. Its keys are the headers' names. */
function rateLimitsOf({ spec }) {
  const action = ({ name, type, value }) =>
    type === 'Distinct'
      ? { request_headers: { header_name: name, descriptor_key: name } }
      : {
          header_value_match: {
            descriptor_key: name,
            descriptor_value: value,
            headers: [{ name, string_match: { exact: value } }],
          },
        };
  const limits = spec.rateLimit.global.rules.map(({ clientSelectors }) => ({
    actions: clientSelectors[0].headers.map(action),
  }));
  return typed('envoy.extensions.filters.http.ratelimit.v3.RateLimitPerRoute', { rate_limits: limits });
}

const RATE_LIMIT_FILTER = httpFilter('ratelimit', 'ratelimit.v3.RateLimit', {
  domain: 'gateway',
  timeout: '10s',
  enable_x_ratelimit_headers: 'DRAFT_VERSION_03',
  rate_limit_service: { transport_api_version: 'V3', grpc_service: { envoy_grpc: { cluster_name: 'ratelimit' } } },
});

const PRECEDENCE = ['Exact', 'RegularExpression', 'PathPrefix'];

function routesOf(route, manifests) {
  const isForRoute = ({ spec }) =>
    spec.targetRefs.some(({ kind, name }) => kind === 'HTTPRoute' && name === route.metadata.name);
  const perFilter = {};
  for (const policy of ofKind(manifests, 'EnvoyExtensionPolicy').filter(isForRoute)) {
    perFilter[wasmFilterOf(policy).name] = typed('envoy.config.route.v3.FilterConfig', { config: {} });
  }
  for (const policy of ofKind(manifests, 'BackendTrafficPolicy').filter(isForRoute)) {
    perFilter[RATE_LIMIT_FILTER.name] = rateLimitsOf(policy);
  }

  const matches = route.spec.rules.flatMap((rule) => rule.matches.map((match) => ({ ...match, rule })));
  matches.sort(
    ({ path: a }, { path: b }) =>
      PRECEDENCE.indexOf(a.type) - PRECEDENCE.indexOf(b.type) || b.value.length - a.value.length,
  );
  return matches.map(({ path, headers = [], rule }) => ({
    match: {
      ...pathMatch(path),
      headers: headers.map((header) => ({ name: header.name, string_match: stringMatch(header) })),
    },
    ...actionOf(rule, manifests),
    typed_per_filter_config: perFilter,
  }));
}

function routeConfigOf(name, manifests) {
  const [route] = ofKind(manifests, 'HTTPRoute');
  const hosts = route.spec.hostnames.map((host) => ({
    name: host,
    domains: [host],
    routes: routesOf(route, manifests),
  }));
  return { name, ignore_port_in_host_matching: true, virtual_hosts: hosts };
}

function listenerOf(name, manifests) {
  const rateLimit = ofKind(manifests, 'BackendTrafficPolicy').length > 0 ? [RATE_LIMIT_FILTER] : [];
  const wasm = ofKind(manifests, 'EnvoyExtensionPolicy').map(wasmFilterOf);
  const manager = typed('envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager', {
    stat_prefix: 'https',
    normalize_path: true,
    merge_slashes: true,
    path_with_escaped_slashes_action: 'UNESCAPE_AND_REDIRECT',
    http2_protocol_options: { initial_stream_window_size: 64 << 10, initial_connection_window_size: 1 << 20 },
    http_filters: [...wasm, ...rateLimit, httpFilter('router', 'router.v3.Router')],
  });
  const filters = [{ name: 'envoy.filters.network.http_connection_manager', typed_config: manager }];
  return { name, per_connection_buffer_limit_bytes: 32 << 10, filter_chains: [{ filters }] };
}

/** Returns {Listener, RouteConfiguration, clusters} for the Gateway's listener mcp/edge/https, with the patches applied. */
export function translate(manifests) {
  const name = 'mcp/edge/https';
  const resources = {
    Listener: listenerOf(name, manifests),
    RouteConfiguration: routeConfigOf(name, manifests),
    clusters: [],
  };
  for (const patch of ofKind(manifests, 'EnvoyPatchPolicy').flatMap(({ spec }) => spec.jsonPatches)) {
    const type = patch.type.split('.').at(-1);
    if (type === 'Cluster') {
      assert.deepEqual([patch.operation.op, patch.operation.path], ['add', '']);
      resources.clusters.push(patch.operation.value);
    } else if (patch.name === name) {
      applyOperation(resources[type], patch.operation);
    }
  }
  return resources;
}

/** A bootstrap with a listener for each of `translations`, at its `port`. `servers` are as `cluster` takes them. */
export function bootstrapOf(translations, servers) {
  const listeners = translations.map(({ Listener, RouteConfiguration, port }) => {
    const listener = structuredClone(Listener);
    listener.filter_chains[0].filters.at(-1).typed_config.route_config = RouteConfiguration;
    return { ...listener, name: `port-${port}`, address: socketAddress(port) };
  });
  const clusters = [
    ...translations[0].clusters,
    ...Object.entries(servers).map(([name, target]) => cluster(name, target)),
  ];
  // The controller's own bootstrap lifts this limit too.
  const runtime = { layers: [{ name: 'static', static_layer: { 're2.max_program_size.error_level': 10_000 } }] };
  return { static_resources: { listeners, clusters }, layered_runtime: runtime };
}
