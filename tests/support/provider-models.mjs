// How each provider of docs/providers.md shapes its keys and tokens, by the heading of its section.
//
//   url        the issuer            keysAt     its key set, if not discovered at /jwks
//   metadata   discovery overrides   jwk, rsa   makeKey's options for its signing key
//   header     JOSE header           claims     those of a good token, beside iss, sub, iat and exp
//   passes     further good tokens   refuses    {name: [claims, outcome]}
//   bound      what changes in a token that is bound to a DPoP key
//   grant      ({resource, scopes}) => the claims that this request gets; it throws if the provider refuses
import assert from 'node:assert/strict';
import { makeKey } from './keys.mjs';
import { FORBIDDEN, INVALID_TOKEN, needs } from './outcomes.mjs';
import { MCP } from './rig.mjs';

const [HOME, PARTNER, STRANGER] = ['1', '2', '3'].map((digit) =>
  [8, 4, 4, 4, 12].map((n) => digit.repeat(n)).join('-'),
);
const ENTRA = 'https://login.microsoftonline.com';
const ENTRA_API = 'aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa';
const ofTenant = (tid) => ({ iss: `${ENTRA}/${tid}/v2.0`, tid });
const entraKey = (tenant) => ({
  alg: undefined,
  x5c: ['MIIC'.repeat(260)],
  x5t: 'dGh1bWI',
  issuer: `${ENTRA}/${tenant}/v2.0`,
});

/** Entra and Cognito write a scope as its API's identifier, a slash and a name, and want that API as `resource`. */
function namesUnder({ resource, scopes }) {
  return scopes.map((scope) => {
    assert.ok(scope.startsWith(`${resource}/`), `the provider refuses ${scope}, which is no scope of ${resource}`);
    return scope.slice(resource.length + 1);
  });
}
const entraGrant = (request) => ({ scp: namesUnder(request).join(' ') });

const HYDRA_USER = { groups: ['mcp-users'] };

const [PROJECT, APPLICATION, OTHER_PROJECT] = ['250000000000000001', '250000000000000002', '250000000000000009'];
const OWN_ROLES = 'urn:zitadel:iam:org:project:roles';
const rolesIn = (project) => `urn:zitadel:iam:org:project:${project}:roles`;
const MCP_USER = { 'mcp-user': { 1: 'acme.zitadel.cloud' } };
const askedProjects = (scopes) =>
  scopes.flatMap((scope) => /^urn:zitadel:iam:org:project:id:(\d+):aud$/.exec(scope)?.[1] ?? []);

const DEX_SCOPES = ['openid', 'offline_access', 'email', 'profile', 'groups', 'federated:id'];
const DEX_USER = { groups: ['acme:platform'], federated_claims: { connector_id: 'github', user_id: '7' } };

export const PROVIDERS = {
  Keycloak: {
    url: 'https://sso.example.com/realms/acme',
    keysAt: 'http://keycloak.auth.svc.cluster.local:8080/realms/acme/protocol/openid-connect/certs',
    otherKeys: [makeKey('RS256', { jwk: { alg: 'RSA-OAEP', use: 'enc' } })],
    claims: {
      aud: [MCP, 'account'],
      typ: 'Bearer',
      azp: 'app',
      scope: 'openid mcp:read',
      realm_access: { roles: ['mcp-user'] },
    },
    bound: { typ: 'DPoP' },
    refuses: {
      'a token without the audience mapper': [{ aud: 'account' }, INVALID_TOKEN],
      'an ID token': [{ typ: 'ID' }, INVALID_TOKEN],
      'a user without the role': [{ realm_access: { roles: ['offline_access'] } }, FORBIDDEN],
    },
  },
  Auth0: {
    url: 'https://acme.eu.auth0.com/',
    keysAt: 'https://acme.eu.auth0.com/.well-known/jwks.json',
    claims: {
      aud: [MCP, 'https://acme.eu.auth0.com/userinfo'],
      azp: 'app',
      scope: 'openid mcp:read',
      permissions: ['use:mcp'],
    },
    refuses: {
      'a user without the permission': [{ permissions: [] }, FORBIDDEN],
      'a permission in place of the scope': [
        { scope: 'openid', permissions: ['use:mcp', 'mcp:read'] },
        needs('mcp:read'),
      ],
    },
  },
  'Microsoft Entra ID': {
    url: `${ENTRA}/${HOME}/v2.0`,
    keysAt: `${ENTRA}/${HOME}/discovery/v2.0/keys?appid=${ENTRA_API}`,
    jwk: entraKey(HOME),
    claims: { ...ofTenant(HOME), aud: ENTRA_API, azp: 'app', scp: 'read write', roles: ['user'] },
    grant: entraGrant,
    passes: {
      'a version 1 token': { iss: `https://sts.windows.net/${HOME}/`, aud: MCP, azp: undefined, appid: 'app' },
      "an application's token": { scp: undefined, roles: ['read.all'] },
    },
    refuses: {
      'another tenant': [ofTenant(PARTNER), INVALID_TOKEN],
      'a guest who has only consented': [{ idp: 'live.com', roles: undefined }, FORBIDDEN],
      'an application without a role': [{ scp: undefined, roles: undefined }, FORBIDDEN],
      "a user's role in place of the scope": [{ scp: undefined }, needs(`${MCP}/read`)],
    },
  },
  'Microsoft Entra ID, several tenants': {
    url: `${ENTRA}/organizations/v2.0`,
    metadata: { issuer: `${ENTRA}/{tenantid}/v2.0` },
    jwk: entraKey('{tenantid}'),
    claims: { ...ofTenant(HOME), aud: ENTRA_API, azp: 'app', scp: 'read', roles: ['user'] },
    grant: entraGrant,
    passes: { 'a second tenant': ofTenant(PARTNER) },
    refuses: {
      'a tenant that is not listed': [ofTenant(STRANGER), INVALID_TOKEN],
      'a guest who has only consented': [{ idp: 'live.com', roles: undefined }, FORBIDDEN],
    },
  },
  Okta: {
    url: 'https://acme.okta.com/oauth2/default',
    header: { typ: undefined },
    claims: { aud: 'api://default', cid: 'app', scp: ['openid', 'mcp:read'] },
    refuses: { "another API's token": [{ scp: ['billing:read'] }, needs('mcp:read')] },
  },
  'Amazon Cognito': {
    url: 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_Example',
    header: { typ: undefined },
    claims: { client_id: '1example23456789', token_use: 'access', scope: `${MCP}/read`, 'cognito:groups': ['staff'] },
    grant(request) {
      namesUnder(request);
      return { aud: request.resource, scope: request.scopes.join(' ') };
    },
    refuses: {
      "another API's token": [
        { aud: 'https://billing.example.com', scope: 'https://billing.example.com/read' },
        needs(`${MCP}/read`),
      ],
      'a user who has only signed up': [{ 'cognito:groups': undefined }, FORBIDDEN],
      'an ID token': [{ token_use: 'id', aud: '1example23456789' }, INVALID_TOKEN],
      'another app client': [{ client_id: 'other' }, INVALID_TOKEN],
    },
  },
  Google: {
    url: 'https://accounts.google.com',
    keysAt: 'https://www.googleapis.com/oauth2/v3/certs',
    claims: {
      aud: MCP,
      sub: '100000000000000000001',
      email: 'agent@acme.iam.gserviceaccount.com',
      email_verified: true,
    },
    passes: {
      'an iss without a scheme': { iss: 'accounts.google.com' },
      'a token that was asked for without the email': { email: undefined, email_verified: undefined },
    },
    refuses: {
      'another account': [{ sub: '100000000000000000002', email: 'agent@other.iam.gserviceaccount.com' }, FORBIDDEN],
      "a new account with a deleted one's address": [{ sub: '100000000000000000003' }, FORBIDDEN],
    },
  },
  'Ory Hydra': {
    url: 'https://hydra.example.com',
    introspectionAt: 'http://hydra-admin.auth.svc.cluster.local:4445/admin/oauth2/introspect',
    claims: { aud: [MCP], client_id: 'app', scope: 'mcp:read', token_use: 'access_token', ext: HYDRA_USER },
    refuses: {
      'a refresh token': [{ token_use: 'refresh_token' }, INVALID_TOKEN],
      'a client that registered itself and acts alone': [{ sub: 'app', ext: undefined }, FORBIDDEN],
    },
  },
  'Ory Hydra with JWTs': {
    url: 'https://hydra.example.com',
    rsa: { modulusLength: 4096 },
    claims: { aud: [MCP], client_id: 'app', scp: ['mcp:read'], ext: HYDRA_USER },
    refuses: {
      'a token that was granted no audience': [{ aud: [] }, INVALID_TOKEN],
      'a client that registered itself and acts alone': [{ sub: 'app', ext: {} }, FORBIDDEN],
    },
  },
  Zitadel: {
    url: 'https://acme.zitadel.cloud',
    claims: { aud: [APPLICATION, PROJECT], [OWN_ROLES]: MCP_USER, [rolesIn(PROJECT)]: MCP_USER },
    // To a client of another project, for a user who has the role in ours.
    grant({ scopes }) {
      const asked = askedProjects(scopes);
      const hasRoles = asked.includes(PROJECT) && scopes.includes('urn:zitadel:iam:org:projects:roles');
      return {
        aud: [OTHER_PROJECT, ...asked],
        [OWN_ROLES]: undefined,
        [rolesIn(PROJECT)]: hasRoles ? MCP_USER : undefined,
      };
    },
    refuses: {
      'a token without roles': [{ [OWN_ROLES]: undefined, [rolesIn(PROJECT)]: undefined }, FORBIDDEN],
      'a role of the same name in another project': [
        { aud: [OTHER_PROJECT, PROJECT], [rolesIn(PROJECT)]: undefined, [rolesIn(OTHER_PROJECT)]: MCP_USER },
        FORBIDDEN,
      ],
    },
  },
  'Zitadel with opaque tokens': {
    url: 'https://acme.zitadel.cloud',
    introspectionAt: 'https://acme.zitadel.cloud/oauth/v2/introspect',
    metadata: { introspection_endpoint: 'https://acme.zitadel.cloud/oauth/v2/introspect' },
    claims: { aud: [APPLICATION, PROJECT], [OWN_ROLES]: MCP_USER, [rolesIn(PROJECT)]: MCP_USER },
    grant: ({ scopes }) => ({ aud: [OTHER_PROJECT, ...askedProjects(scopes)], scope: scopes.join(' ') }),
    refuses: { 'a user without the role': [{ [OWN_ROLES]: undefined, [rolesIn(PROJECT)]: undefined }, FORBIDDEN] },
  },
  Dex: {
    url: 'https://dex.example.com/dex',
    header: { typ: undefined },
    claims: { aud: 'mcp', at_hash: 'aGFzaA', ...DEX_USER },
    grant({ scopes }) {
      assert.ok(scopes.includes('openid') && scopes.every((scope) => DEX_SCOPES.includes(scope)), 'invalid_scope');
      return {
        groups: scopes.includes('groups') ? DEX_USER.groups : undefined,
        federated_claims: scopes.includes('federated:id') ? DEX_USER.federated_claims : undefined,
      };
    },
    refuses: {
      "another client's token": [{ aud: 'kubectl' }, INVALID_TOKEN],
      'a group of the same name at another connector': [
        { federated_claims: { connector_id: 'partner', user_id: '7' } },
        FORBIDDEN,
      ],
    },
  },
  Authentik: {
    url: 'https://authentik.example.com/application/o/mcp/',
    claims: { aud: 'mcp-client-id', azp: 'mcp-client-id', groups: ['mcp-users'] },
    grant: ({ scopes }) => ({ groups: scopes.includes('profile') ? ['mcp-users'] : undefined }),
    refuses: { 'a user outside the group': [{ groups: ['guests'] }, FORBIDDEN] },
  },
  'Kubernetes service accounts': {
    url: 'https://kubernetes.default.svc.cluster.local',
    header: { typ: undefined },
    claims: { aud: [MCP], sub: 'system:serviceaccount:agents:planner', 'kubernetes.io': { namespace: 'agents' } },
    refuses: { 'another service account': [{ sub: 'system:serviceaccount:agents:other' }, FORBIDDEN] },
  },
  SPIFFE: {
    url: 'https://spire.example.com',
    header: { typ: 'JOSE', kid: undefined },
    claims: { aud: [MCP], sub: 'spiffe://example.com/agents/planner' },
    refuses: { 'another workload': [{ sub: 'spiffe://example.com/agents/other' }, FORBIDDEN] },
  },
};
