// Stand-ins for the gRPC services that Envoy's own filters call. Each message has only the fields that the tests use.
import { grpcServerOf } from '../../interop/support/grpc.mjs';

const RATE_LIMIT = `syntax = "proto3";
  message Request { string domain = 1; repeated Descriptor descriptors = 2; }
  message Descriptor { repeated Entry entries = 1; }
  message Entry { string key = 1; string value = 2; }
  message Response { int32 code = 1; repeated Status statuses = 2; }
  message Status { int32 code = 1; Limit limit = 2; uint32 remaining = 3; Duration reset = 4; }
  message Limit { uint32 requests = 1; int32 unit = 2; }
  message Duration { int64 seconds = 1; }`;

const [OK, OVER_LIMIT] = [1, 2];
const UNITS = { minute: { unit: 2, seconds: 60 }, hour: { unit: 3, seconds: 3600 } };

/** Finds a descriptor's limit in a config for envoyproxy/ratelimit: at each level, its value's entry or else its key's. */
function limitOf(config, entries) {
  let level = config;
  for (const { key, value } of entries) {
    const ofKey = (level?.descriptors ?? []).filter((entry) => entry.key === key);
    level = ofKey.find((entry) => entry.value === value) ?? ofKey.find((entry) => entry.value === undefined);
  }
  return level?.rate_limit;
}

/** Returns {port, stop(), asked}: each request's descriptors, as objects. Its windows never end. */
export async function startRateLimitService(context, config) {
  const [asked, counts] = [[], new Map()];
  function statusOf(domain, { entries }) {
    const limit = domain === config.domain && limitOf(config, entries);
    if (!limit) return { code: OK };
    const [key, requests] = [JSON.stringify(entries), limit.requests_per_unit];
    counts.set(key, (counts.get(key) ?? 0) + 1);
    const { unit, seconds } = UNITS[limit.unit];
    const left = requests - counts.get(key);
    return { code: left < 0 ? OVER_LIMIT : OK, limit: { requests, unit }, remaining: Math.max(left, 0), reset: { seconds } };
  }
  const path = '/envoy.service.ratelimit.v3.RateLimitService/ShouldRateLimit';
  const server = await grpcServerOf(context, path, RATE_LIMIT, ({ domain, descriptors }) => {
    asked.push(descriptors.map(({ entries }) => Object.fromEntries(entries.map(({ key, value }) => [key, value]))));
    const statuses = descriptors.map((descriptor) => statusOf(domain, descriptor));
    return { code: statuses.some(({ code }) => code === OVER_LIMIT) ? OVER_LIMIT : OK, statuses };
  });
  return { ...server, asked };
}

const AUTHORIZATION = `syntax = "proto3";
  message Request { Attributes attributes = 1; }
  message Attributes { Call request = 4; }
  message Call { Http http = 2; }
  message Http { map<string, string> headers = 3; }
  message Response { Status status = 1; }
  message Status { int32 code = 1; }`;

const PERMISSION_DENIED = 7;

/** Returns {port, stop(), asked}: each request's headers. `allows` decides by those. */
export async function startPolicyService(context, allows) {
  const asked = [];
  const server = await grpcServerOf(context, '/envoy.service.auth.v3.Authorization/Check', AUTHORIZATION, (request) => {
    const { headers } = request.attributes.request.http;
    asked.push({ ...headers });
    return { status: { code: allows(headers) ? 0 : PERMISSION_DENIED } };
  });
  return { ...server, asked };
}

const TRACES = `syntax = "proto3";
  message Request { repeated OfResource resources = 1; }
  message OfResource { repeated OfScope scopes = 2; }
  message OfScope { repeated Span spans = 2; }
  message Span { repeated Attribute attributes = 9; }
  message Attribute { string key = 1; Value value = 2; }
  message Value { string text = 1; }
  message Response {}`;

/** Returns {port, stop(), spans}: each span's attributes, as an object. */
export async function startCollector(context) {
  const spans = [];
  const path = '/opentelemetry.proto.collector.trace.v1.TraceService/Export';
  const server = await grpcServerOf(context, path, TRACES, ({ resources }) => {
    for (const { attributes } of resources.flatMap(({ scopes }) => scopes).flatMap((scope) => scope.spans)) {
      spans.push(Object.fromEntries(attributes.map(({ key, value }) => [key, value.text])));
    }
    return {};
  });
  return { ...server, spans };
}
