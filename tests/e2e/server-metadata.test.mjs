import assert from 'node:assert/strict';
import { test } from 'node:test';
import { NOT_FOUND, UNAVAILABLE } from '../support/outcomes.mjs';
import { clustersOf, useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();
const PATHS = ['/.well-known/oauth-authorization-server', '/.well-known/openid-configuration'];

const [first, second] = [rig.addIssuer({ url: 'https://first.example.com/realms/a' }), rig.addIssuer()];
const site = rig.protect(
  { relay_server_metadata: true, authorization_servers: [first.url, second.url] },
  { top: { clusters: clustersOf(first, second) } },
);

/** The reply once the document has been fetched. */
function relayed(from, request) {
  return waitFor('the relayed document', async () => {
    const reply = await from.send(request);
    return reply.status !== 503 && reply;
  });
}

for (const path of PATHS) {
  test(`${path} relays the first issuer's document to any origin, without a token`, async () => {
    const reply = await relayed(site, { path, headers: { origin: 'https://app.example' } });
    assert.deepEqual([reply.status, reply.json, reply.upstream], [200, first.document, undefined]);
    assert.equal(reply.headers.get('content-type'), 'application/json');
    assert.equal(reply.headers.get('access-control-allow-origin'), '*');
  });
}

test('relaying costs the issuer no request', async (t) => {
  const [connection] = await site.connectToWorkers(t);
  await relayed(site, { path: PATHS[0], connection });
  const before = first.count('discovery');
  for (let n = 0; n < 20; n += 1) assert.equal((await site.send({ path: PATHS[0], connection })).status, 200);
  // Another worker's first fetch may still arrive.
  assert.ok(first.count('discovery') - before <= 2);
});

const inline = rig.protect({ relay_server_metadata: true }, { settings: { jwks: rig.issuer.jwks } });
test('the document is relayed even where the keys need no discovery', async () => {
  assert.deepEqual((await relayed(inline, { path: PATHS[0] })).json, rig.issuer.document);
});

rig.protect({ relay_server_metadata: true }, { issuer: rig.addIssuer({ faults: { all: 'error' } }) }).cases({
  'a document that cannot be fetched is an outage': [{ path: PATHS[0] }, UNAVAILABLE],
});

rig.protect().cases({ 'nothing is relayed by default': [{ path: PATHS[0] }, NOT_FOUND] });
