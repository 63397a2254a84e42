// Renders Istio's manifests, and turns them into Envoy's config in the way that istiod's source does.
import { parseAllDocuments } from 'yaml';
import { httpFilter, socketAddress, typed } from '../../support/envoy-config.mjs';
import { output } from './tool.mjs';

export const IMAGE = 'registry.example.com/oauth-resource-filter:0.1.0';

/** As kubectl reads them, which is YAML 1.1. */
export const manifestsIn = (text) => parseAllDocuments(text, { version: '1.1' }).map((document) => document.toJS());

export async function renderIstio(config, args) {
  const image = args.includes('--image') ? [] : ['--image', IMAGE];
  return manifestsIn(await output(['render', 'istio', '-', ...image, ...args], { input: JSON.stringify(config) }));
}

export const ofKind = (manifests, kind) => manifests.filter((manifest) => manifest.kind === kind);

export const patchOf = (manifests, applyTo) =>
  ofKind(manifests, 'EnvoyFilter')[0].spec.configPatches.find((patch) => patch.applyTo === applyTo);

const sorted = (_key, value) =>
  value?.constructor === Object
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
    : value;

/** The filter for a WasmPlugin or TrafficExtension whose `url` is a file. */
export function filterOf(manifests) {
  const { metadata, spec } = manifests.at(-1);
  const { url, pluginConfig, failStrategy, vmConfig } = spec.wasm ?? spec;
  const name = `${metadata.namespace}.${metadata.name}`;
  const config = {
    name,
    failure_policy: failStrategy,
    // By way of a protobuf Struct, which loses the order of keys.
    configuration: typed('google.protobuf.StringValue', { value: JSON.stringify(pluginConfig, sorted) }),
    vm_config: {
      vm_id: '',
      runtime: 'envoy.wasm.runtime.v8',
      code: { local: { filename: url.replace('file://', '') } },
      environment_variables: { host_env_keys: vmConfig?.env.map((variable) => variable.name) ?? [] },
    },
  };
  return { ...httpFilter('wasm', 'wasm.v3.Wasm', { config }), name: `extensions.istio.io/trafficextension/${name}` };
}

function originatedTls({ sni, subjectAltNames, caCertificates }) {
  const validation = {
    trusted_ca: { filename: caCertificates },
    match_subject_alt_names: subjectAltNames.map((exact) => ({ exact })),
  };
  const common = { tls_params: { tls_maximum_protocol_version: 'TLSv1_3' }, validation_context: validation };
  const context = typed('envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext', {
    sni,
    common_tls_context: common,
  });
  return { name: 'envoy.transport_sockets.tls', typed_config: context };
}

/** For `startEnvoy`: a cluster for each ServiceEntry, with its DestinationRule's TLS. */
export function clustersOf(manifests) {
  const cluster = ({ spec: { hosts, ports, endpoints, resolution } }) => {
    const name = `outbound|${ports[0].number}||${hosts[0]}`;
    const { tls } = ofKind(manifests, 'DestinationRule').find(({ spec }) => spec.host === hosts[0]).spec.trafficPolicy;
    const address = socketAddress(ports[0].targetPort);
    address.socket_address.address = endpoints[0].address;
    const fields = {
      type: { STATIC: 'STATIC', DNS_ROUND_ROBIN: 'LOGICAL_DNS' }[resolution],
      dns_lookup_family: 'V4_ONLY',
      load_assignment: { cluster_name: name, endpoints: [{ lb_endpoints: [{ endpoint: { address } }] }] },
      ...(tls.mode === 'SIMPLE' && { transport_socket: originatedTls(tls) }),
    };
    return [name, { fields }];
  };
  return Object.fromEntries(ofKind(manifests, 'ServiceEntry').map(cluster));
}
