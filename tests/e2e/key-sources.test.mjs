import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { answerJson } from '../support/issuer.mjs';
import { makeKey } from '../support/keys.mjs';
import { FORWARDED, INVALID_TOKEN, UNAVAILABLE } from '../support/outcomes.mjs';
import { clustersOf, useRig } from '../support/rig.mjs';

const rig = useRig();
const VALID = { claims: {} };

/** A site with an issuer of its own, whose properties `change` replaces. */
function siteWith(change, { url, ...options } = {}) {
  const issuer = rig.addIssuer(url && { url });
  Object.assign(issuer, typeof change === 'function' ? change(issuer) : change);
  return rig.protect({}, { issuer, ...options });
}

const servingKeys = (body, status, headers) => (issuer) => ({
  faults: { keys: (response) => answerJson(response, body(issuer), status, headers) },
});

describe('discovery', { concurrency: true }, () => {
  const forms = [
    '/.well-known/oauth-authorization-server/realms/a',
    '/.well-known/openid-configuration/realms/a',
    '/realms/a/.well-known/openid-configuration',
  ];
  forms.forEach((form, index) => {
    const site = siteWith(
      { paths: { [form]: 'discovery', '/jwks': 'keys' } },
      { url: 'https://realms.example.com/realms/a' },
    );
    test(`finds ${form}, after the forms before it`, async () => {
      await site.expect(VALID, FORWARDED);
      const asked = new Set(site.issuer.requests.map(({ path }) => path));
      assert.deepEqual([...asked], [...forms.slice(0, index + 1), '/jwks']);
      assert.equal(site.issuer.requests[0].headers.host, 'realms.example.com');
    });
  });

  siteWith({}, { url: 'https://slash.example.com/' }).cases({
    "drops the issuer's trailing slash": [VALID, FORWARDED],
  });

  const aliased = { metadata: { issuer: 'https://alias.example.com' } };
  siteWith(aliased).cases({ "refuses another issuer's document": [VALID, UNAVAILABLE] });
  siteWith(aliased, { settings: { accepted_issuers: [aliased.metadata.issuer] } }).cases({
    "takes an accepted issuer's document": [{ claims: { iss: aliased.metadata.issuer } }, FORWARDED],
  });
  siteWith((issuer) => ({ metadata: { issuer: `${issuer.url}/` } })).cases({
    'refuses a document whose issuer differs by a slash': [VALID, UNAVAILABLE],
  });

  const plain = rig.addIssuer({ url: 'http://plain.example.com' });
  const secure = Object.assign(rig.addIssuer({ keys: plain.keys }), { metadata: { jwks_uri: `${plain.url}/jwks` } });
  const downgraded = rig.protect({}, { issuer: secure, top: { clusters: clustersOf(plain, secure) } });
  test('does not lead from https to http', async () => {
    await downgraded.expect(VALID, UNAVAILABLE);
    assert.equal(plain.count(), 0);
  });
});

describe('keys from the config', { concurrency: true }, () => {
  const direct = siteWith(
    { paths: { '/keys?appid=1': 'keys' } },
    { url: 'https://direct.example.com', settings: { jwks_uri: 'https://direct.example.com/keys?appid=1' } },
  );
  test('jwks_uri is fetched as written, without discovery', async () => {
    await direct.expect(VALID, FORWARDED);
    assert.equal(direct.issuer.count(), direct.issuer.count('keys'));
  });

  const unused = rig.addIssuer();
  const inline = rig.protect({}, { issuer: unused, settings: { jwks: unused.jwks }, encoding: 'struct' });
  test('jwks needs no call, even for an unknown key', async () => {
    await inline.expect(VALID, FORWARDED);
    await inline.expect({ token: unused.token({}, { key: makeKey() }) }, INVALID_TOKEN);
    assert.equal(unused.count(), 0);
  });
});

describe('a key set', { concurrency: true }, () => {
  const encrypting = makeKey('ES256', { jwk: { use: 'enc' } });
  const wrapping = makeKey('ES256', { jwk: { use: undefined, key_ops: ['wrapKey'] } });
  const unusable = [
    encrypting.jwk,
    wrapping.jwk,
    { kty: 'future', kid: 'unknown-type' },
    { kty: 'RSA', kid: 'only-x5c', x5c: ['MIIB'] },
    { kty: 'oct', kid: 'symmetric', k: 'c2VjcmV0' },
    { ...makeKey().jwk, y: makeKey().jwk.y },
    null,
    'text',
  ];
  const mixed = siteWith(servingKeys((issuer) => ({ keys: [...unusable, ...issuer.jwks.keys] })));

  test('with unusable keys still serves the good one, and logs those it skips', async () => {
    await mixed.expect(VALID, FORWARDED);
    await rig.logged(/skip/i);
  });

  mixed.cases({
    'does not verify with an encryption key': [
      () => ({ token: mixed.issuer.token({}, { key: encrypting }) }),
      INVALID_TOKEN,
    ],
    'does not verify with a key for other operations': [
      () => ({ token: mixed.issuer.token({}, { key: wrapping }) }),
      INVALID_TOKEN,
    ],
  });

  const twins = siteWith({
    keys: [makeKey('EdDSA', { jwk: { kid: 'same' } }), makeKey('ES256', { jwk: { kid: 'same' } })],
  });
  test('may give one kid to keys of two types', async () => {
    for (const key of twins.issuer.keys) await twins.expect({ token: twins.issuer.token({}, { key }) }, FORWARDED);
  });

  const pems = (issuer) => ({ k1: issuer.keys[0].publicKey.export({ type: 'spki', format: 'pem' }) });
  const pemMap = siteWith(servingKeys(pems), { url: 'https://pems.example.com' });
  test('that is a map of kid to PEM is a failed fetch, and the log says why', async () => {
    await pemMap.expect(VALID, UNAVAILABLE);
    await rig.logged(/pems\.example\.com/, /key set|JWK|"keys"|`keys`/i);
  });

  siteWith(servingKeys((issuer) => issuer.jwks, 500)).cases({
    'in an error response is not used': [VALID, UNAVAILABLE],
  });
});

describe("a token's own key is never trusted:", { concurrency: true }, () => {
  const attacker = rig.addIssuer();
  const site = rig.protect({}, { top: { clusters: clustersOf(rig.issuer, attacker) } });
  const headers = { jku: `${attacker.url}/jwks`, x5u: `${attacker.url}/jwks`, jwk: attacker.keys[0].jwk };
  for (const [name, value] of Object.entries(headers)) {
    test(name, async () => {
      await site.expect(
        { token: attacker.token({ iss: rig.issuer.url }, { header: { [name]: value } }) },
        INVALID_TOKEN,
      );
      assert.equal(attacker.count(), 0);
    });
  }

  test('iss', async () => {
    await site.expect({ token: attacker.token() }, INVALID_TOKEN);
    assert.equal(attacker.count(), 0);
  });
});

describe('an issuer that compresses unless it is told not to', () => {
  const compressing = (response, answerAsUsual) =>
    response.req.headers['accept-encoding'] === 'identity' ? answerAsUsual() : response.end(gzipSync('{}'));
  const issuer = rig.addIssuer({ faults: { all: compressing } });
  rig.protect({}, { issuer }).cases({ 'is read': [{ claims: {} }, FORWARDED] });
});
