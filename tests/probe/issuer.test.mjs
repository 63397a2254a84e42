// Each issuer's metadata and keys.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { makeKey } from '../support/keys.mjs';
import { html, move, OAUTH_PATH, OPENID_PATH, redirect, startDeployment } from './support/deployment.mjs';
import { assertFindings, probe, scenario } from './support/probe.mjs';

const saying = (fields) => (deployment) => Object.assign(deployment.discovery, fields);
const publishing = (reply) => (deployment) => (deployment.issuer.routes['/jwks'] = reply);

scenario('an issuer that is down', ({ issuer }) => issuer.stop(), {
  fail: { 'issuer.metadata': /connection was refused/ },
});
scenario('an issuer listed without its realm', ({ issuer }) => move(issuer, OAUTH_PATH, `/realms/a${OPENID_PATH}`), {
  fail: { 'issuer.metadata': /none at .*authorization-server \(status 404\) or .*openid-configuration.*realm/ },
});
for (const path of [`${OAUTH_PATH}/a`, `${OPENID_PATH}/a`, `/a${OPENID_PATH}`]) {
  scenario(`an issuer with a path is found at ${path}`, ({ issuer, metadata, discovery }) => {
    move(issuer, OAUTH_PATH, path);
    metadata.authorization_servers = [(discovery.issuer += '/a')];
  });
}
scenario('a page in the way of the OpenID document', ({ issuer }) => move(issuer, OAUTH_PATH, OPENID_PATH, html), {
  warn: { 'issuer.metadata': /oauth-authorization-server: it is HTML/ },
});
scenario('an issuer that answers 500', ({ issuer }) => (issuer.routes[OAUTH_PATH] = { status: 500 }), {
  fail: { 'issuer.metadata': /status 500/ },
});
scenario('a redirect', ({ issuer }) => move(issuer, OAUTH_PATH, OPENID_PATH, redirect(OPENID_PATH)), {
  warn: { 'issuer.metadata': /redirects to/ },
});
scenario('a wrong content type', ({ issuer }) => (issuer.routes[OAUTH_PATH].headers = { 'content-type': undefined }), {
  fail: { 'issuer.content_type': /no Content-Type/ },
});

scenario('an issuer listed without its slash', ({ discovery }) => (discovery.issuer += '/'), {
  fail: { 'issuer.identifier': /a trailing slash counts/ },
});
scenario("another issuer's document", ({ discovery }) => (discovery.issuer += '/other'), {
  fail: { 'issuer.identifier': /says \S+\/other, but the resource lists/ },
});
scenario('a multi-tenant document', ({ discovery }) => (discovery.issuer += '/{tenantid}/v2.0'), {
  fail: { 'issuer.identifier': /one tenant's issuer/ },
});

scenario('no token endpoint', saying({ token_endpoint: undefined }), {
  fail: { 'issuer.endpoints': /token_endpoint is missing/ },
});
scenario('a relative endpoint', saying({ authorization_endpoint: '/authorize' }), {
  fail: { 'issuer.endpoints': /authorization_endpoint \/authorize must be absolute/ },
});
scenario('no code flow', saying({ response_types_supported: ['token'] }), { fail: { 'issuer.endpoints': /"code"/ } });
scenario(
  'an issuer for machines only',
  saying({
    grant_types_supported: ['client_credentials'],
    authorization_endpoint: undefined,
    code_challenge_methods_supported: undefined,
  }),
  { warn: { 'issuer.endpoints': /no user can sign in/ } },
);
scenario('PKCE not advertised', saying({ code_challenge_methods_supported: undefined }), {
  fail: { 'issuer.pkce': /missing, so MCP clients must refuse/ },
});
scenario('plain PKCE only', saying({ code_challenge_methods_supported: ['plain'] }), {
  fail: { 'issuer.pkce': /\["plain"\], not a list with S256/ },
});
scenario('no way to register', saying({ registration_endpoint: undefined }), {
  warn: { 'issuer.registration': /set `sign_in`.*register each client by hand/ },
});
scenario(
  'client ID documents alone',
  saying({ registration_endpoint: undefined, client_id_metadata_document_supported: true }),
);
scenario('a null registration endpoint', saying({ registration_endpoint: null }), {
  fail: { 'issuer.registration': /not a string/ },
});

scenario('no key set at jwks_uri', publishing(undefined), { fail: { 'issuer.keys': /\/jwks: status 404/ } });
scenario('an empty key set', publishing({ body: { keys: [] } }), { fail: { 'issuer.keys': /the list is empty/ } });
scenario('one key in place of a set', publishing({ body: makeKey().jwk }), {
  fail: { 'issuer.keys': /not a JWK set/ },
});
scenario('a short RSA key', publishing({ body: { keys: [makeKey('RS256', { rsa: { modulusLength: 1024 } }).jwk] } }), {
  fail: { 'issuer.keys': /no usable key.*2048.*; fix/ },
});
scenario('an encryption key beside the signing key', ({ keys }) => keys.push({ ...makeKey().jwk, use: 'enc' }));
scenario('keys behind a redirect', ({ issuer }) => move(issuer, '/jwks', '/keys', redirect('keys')), {
  warn: { 'issuer.keys': /redirects to \S+\/keys/ },
});
scenario('introspection in place of keys', ({ discovery, issuer }) => {
  Object.assign(discovery, { jwks_uri: undefined, introspection_endpoint: `${issuer.origin}/introspect` });
});
scenario('no way to check tokens', saying({ jwks_uri: undefined }), { warn: { 'issuer.keys': /neither/ } });

test('a published private key is reported, and not printed', async (context) => {
  const { url, keys } = await startDeployment(context);
  const leaked = makeKey().privateKey.export({ format: 'jwk' });
  keys.push(leaked);
  const report = await probe(url);
  assertFindings(report, { fail: { 'issuer.keys': /private.*replace that key/ } });
  assert.ok(!JSON.stringify(report).includes(leaked.d));
});

test('a fault is put down to the issuer that has it', async (context) => {
  const [{ url, metadata }, second] = [await startDeployment(context), await startDeployment(context)];
  metadata.authorization_servers.push(second.issuer.origin);
  delete second.discovery.code_challenge_methods_supported;
  const { checks } = await probe(url);
  assert.deepEqual(
    checks.filter(({ check }) => check === 'issuer.pkce').map(({ issuer, status }) => [issuer, status]),
    [
      [metadata.authorization_servers[0], 'pass'],
      [second.issuer.origin, 'fail'],
    ],
  );
});

test('of a thousand issuers, eight are asked', async (context) => {
  const { url, metadata, issuer } = await startDeployment(context);
  metadata.authorization_servers = Array.from({ length: 1000 }, (_, index) => `${issuer.origin}/${index}`);
  const { checks } = await probe(url);
  assert.ok(checks.some(({ detail }) => detail === 'only the first 8 of 1000 issuers were checked'));
  assert.equal(issuer.requests.length, 8 * 3);
});
