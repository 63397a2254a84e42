import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, test } from 'node:test';
import { bearerOf } from '../support/challenge.mjs';
import { FORBIDDEN, FORWARDED, INVALID_TOKEN, needs, NO_TOKEN, NOT_FOUND } from '../support/outcomes.mjs';
import { Realms } from '../support/realms.mjs';
import { ORIGIN, useRig, WELL_KNOWN } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();

describe('a variable in the path', () => {
  const [one, other] = [randomUUID(), randomUUID()];
  const pathOf = (id) => `/servers/${id}/mcp`;
  const claims = { aud: ORIGIN + pathOf(one) };
  const routes = [{ path: `${pathOf('{id}')}/admin/*`, scopes: ['admin'] }];
  const template = { resource: ORIGIN + pathOf('{id}'), variables: { id: 'uuid' }, routes };
  const site = rig.protect(template, { top: { unmatched: 'allow' } });

  site.cases({
    'a token passes at its own server': [{ claims, path: pathOf(one) }, FORWARDED],
    'and with the UUID in upper case': [{ claims, path: pathOf(one.toUpperCase()) }, FORWARDED],
    'but not at another': [{ claims, path: pathOf(other) }, INVALID_TOKEN],
    'a route holds for each': [{ claims, path: `${pathOf(one.toUpperCase())}/admin/x` }, needs('admin')],
    'a value that does not fit is not unmatched': [{ claims, path: pathOf('abc') }, NOT_FOUND],
    'nor is an encoded one': [{ claims, path: pathOf(one.replace('-', '%2D')) }, NOT_FOUND],
    'another shape is': [{ path: '/elsewhere' }, FORWARDED],
  });

  test('the challenge leads to the metadata of that server', async () => {
    const url = bearerOf(await site.expect({ path: pathOf(other) }, NO_TOKEN)).resource_metadata;
    assert.equal(url, ORIGIN + WELL_KNOWN + pathOf(other));
    assert.equal((await site.send({ path: new URL(url).pathname })).json.resource, ORIGIN + pathOf(other));
  });
});

describe('a host and an issuer for each tenant', () => {
  const issuer = rig.addIssuer();
  const realms = new Realms(issuer, ['acme', 'beta', 'idle', 'once']);
  const template = {
    resource: 'https://{tenant}.example.com/api',
    authorization_servers: [realms.url('{tenant}')],
    audiences: ['all'],
    claims: { org: '{tenant}' },
  };
  const site = rig.protect(template, { issuer });
  const at = (tenant, realm = tenant, claims = {}) => ({
    host: `${tenant}.example.com`,
    token: realms.get(realm).token({ aud: 'all', org: tenant, ...claims }),
  });

  site.cases({
    'a token passes at its tenant': [() => at('beta'), FORWARDED],
    'with the host in any case': [() => ({ ...at('beta'), host: 'BETA.example.com' }), FORWARDED],
    'a claim must name the tenant': [() => at('beta', 'beta', { org: 'acme' }), FORBIDDEN],
    "one realm's key does not sign for another": [() => at('beta', 'acme', { iss: realms.url('beta') }), INVALID_TOKEN],
    'two labels are no tenant': [() => ({ ...at('beta'), host: 'a.beta.example.com' }), NOT_FOUND],
  });

  test("the metadata names the tenant's issuer", async () => {
    const { json } = await site.send({ host: 'acme.example.com', path: WELL_KNOWN });
    assert.deepEqual([json.resource, json.authorization_servers], ['https://acme.example.com/api', [realms.url('acme')]]);
  });

  test("a cached token fails at another tenant, and starts no call to that one's issuer", async (t) => {
    const own = at('acme', 'acme', { org: ['acme', 'idle'] });
    for (const connection of await site.connectToWorkers(t)) {
      await site.expect({ ...own, connection }, FORWARDED);
      await site.expect({ ...own, host: 'idle.example.com', connection }, INVALID_TOKEN);
    }
    assert.equal(realms.count('idle'), 0);
  });

  test('a tenant is discovered once for all workers', async (t) => {
    const connections = await site.connectToWorkers(t);
    await Promise.all(connections.map((connection) => site.expect({ ...at('once'), connection }, FORWARDED)));
    assert.equal(realms.count('once'), 2, 'discovery, and the keys');
  });

  test('one that does not exist is 401, which all workers remember', async (t) => {
    const request = at('nobody', 'acme', { iss: realms.url('nobody') });
    for (const connection of await site.connectToWorkers(t)) await site.expect({ ...request, connection }, INVALID_TOKEN);
    assert.equal(realms.count('nobody'), 3, 'each place once');
    await waitFor('the counter', async () => (await rig.envoy.counter('denied.unknown_issuer')) === 2);
  });
});
