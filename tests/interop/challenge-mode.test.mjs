// `mode: challenge` in front of Envoy's own jwt_authn and RBAC, which do the checking, as they do under Istio.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { httpFilter } from '../support/envoy-config.mjs';
import { typescriptV2 } from './clients/typescript.mjs';
import { startEverything } from './support/servers.mjs';
import { useStack } from './support/stack.mjs';
import { READ_ANSWER, READ_CALL } from './support/tools.mjs';

function jwtAuthn(issuer, audience) {
  const provider = {
    issuer: issuer.url,
    audiences: [audience],
    payload_in_metadata: 'claims',
    remote_jwks: { http_uri: { uri: `${issuer.url}/jwks`, cluster: 'issuer', timeout: '10s' } },
  };
  const requirements = [{ provider_name: 'issuer' }, { allow_missing: {} }];
  return httpFilter('jwt_authn', 'jwt_authn.v3.JwtAuthentication', {
    providers: { issuer: provider },
    rules: [{ match: { prefix: '/' }, requires: { requires_any: { requirements } } }],
  });
}

function rbac(issuer) {
  const metadata = {
    filter: 'envoy.filters.http.jwt_authn',
    path: [{ key: 'claims' }, { key: 'iss' }],
    value: { string_match: { exact: issuer.url } },
  };
  const principals = [{ sourced_metadata: { metadata_matcher: metadata } }];
  const policies = { signedIn: { permissions: [{ any: true }], principals } };
  return httpFilter('rbac', 'rbac.v3.RBAC', { rules: { action: 'ALLOW', policies } });
}

const nativeChecks = (stack, name) => ({ after: [jwtAuthn(stack.issuer, stack.url(name)), rbac(stack.issuer)] });

const stack = useStack({
  servers: { everything: startEverything },
  endpoints: {
    ours: { upstream: 'everything', resource: { mode: 'challenge' }, listener: (own) => nativeChecks(own, 'ours') },
    bare: { upstream: 'everything', listener: (own) => ({ ...nativeChecks(own, 'bare'), config: undefined }) },
  },
});

test('without the filter, the official client gets a 403 and finds nowhere to sign in', async () => {
  await assert.rejects(typescriptV2(stack.url('bare'), [READ_CALL]), { status: 403 });
  assert.deepEqual(stack.issuer.logins, []);
});

test('with it, the official client signs in and calls a tool, and RBAC is what let it through', async () => {
  const outcome = await stack.issuer.watchingLogins(() => typescriptV2(stack.url('ours'), [READ_CALL]));
  assert.deepEqual(outcome, { result: [READ_ANSWER], logins: ['mcp:read'] });
  const { allowed, denied } = await stack.envoy.stats('http.ours.rbac.');
  assert.ok(denied > 0 && allowed > 0, `RBAC denied ${denied} and allowed ${allowed}`);
});

test("jwt_authn's 403 for another resource's token becomes a 401 that points to the metadata", async () => {
  const ask = async (name, other) =>
    send(stack.port(name), { path: '/mcp', token: await stack.issuer.token(stack.url(other)) });
  assert.equal((await ask('bare', 'ours')).status, 403);

  const reply = await ask('ours', 'bare');
  assert.equal(reply.status, 401);
  assert.ok(reply.headers.get('www-authenticate').includes(`resource_metadata="${stack.metadataUrl('ours')}"`));
});
