// Runs each config of docs/providers.md against a fake issuer that imitates its provider.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { describe, test } from 'node:test';
import { parse } from 'yaml';
import { bearerOf } from '../support/challenge.mjs';
import { DpopClient, presenting } from '../support/dpop.mjs';
import { answerJson } from '../support/issuer.mjs';
import { makeKey } from '../support/keys.mjs';
import { FORWARDED, INVALID_TOKEN, NO_TOKEN, words } from '../support/outcomes.mjs';
import { PROVIDERS } from '../support/provider-models.mjs';
import { MCP, useRig } from '../support/rig.mjs';

const rig = useRig({ resource: MCP });

const page = readFileSync(new URL('../../docs/providers.md', import.meta.url), 'utf8');
const examples = page
  .split(/^## /m)
  .flatMap((section) =>
    [...section.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, yaml]) => [section.split('\n')[0], parse(yaml)]),
  );

const pathOf = (url) => url.slice(new URL(url).origin.length);

/** An inline key set gains the fake's key, with the members of the one on the page. */
function signingKey({ jwk, rsa }, inline) {
  if (!inline) return makeKey('RS256', { jwk, rsa });
  const { x: _x, y: _y, kid: _kid, ...members } = inline.keys[0];
  const key = makeKey('ES256', { jwk: { alg: undefined, ...members } });
  inline.keys.push(key.jwk);
  return key;
}

function imitate(model, config) {
  const { url, keysAt = new URL('/jwks', url).href, introspectionAt, otherKeys = [] } = model;
  const inline = config.issuers?.[0].jwks;
  const issuer = rig.addIssuer({ url, audience: undefined, keys: [...otherKeys, signingKey(model, inline)] });
  issuer.metadata = { jwks_uri: keysAt, introspection_endpoint: undefined, ...model.metadata };
  issuer.faults.keys = (response) =>
    answerJson(response, issuer.jwks, 200, { 'content-type': 'application/jwk-set+json' });
  const discovery = `${pathOf(url).replace(/\/$/, '')}/.well-known/openid-configuration`;
  issuer.paths = inline ? {} : { [discovery]: 'discovery', [pathOf(keysAt)]: 'keys' };
  if (introspectionAt) issuer.paths[pathOf(introspectionAt)] = 'introspection';
  const origins = [url, keysAt, introspectionAt ?? url].map((address) => new URL(address).origin);
  return { issuer, clusters: Object.fromEntries(origins.map((origin) => [origin, issuer.cluster])) };
}

/** What an MCP client asks the issuer for, once it has been refused. */
async function authorizationRequest(site) {
  const challenge = bearerOf(await site.expect({}, NO_TOKEN));
  const { json: metadata } = await site.send({ path: pathOf(challenge.resource_metadata) });
  return { resource: metadata.resource, scopes: challenge.scope ? words(challenge.scope) : metadata.scopes_supported };
}

test('every config on the page has a model, and every model a config', () => {
  assert.deepEqual(
    examples.map(([name]) => name),
    Object.keys(PROVIDERS),
  );
});

for (const [name, config] of examples.filter(([heading]) => heading in PROVIDERS)) {
  describe(name, () => {
    const model = PROVIDERS[name];
    const { issuer, clusters } = imitate(model, config);
    const site = rig.site({ ...config, clusters }, { encoding: 'struct' });
    const bearing = (changes) => () => {
      const claims = { client_id: undefined, ...model.claims, ...changes };
      const header = { typ: 'JWT', ...model.header };
      return { token: model.introspectionAt ? issuer.opaqueToken(claims) : issuer.token(claims, { header }) };
    };

    for (const [what, changes] of Object.entries({ 'its usual token': {}, ...model.passes })) {
      site.cases({ [`takes ${what}`]: [bearing(changes), FORWARDED] });
    }
    for (const [what, [changes, outcome]] of Object.entries(model.refuses)) {
      site.cases({ [`refuses ${what}`]: [bearing(changes), outcome] });
    }

    if (model.grant) {
      test('takes the token that an MCP client asks for', async () => {
        await site.expect(bearing(model.grant(await authorizationRequest(site))), FORWARDED);
      });
    }

    if (model.bound) {
      const withDpop = rig.site({ ...config, defaults: { dpop: 'allowed' }, clusters }, { encoding: 'struct' });
      const client = new DpopClient();
      const bound = async () => bearing({ ...model.bound, ...(await client.binding()) })();
      const proven = async () => {
        const token = await (await bound()).token;
        return presenting(token, await client.proof(token, { htu: MCP }));
      };
      withDpop.cases({
        'takes a bound token with its proof, where DPoP is allowed': [proven, FORWARDED],
        'refuses a bound token as Bearer': [bound, INVALID_TOKEN],
      });
    }
  });
}
