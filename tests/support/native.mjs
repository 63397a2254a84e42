// Envoy's own filters, to stand after ours as they do under Istio.
import { httpFilter } from './envoy-config.mjs';

/** Checks the tokens that are present, and lets a request without one pass. */
export function jwtAuthn(issuer, audience) {
  const provider = {
    issuer: issuer.url,
    audiences: [audience],
    local_jwks: { inline_string: JSON.stringify(issuer.jwks) },
    payload_in_metadata: 'payload',
  };
  const requires = { requires_any: { requirements: [{ provider_name: 'provider' }, { allow_missing: {} }] } };
  return httpFilter('jwt_authn', 'jwt_authn.v3.JwtAuthentication', {
    providers: { provider },
    rules: [{ match: { prefix: '/' }, requires }],
  });
}

/** Admits only requests whose token, as jwtAuthn verified it, has this subject. */
export function rbacForSubject(subject) {
  const metadata = {
    filter: 'envoy.filters.http.jwt_authn',
    path: [{ key: 'payload' }, { key: 'sub' }],
    value: { string_match: { exact: subject } },
  };
  const policy = { permissions: [{ any: true }], principals: [{ sourced_metadata: { metadata_matcher: metadata } }] };
  return httpFilter('rbac', 'rbac.v3.RBAC', { rules: { action: 'ALLOW', policies: { policy } } });
}
