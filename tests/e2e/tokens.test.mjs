import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { now, sign } from '../support/keys.mjs';
import { FORWARDED, INVALID_TOKEN, needs } from '../support/outcomes.mjs';
import { API, clustersOf, ORIGIN, useRig } from '../support/rig.mjs';

const rig = useRig();
const { issuer } = rig;
const site = rig.protect({ audiences: ['api://files'] });
const withSettings = (settings, keys) => rig.protect(keys, { settings });

const claiming = (claims) => ({ claims });
const timed = (name, offset) => () => claiming({ [name]: now() + offset });
const typed = (typ) => () => ({ token: issuer.token({}, { header: { typ } }) });
/** A token with members spelt as no JSON writer would spell them. */
const spelling = (members) => () => {
  const payload = `{"iss":"${issuer.url}","aud":"${API}",${members.replace('LATER', now() + 600)}}`;
  return { token: sign(issuer.keys[0], payload) };
};

describe('the audience', () => {
  site.cases({
    'may be one of a list': [claiming({ aud: [`${issuer.url}/userinfo`, API] }), FORWARDED],
    'may have a trailing slash': [claiming({ aud: `${API}/` }), FORWARDED],
    'may have its scheme and host in capitals': [claiming({ aud: 'HTTPS://MCP.EXAMPLE.COM/api' }), FORWARDED],
    'may be one of `audiences`': [claiming({ aud: 'api://files' }), FORWARDED],
    'may not have two trailing slashes': [claiming({ aud: `${API}//` }), INVALID_TOKEN],
    'may not have its path in capitals': [claiming({ aud: `${ORIGIN}/API` }), INVALID_TOKEN],
    'may not be a prefix of the identifier': [claiming({ aud: ORIGIN }), INVALID_TOKEN],
    'may not extend the identifier': [claiming({ aud: `${API}/x` }), INVALID_TOKEN],
    'may not be absent': [claiming({ aud: undefined }), INVALID_TOKEN],
    'may not be an empty list': [claiming({ aud: [] }), INVALID_TOKEN],
    "may not be an object's key": [claiming({ aud: { [API]: true } }), INVALID_TOKEN],
  });

  withSettings({ audience_claim: 'client_id' }, { audiences: ['app'] }).cases({
    'is read from audience_claim': [claiming({ aud: undefined }), FORWARDED],
    'is read from audience_claim alone': [claiming({ client_id: 'other' }), INVALID_TOKEN],
  });
});

describe('the issuer', () => {
  site.cases({
    'may not gain a slash': [claiming({ iss: `${issuer.url}/` }), INVALID_TOKEN],
    'may not change case': [claiming({ iss: issuer.url.toUpperCase() }), INVALID_TOKEN],
    'may not be absent': [claiming({ iss: undefined }), INVALID_TOKEN],
  });

  const second = rig.addIssuer();
  rig
    .protect({ authorization_servers: [issuer.url, second.url] }, { top: { clusters: clustersOf(issuer, second) } })
    .cases({
      'may be any that the resource lists': [() => ({ token: second.token() }), FORWARDED],
      "may not sign in another's name": [() => ({ token: second.token({ iss: issuer.url }) }), INVALID_TOKEN],
    });

  const tenanted = (tenants) => withSettings({ accepted_issuers: [`${issuer.url}/{tenantid}/v2`], tenants });
  const from = (tenant, tid) => claiming({ iss: `${issuer.url}/${tenant}/v2`, tid });
  tenanted(['one']).cases({
    'may be a listed tenant': [from('one', 'one'), FORWARDED],
    'may not be another tenant': [from('two', 'two'), INVALID_TOKEN],
    'may not be the configured one once accepted_issuers replaces it': [claiming({ tid: 'one' }), INVALID_TOKEN],
  });
  tenanted('*').cases({
    'may be any tenant under "*"': [from('two', 'two'), FORWARDED],
    'must agree with tid': [from('two', 'one'), INVALID_TOKEN],
    'may not be the template itself': [from('{tenantid}', undefined), INVALID_TOKEN],
  });
});

describe('times', () => {
  site.cases({
    'may have an exponent or a fraction': [spelling('"iat":1.7e9,"exp":LATER.5'), FORWARDED],
    'exp may not be negative': [claiming({ exp: -1 }), INVALID_TOKEN],
    'exp may not be absent': [claiming({ exp: undefined }), INVALID_TOKEN],
    'exp may not be text': [spelling('"exp":"LATER"'), INVALID_TOKEN],
    'exp may not be given twice': [spelling('"exp":LATER,"exp":1'), INVALID_TOKEN],
    'exp may lie within the skew': [timed('exp', -20), FORWARDED],
    'exp may not lie beyond the skew': [timed('exp', -70), INVALID_TOKEN],
    'nbf may lie within the skew': [timed('nbf', 40), FORWARDED],
    'nbf may not lie beyond the skew': [timed('nbf', 120), INVALID_TOKEN],
    'iat may be 4 s ahead': [timed('iat', 4), FORWARDED],
    'iat may be absent': [claiming({ iat: undefined }), FORWARDED],
  });
  withSettings({ clock_skew_seconds: 600 }).cases({ 'follow clock_skew_seconds': [timed('exp', -300), FORWARDED] });
});

describe('the type', () => {
  for (const typ of [undefined, 'JWT', 'jwt', 'JOSE', 'at+jwt', 'application/AT+JWT']) {
    site.cases({ [`may be ${typ ?? 'absent'}`]: [typed(typ), FORWARDED] });
  }
  for (const typ of ['dpop+jwt', 'logout+jwt', 'id_token+jwt']) {
    site.cases({ [`may not be ${typ}`]: [typed(typ), INVALID_TOKEN] });
  }
  withSettings({ token_types: ['at+jwt'] }).cases({
    'under RFC 9068 may be application/at+jwt': [typed('application/at+jwt'), FORWARDED],
    'under RFC 9068 may not be JWT': [typed('JWT'), INVALID_TOKEN],
    'under RFC 9068 may not be absent': [typed(undefined), INVALID_TOKEN],
  });
});

describe('scopes', () => {
  const scoped = rig.protect({ scopes: 'a b' });
  for (const claims of [
    { scope: 'a b' },
    { scp: 'a b' },
    { scp: ['a', 'b'] },
    { scope: ['a', 'b'] },
    { scope: { a: 1, b: 1 } },
  ]) {
    test(`are granted by ${JSON.stringify(claims)}`, async () => {
      assert.equal((await scoped.expect({ claims }, FORWARDED)).upstream.headers.get('x-auth-scope'), 'a b');
    });
  }
  scoped.cases({ 'are not separated by commas': [claiming({ scope: 'a,b' }), needs('a b')] });

  withSettings({ scope_claims: ['permissions', '/realm/roles'] }, { scopes: 'a b' }).cases({
    'are gathered from every one of scope_claims': [
      claiming({ permissions: ['a'], realm: { roles: ['b'] } }),
      FORWARDED,
    ],
    'come from scope_claims alone': [claiming({ scope: 'a b' }), needs('a b')],
  });
  withSettings({ scope_prefix: 'api://app/' }, { scopes: 'api://app/read' }).cases({
    'gain scope_prefix': [claiming({ scp: 'read' }), FORWARDED],
  });
});

withSettings({ claims: { token_use: 'access' } }).cases({
  "a token with the issuer's required claims passes": [claiming({ token_use: 'access' }), FORWARDED],
  'a token without them is invalid, not forbidden': [claiming({ token_use: 'id' }), INVALID_TOKEN],
});

describe('a bound token is refused without its proof:', () => {
  site.cases({
    'a DPoP key': [claiming({ cnf: { jkt: 'a'.repeat(43) } }), INVALID_TOKEN],
    'a certificate': [claiming({ cnf: { 'x5t#S256': 'a'.repeat(43) } }), INVALID_TOKEN],
    'a binding of an unknown kind': [claiming({ cnf: { kid: 'a' } }), INVALID_TOKEN],
  });
});
