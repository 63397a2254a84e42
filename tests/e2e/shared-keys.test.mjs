// Keys belong to the proxy, not to a worker or a config.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { bearerOf } from '../support/challenge.mjs';
import { FORWARDED, INVALID_TOKEN, UNAVAILABLE } from '../support/outcomes.mjs';
import { Realms } from '../support/realms.mjs';
import { API, clustersOf, ORIGIN, useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();
const VALID = { claims: {} };
const ownSite = () => rig.protect({}, { issuer: rig.addIssuer() });

async function reload(site, config, realm) {
  rig.listeners[site.name].config = { ...config, defaults: { realm } };
  await rig.envoy.reload(rig.listeners);
  await waitFor('the new config', async () => bearerOf(await site.send()).realm === realm);
}

const names = Array.from({ length: 500 }, (_, number) => `t${number}`);
const crowded = rig.addIssuer();
const realms = new Realms(crowded, names);
const resources = names.map((name) => ({ resource: `${ORIGIN}/${name}`, authorization_servers: [realms.url(name)] }));
const crowd = rig.site({ resources, clusters: clustersOf(crowded) });

// First, since `fetch.failed` counts for the whole proxy.
test('500 issuers behind one cluster start with no failed call', async () => {
  await waitFor('every fetch', () => crowded.count() >= 2 * names.length, { seconds: 60 });
  for (const name of names) {
    await crowd.expect({ path: `/${name}`, token: realms.get(name).token({ aud: `${ORIGIN}/${name}` }) }, FORWARDED);
  }
  const stats = await rig.envoy.stats(`cluster.${crowded.cluster}.upstream_rq_`);
  assert.deepEqual([await rig.envoy.counter('fetch.failed'), stats.pending_overflow, stats.timeout], [0, 0, 0]);
  assert.equal(crowded.count(), 2 * names.length);
});

const shared = ownSite();
const twin = rig.protect({}, { issuer: shared.issuer });
test('one fetch serves all workers of all listeners', async (t) => {
  for (const site of [shared, twin]) {
    for (const connection of await site.connectToWorkers(t)) await site.expect({ ...VALID, connection }, FORWARDED);
  }
  assert.deepEqual([shared.issuer.count('discovery'), shared.issuer.count('keys')], [1, 1]);
});

const rotating = ownSite();
test('a key that one worker finds withdrawn stops working on every worker', async (t) => {
  const { issuer } = rotating;
  const [token, connections] = [await issuer.token(), await rotating.connectToWorkers(t)];
  for (const connection of connections) await rotating.expect({ token, connection }, FORWARDED);
  issuer.rotate({ keep: 0 });
  await rotating.expect({ ...VALID, connection: connections[0] }, FORWARDED);
  // Only shared data can tell the others now: they hold the old key and a cached token, and no refresh is due.
  for (const connection of connections) await rotating.eventually({ token, connection }, INVALID_TOKEN);
});

const listed = ownSite();
test('a reload during an outage keeps the keys, unless their URL changes', async () => {
  const { issuer } = listed;
  await listed.expect(VALID, FORWARDED);
  await issuer.stop();
  await reload(listed, rig.config({}, { issuer }), 'same');
  await Promise.all(Array.from({ length: 8 }, () => listed.expect(VALID, FORWARDED)));
  await reload(listed, rig.config({}, { issuer, settings: { jwks_uri: `${issuer.origin}/moved` } }), 'moved');
  await listed.expect(VALID, UNAVAILABLE);
});

const ofTenants = rig.addIssuer();
const tenants = new Realms(ofTenants, ['acme']);
const template = { resource: `${API}/{tenant}`, authorization_servers: [tenants.url('{tenant}')] };
const templated = rig.protect(template, { issuer: ofTenants, path: '/api/acme' });
test("and it keeps a tenant's keys", async () => {
  const request = () => ({ token: tenants.get('acme').token({ aud: `${API}/acme` }) });
  await templated.expect(request, FORWARDED);
  await ofTenants.stop();
  await reload(templated, rig.config(template, { issuer: ofTenants }), 'tenants');
  await Promise.all(Array.from({ length: 8 }, () => templated.expect(request, FORWARDED)));
});
