import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { httpFilter } from '../support/envoy-config.mjs';
import { now, withBadSignature } from '../support/keys.mjs';
import { call, callNeeds, post } from '../support/mcp.mjs';
import { FORWARDED, INVALID_TOKEN, NO_TOKEN } from '../support/outcomes.mjs';
import { API, useRig, WELL_KNOWN } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();
const { issuer } = rig;

const untilCounted = (name, least) =>
  waitFor(`${name} to reach ${least}`, async () => (await rig.envoy.counter(name)) >= least);

describe('counters', () => {
  const top = { public_paths: ['/healthz'], unmatched: 'allow', public_hosts: ['www.example.com'] };
  const site = rig.protect({ scopes: 'read', relay_server_metadata: true }, { top });
  const broken = rig.protect({}, { issuer: rig.addIssuer({ faults: { all: 'error' } }) });
  const refusing = rig.protect(
    {},
    {
      issuer: rig.addIssuer({ faults: { introspection: 'error' } }),
      settings: { introspection: { client_id: 'a', client_secret: 'b' } },
    },
  );
  const preflight = {
    method: 'OPTIONS',
    headers: { origin: 'https://app.example', 'access-control-request-method': 'GET' },
  };
  const requests = {
    'allowed.token': [site, { claims: { scope: 'read' } }],
    'allowed.public': [site, { path: '/healthz' }],
    'allowed.preflight': [site, preflight],
    'allowed.unmatched': [site, { path: '/other' }],
    'allowed.public_host': [site, { host: 'www.example.com' }],
    'allowed.unchecked': [rig.protect({ mode: 'challenge' }), {}],
    'served.metadata': [site, { path: WELL_KNOWN }],
    'served.preflight': [rig.protect({ cors_origins: 'https://app.example' }), preflight],
    'served.redirect': [site, { path: `/api${WELL_KNOWN}` }],
    'served.server_metadata': [site, { path: '/.well-known/openid-configuration' }],
    'denied.no_token': [site, {}],
    'denied.expired': [site, { claims: { exp: now() - 3600 } }],
    'denied.insufficient_scope': [site, { claims: {} }],
    'unavailable.keys': [broken, { claims: {} }],
    'unavailable.introspection': [refusing, { token: 'opaque' }],
    'reported.no_token': [rig.protect({ mode: 'report' }), {}],
  };

  test('count each request once, by outcome and cause', async (t) => {
    // One worker gets all of the site's requests. Having checked the first token, it surely has the metadata to relay.
    const [connection] = await site.connectToWorkers(t);
    for (const [target, request] of Object.values(requests)) {
      await target.send({ host: 'mcp.example.com', ...(target === site && { connection }), ...request });
    }
    for (const name of Object.keys(requests)) await untilCounted(name, 1);
    const outcomes = Object.entries(await rig.envoy.stats()).filter(
      ([name, count]) => count > 0 && /^(allowed|served|denied|unavailable|reported)\./.test(name),
    );
    assert.deepEqual(Object.fromEntries(outcomes), Object.fromEntries(Object.keys(requests).map((name) => [name, 1])));
  });

  test('count fetches by their result', () =>
    Promise.all([untilCounted('fetch.succeeded', 1), untilCounted('fetch.failed', 1)]));

  test('show that a repeated token comes from the cache', async (t) => {
    const [connection] = await site.connectToWorkers(t);
    const before = await rig.envoy.stats();
    const token = await issuer.token({ scope: 'read' });
    for (let n = 0; n < 10; n += 1) await site.expect({ host: 'mcp.example.com', token, connection }, FORWARDED);
    await untilCounted('cache.hit', (before['cache.hit'] ?? 0) + 9);
    assert.equal(await rig.envoy.counter('cache.miss'), before['cache.miss'] + 1);
  });

  test("gauge the age of each issuer's keys, and the module's memory", async () => {
    await untilCounted('key_age_seconds.https___as_example_com', 1);
    assert.ok((await rig.envoy.counter('key_age_seconds.https___as_example_com')) < 400);
    await untilCounted('memory_bytes', 1 << 16);
  });
});

describe('filter state gives the access log', () => {
  const fields = ['outcome', 'cause', 'resource', 'subject', 'tool'];
  const accessLog = `access %REQ(x-case)% ${fields.map((name) => `%FILTER_STATE(wasm.oauth_resource.${name}:PLAIN)%`).join(' ')}`;
  const site = rig.protect({ mcp: { tools: [{ name: 'search' }, { name: '*', scopes: 'write' }] } }, { accessLog });
  const lines = {
    'an allowed call': [post('', call('search')), FORWARDED, `allowed token ${API} alice search`],
    'a refused call': [post('', call('delete')), callNeeds('write'), `denied insufficient_scope ${API} alice delete`],
    'a request without a token': [{}, NO_TOKEN, `denied no_token ${API} - -`],
    "nothing of a forged token's subject": [
      { token: issuer.token().then(withBadSignature) },
      INVALID_TOKEN,
      new RegExp(`^denied \\w+ ${API} - -$`),
    ],
  };
  Object.entries(lines).forEach(([name, [request, outcome, expected]], index) => {
    test(name, async () => {
      await site.expect({ ...request, headers: { 'x-case': index } }, outcome);
      const line = (await rig.logged(new RegExp(`^access ${index} `))).replace(`access ${index} `, '');
      (expected instanceof RegExp ? assert.match : assert.equal)(line, expected);
    });
  });

  const abort = { http_status: 429, percentage: { numerator: 100 } };
  const after = [httpFilter('fault', 'fault.v3.HTTPFault', { abort })];
  const limited = rig.protect({ mcp: { tools: [{ name: 'search' }] } }, { accessLog, after });
  test('the subject of a call that a later filter answers before its body', async () => {
    assert.equal((await limited.send(post('', call('search'), { headers: { 'x-case': 'later' } }))).status, 429);
    assert.equal(await rig.logged(/^access later /), `access later - - ${API} alice -`);
  });
});

describe('the log', () => {
  rig.protect({ routes: [{ path: '/api/{id}/docs', public: true }] });
  test("warns of a route's braces", () => rig.logged(/configuration: resources\[0\]\.routes\[0\]\.path: has braces/));

  const site = rig.protect({}, { accessLog: 'flood %REQ(x-case)%' });
  test('is not flooded by bad requests', async (t) => {
    const [connection] = await site.connectToWorkers(t);
    const start = rig.envoy.log.length;
    const forged = withBadSignature(await issuer.token());
    const bad = [{ token: 'bad' }, { token: forged }, { path: '/api/..' }, { path: `${WELL_KNOWN}?server_id=a` }];
    for (let n = 0; n < 400; n += 1) await site.send({ ...bad[n % bad.length], connection, headers: { 'x-case': n } });
    await rig.logged(/^flood 399$/);
    const lines = rig.envoy.log
      .slice(start)
      .split('\n')
      .filter((line) => line.includes('wasm log'));
    assert.ok(lines.length < 40, lines.join('\n'));
  });
});
