import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { bearerOf } from '../support/challenge.mjs';
import { FORWARDED, INVALID_TOKEN, NO_TOKEN, NOT_FOUND, saying } from '../support/outcomes.mjs';
import { API, clustersOf, ORIGIN, useRig, WELL_KNOWN } from '../support/rig.mjs';

const rig = useRig();
const { issuer } = rig;
const DOCUMENT = `${WELL_KNOWN}/api`;

async function documentAt(site, path = DOCUMENT) {
  const reply = await site.send({ path });
  assert.equal(reply.status, 200, reply.text);
  assert.equal(reply.upstream, undefined);
  return reply.json;
}

describe("a resource's metadata", () => {
  const site = rig.protect({ scopes: ['read'] });

  test('has the RFC 9728 fields, and needs no token', async () => {
    assert.deepEqual(await documentAt(site), {
      resource: API,
      authorization_servers: ['https://as.example.com'],
      bearer_methods_supported: ['header'],
      scopes_supported: ['read'],
    });
  });

  test('is JSON that any origin may read and any cache may keep', async () => {
    const { headers } = await site.send({ path: DOCUMENT, headers: { origin: 'https://app.example' } });
    assert.equal(headers.get('content-type'), 'application/json');
    assert.equal(headers.get('cache-control'), 'public, max-age=3600');
    assert.equal(headers.get('access-control-allow-origin'), '*');
  });

  test('is 304 for a matching ETag only', async () => {
    const etag = (await site.send({ path: DOCUMENT })).headers.get('etag');
    assert.match(etag, /^(W\/)?".+"$/);
    const statusFor = async (tags) => (await site.send({ path: DOCUMENT, headers: { 'if-none-match': tags } })).status;
    assert.equal(await statusFor(etag), 304);
    assert.equal(await statusFor(`"other", ${etag}`), 304);
    assert.equal(await statusFor('"other"'), 200);
  });

  test('answers HEAD without a body', async () => {
    const reply = await site.send({ path: DOCUMENT, method: 'HEAD', http2: true });
    assert.deepEqual([reply.status, reply.headers.get('content-type'), reply.text], [200, 'application/json', '']);
  });

  test('ignores a trailing slash', async () => assert.equal((await documentAt(site, `${DOCUMENT}/`)).resource, API));

  test("is also at the bare path for a host's only resource", async () => {
    assert.equal((await documentAt(site, WELL_KNOWN)).resource, API);
  });

  test('is served whatever token comes along', async () => {
    assert.equal((await site.send({ path: DOCUMENT, token: 'expired' })).json.resource, API);
  });

  test('refuses other methods with 405 and Allow', async () => {
    const reply = await site.expect({ path: DOCUMENT, body: '{}' }, { status: 405 });
    assert.match(reply.headers.get('allow'), /GET/);
  });

  site.cases({ 'is 404 for an unknown resource': [{ path: `${WELL_KNOWN}/other` }, NOT_FOUND] });
});

describe('the fields', () => {
  const routes = [{ path: '/api/admin/*', scopes: ['admin', 'offline_access'] }];
  const derived = rig.protect({ scopes: 'read', routes, mcp: { tools: [{ name: '*', scopes: 'write' }] } });
  test('scopes_supported is every scope that a rule names, but offline_access', async () => {
    assert.deepEqual((await documentAt(derived)).scopes_supported.sort(), ['admin', 'read', 'write']);
  });

  const metadata = {
    resource_name: 'Files',
    'resource_name#fr': 'Fichiers',
    x_tier: { a: 1 },
    signed_metadata: 'a.b.c',
  };
  const given = rig.protect({ scopes: 'read', scopes_supported: ['z', 'a'], metadata });
  test('given values go out as written', async () => {
    const document = await documentAt(given);
    assert.deepEqual(document, { ...document, ...metadata, scopes_supported: ['z', 'a'] });
  });

  const secretive = rig.protect({}, { settings: { introspection: { client_id: 'filter', client_secret: 'hush' } } });
  test('there is no empty list and no secret', async () => {
    assert.deepEqual(Object.keys(await documentAt(secretive)).sort(), [
      'authorization_servers',
      'bearer_methods_supported',
      'resource',
    ]);
  });

  for (const resource of [ORIGIN, `${ORIGIN}/`, 'HTTPS://MCP.Example.com:443']) {
    const site = rig.protect({ resource });
    test(`the identifier ${resource} keeps its spelling, and matches aud with or without a slash`, async () => {
      assert.equal((await documentAt(site, WELL_KNOWN)).resource, resource);
      for (const aud of [resource.replace(/\/$/, ''), resource.replace(/\/?$/, '/')]) {
        await site.expect({ claims: { aud } }, FORWARDED);
      }
    });
  }
});

describe('several resources of a host', () => {
  const second = rig.addIssuer();
  const [a, b] = [`${ORIGIN}/mcp/a`, `${ORIGIN}/mcp/b`];
  const pair = (keys) => ({
    resources: [
      { resource: a, authorization_servers: [issuer.url] },
      { resource: b, authorization_servers: [second.url], ...keys },
    ],
    clusters: clustersOf(issuer, second),
  });
  const site = rig.site(pair());

  test('have a document each', async () => {
    assert.deepEqual((await documentAt(site, `${WELL_KNOWN}/mcp/a`)).authorization_servers, [issuer.url]);
    assert.deepEqual((await documentAt(site, `${WELL_KNOWN}/mcp/b`)).authorization_servers, [second.url]);
  });

  test("refuse each other's tokens, even from the cache and for both audiences", async (t) => {
    const [connection] = await site.connectToWorkers(t);
    for (const aud of [a, [a, b]]) {
      const token = await issuer.token({ aud });
      await site.expect({ path: '/mcp/a', token, connection }, FORWARDED);
      await site.expect({ path: '/mcp/b', token, connection }, INVALID_TOKEN);
    }
  });

  site.cases({ 'leave the bare path unanswered': [{ path: WELL_KNOWN }, NOT_FOUND] });

  const aliased = rig.site(pair({ root_alias: true }));
  test('give the bare path to the one with root_alias', async () => {
    assert.equal((await documentAt(aliased, WELL_KNOWN)).resource, b);
  });
});

rig
  .protect({ root_alias: false })
  .cases({ 'root_alias: false closes the bare path': [{ path: WELL_KNOWN }, NOT_FOUND] });

describe('a resource deep in a path', () => {
  const site = rig.protect({ resource: `${ORIGIN}/servers/a/mcp` });
  const path = `${WELL_KNOWN}/servers/a/mcp`;

  test('has its document after the well-known path', async () => {
    assert.equal((await documentAt(site, path)).resource, `${ORIGIN}/servers/a/mcp`);
  });

  for (const prefix of ['/servers/a/mcp', '/servers/a']) {
    test(`redirects the old form under ${prefix}`, async () => {
      const reply = await site.send({ path: `${prefix}${WELL_KNOWN}`, host: 'attacker.example' });
      assert.deepEqual([reply.status, reply.headers.get('location')], [301, `${ORIGIN}${path}`]);
      assert.equal(reply.upstream, undefined);
      await rig.logged(/deprecated/i);
    });
  }

  test('answers ?server_id= with a 404 that names the new form', async () => {
    await site.expect({ path: `${WELL_KNOWN}?server_id=a` }, saying(NOT_FOUND, /well-known\/oauth-protected-resource/));
    await rig.logged(/deprecated/i, /server_id/);
  });
});

describe('an unpublished resource', () => {
  const site = rig.protect({ publish: false });
  site.cases({
    'has no document': [{ path: DOCUMENT }, NOT_FOUND],
    'has no alias': [{ path: WELL_KNOWN }, NOT_FOUND],
    'takes a good token': [{ claims: {} }, FORWARDED],
  });

  test('is protected by a challenge that points nowhere', async () => {
    assert.equal(bearerOf(await site.expect({}, NO_TOKEN)).resource_metadata, undefined);
  });

  test('is the target of no redirect', async () => {
    const reply = await site.send({ path: `/api${WELL_KNOWN}` });
    assert.ok([401, 404].includes(reply.status), `status ${reply.status}`);
    assert.deepEqual([reply.headers.get('location'), reply.upstream], [undefined, undefined]);
  });
});
