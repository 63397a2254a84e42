import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { now } from '../support/keys.mjs';
import { FORWARDED, INVALID_TOKEN, needs, NO_TOKEN, UNAVAILABLE } from '../support/outcomes.mjs';
import { API, clustersOf, ORIGIN, useRig, WELL_KNOWN } from '../support/rig.mjs';

const rig = useRig();
const { issuer } = rig;

for (const encoding of ['struct', 'string']) {
  describe(`a config that arrives as a ${encoding}`, () => {
    const metadata = { resource_name: 'Café', x_nested: { list: [1, 2.5, true, 'text'] } };
    const keys = {
      scopes: ['read'],
      routes: [{ path: '/api/open', public: true }],
      metadata_max_age_seconds: 60,
      metadata,
    };
    const site = rig.protect(keys, { encoding });

    site.cases({
      'challenges a request without a token': [{}, { ...NO_TOKEN, scope: 'read' }],
      'forwards a request with a good token': [{ claims: { scope: 'read' } }, FORWARDED],
      'applies its rules': [{ path: '/api/open' }, FORWARDED],
    });

    test('keeps text, whole numbers and nested values', async () => {
      const reply = await site.send({ path: `${WELL_KNOWN}/api` });
      assert.equal(reply.headers.get('cache-control'), 'public, max-age=60');
      assert.equal(reply.json.resource_name, 'Café');
      assert.match(reply.text, /\[1,\s*2\.5,\s*true,\s*"text"\]/);
    });
  });
}

describe('ordinary spellings', () => {
  const text = JSON.stringify(rig.config({ metadata_max_age_seconds: 60 }));
  const texts = {
    '60.0 for 60': text.replace(':60', ':60.0'),
    '"60" for 60': text.replace(':60', ':"60"'),
    'a byte-order mark': `\uFEFF${text}`,
    'a leading line feed': `\n${text}`,
    'CRLF line ends': JSON.stringify(JSON.parse(text), null, 2).replaceAll('\n', '\r\n'),
  };
  for (const [name, config] of Object.entries(texts)) {
    const site = rig.site(config);
    test(`${name} is accepted`, async () => {
      const reply = await site.send({ path: `${WELL_KNOWN}/api` });
      assert.equal(reply.headers.get('cache-control'), 'public, max-age=60');
    });
  }

  rig.protect({ authorization_servers: issuer.url, scopes: 'a b' }).cases({
    'one string is a list of one': [{ claims: { scope: 'a b' } }, FORWARDED],
    '"a b" is two scopes': [{ claims: { scope: 'a' } }, needs('a b')],
  });
});

describe('the older authorization_server', () => {
  const other = rig.addIssuer();
  const top = { clusters: clustersOf(issuer, other) };
  rig.protect({ authorization_servers: undefined, authorization_server: issuer.url }).cases({
    'is a list of one': [{ claims: {} }, FORWARDED],
  });
  rig.protect({ authorization_server: other.url }, { top }).cases({
    'leaves the plural in force': [{ claims: {} }, FORWARDED],
    'loses to the plural': [() => ({ token: other.token() }), INVALID_TOKEN],
  });
});

describe('defaults', () => {
  const other = rig.addIssuer({ audience: `${ORIGIN}/older` });
  const site = rig.site({
    defaults: { authorization_servers: [issuer.url], scopes: ['base'] },
    resources: [
      { resource: API },
      { resource: `${ORIGIN}/own`, scopes: ['own'] },
      { resource: `${ORIGIN}/older`, authorization_server: other.url },
    ],
    clusters: clustersOf(issuer, other),
  });
  const older = { aud: `${ORIGIN}/older`, scope: 'base' };
  site.cases({
    'apply to a resource that lacks the key': [{ claims: {} }, needs('base')],
    'are replaced whole': [{ path: '/own', claims: { aud: `${ORIGIN}/own`, scope: 'own' } }, FORWARDED],
    'are replaced by the other spelling of the key': [{ path: '/older', claims: older }, INVALID_TOKEN],
    'give way to the issuer of that spelling': [() => ({ path: '/older', token: other.token(older) }), FORWARDED],
  });
});

describe('an origin that `clusters` does not list', () => {
  const unlisted = (url, cluster) =>
    rig.protect({}, { issuer: rig.addIssuer({ url, cluster }), top: { clusters: undefined } });
  unlisted('https://named.example.com', 'named.example.com').cases({
    'uses the cluster named after its host': [{ claims: {} }, FORWARDED],
  });
  unlisted('http://keycloak.auth.svc:8080', 'outbound|8080||keycloak.auth.svc').cases({
    "uses Istio's cluster for plain http": [{ claims: {} }, FORWARDED],
  });
  unlisted('https://outside.example.com', 'outbound|443||outside.example.com').cases({
    "never uses Istio's cluster for https, which may not add TLS": [{ claims: {} }, UNAVAILABLE],
  });
});

rig.protect({}, { settings: { clock_skew_seconds: 0 }, encoding: 'struct' }).cases({
  'a zero in a Struct is a value, not an absent key': [() => ({ claims: { exp: now() - 5 } }), INVALID_TOKEN],
});
