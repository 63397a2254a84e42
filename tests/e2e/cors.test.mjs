import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { post, rpc } from '../support/mcp.mjs';
import { FORBIDDEN, FORWARDED, NO_TOKEN } from '../support/outcomes.mjs';
import { useRig, WELL_KNOWN } from '../support/rig.mjs';

const rig = useRig();
const APP = 'https://app.example';
const OTHER = 'https://app.example.attacker.example';

const preflight = (origin, asked, rest) => ({
  method: 'OPTIONS',
  headers: { origin, 'access-control-request-method': 'DELETE', 'access-control-request-headers': asked },
  ...rest,
});

const allowedOrigin = (reply) => reply.headers.get('access-control-allow-origin');

function assertLists(reply, header, ...expected) {
  const listed = (reply.headers.get(header) ?? '').toLowerCase().split(/\s*,\s*/);
  for (const item of expected) assert.ok(listed.includes(item), `${header} lacks ${item}: ${listed}`);
}

function assertAnsweredPreflight(reply) {
  assert.ok([200, 204].includes(reply.status), `status ${reply.status}`);
  assert.equal(reply.upstream, undefined);
}

describe('without cors_origins', () => {
  const site = rig.protect();
  site.cases({
    'a preflight goes to the upstream without a token': [preflight(APP), FORWARDED],
    'OPTIONS without Origin is no preflight': [preflight(undefined), NO_TOKEN],
    'OPTIONS without a requested method is no preflight': [{ method: 'OPTIONS', headers: { origin: APP } }, NO_TOKEN],
    'OPTIONS with a body is no preflight': [preflight(APP, undefined, { body: '{}' }), NO_TOKEN],
    'OPTIONS with a chunked body is no preflight': [preflight(APP, undefined, { chunks: ['{}'] }), NO_TOKEN],
    'OPTIONS with an HTTP/2 body is no preflight': [
      preflight(APP, undefined, { chunks: ['{}'], http2: true }),
      NO_TOKEN,
    ],
    "GET with a preflight's headers is no preflight": [preflight(APP, undefined, { method: 'GET' }), NO_TOKEN],
  });

  test("a script of any origin can read the 401's challenge", async () => {
    const reply = await site.expect({ body: '{}', headers: { origin: APP } }, NO_TOKEN);
    assert.equal(allowedOrigin(reply), '*');
    assertLists(reply, 'access-control-expose-headers', 'www-authenticate');
  });

  test('the filter answers the preflight for its metadata', async () => {
    const reply = await site.send(preflight(APP, 'mcp-protocol-version', { path: `${WELL_KNOWN}/api` }));
    assertAnsweredPreflight(reply);
    assert.equal(allowedOrigin(reply), '*');
    assert.match(reply.headers.get('access-control-allow-headers'), /\*|mcp-protocol-version/i);
  });

  test("the upstream's responses are not opened up", async () => {
    assert.equal(allowedOrigin(await site.expect({ claims: {}, headers: { origin: APP } }, FORWARDED)), undefined);
  });
});

describe('with cors_origins', () => {
  const site = rig.protect({ cors_origins: [APP] });
  const permissive = (response) =>
    response.writeHead(200, { 'access-control-allow-origin': '*', vary: 'accept' }).end();

  test('a preflight for authorization and a mirrored parameter is allowed', async () => {
    const reply = await site.send(preflight(APP, 'authorization, mcp-param-region'));
    assertAnsweredPreflight(reply);
    assert.equal(allowedOrigin(reply), APP);
    assertLists(reply, 'access-control-allow-headers', 'authorization', 'mcp-param-region');
    assertLists(reply, 'access-control-allow-methods', 'delete');
  });

  test("another origin's preflight is allowed nothing", async () => {
    const reply = await site.send(preflight(OTHER));
    assert.deepEqual([allowedOrigin(reply), reply.upstream], [undefined, undefined]);
  });

  test('a refusal is readable from a listed origin only', async () => {
    const reply = await site.expect({ headers: { origin: APP } }, NO_TOKEN);
    assert.equal(allowedOrigin(reply), APP);
    assertLists(reply, 'access-control-expose-headers', 'www-authenticate');
    assert.equal(allowedOrigin(await site.expect({ headers: { origin: OTHER } }, NO_TOKEN)), undefined);
  });

  test("the upstream's response is readable from a listed origin, and varies by it", async () => {
    const reply = await site.expect({ claims: {}, headers: { origin: APP }, answer: permissive }, FORWARDED);
    assert.equal(allowedOrigin(reply), APP);
    assertLists(reply, 'vary', 'origin', 'accept');
  });

  test('the upstream cannot open its response to another origin', async () => {
    const reply = await site.expect({ claims: {}, headers: { origin: OTHER }, answer: permissive }, FORWARDED);
    assert.equal(allowedOrigin(reply), undefined);
  });

  test('the metadata stays readable from any origin', async () => {
    assert.equal(allowedOrigin(await site.send({ path: `${WELL_KNOWN}/api`, headers: { origin: OTHER } })), '*');
  });
});

describe('with cors_origins on an MCP resource', () => {
  const site = rig.protect({ cors_origins: [APP], mcp: {} });
  const ping = (origin) => post('', rpc('ping'), { headers: { origin } });
  site.cases({
    'a request without Origin passes': [ping(undefined), FORWARDED],
    'another origin is refused': [ping(OTHER), FORBIDDEN],
    'the null origin is refused': [ping('null'), FORBIDDEN],
    'a listed origin beside another is refused': [ping([APP, OTHER]), FORBIDDEN],
  });

  test('a listed origin can read the session id', async () => {
    assertLists(await site.expect(ping(APP), FORWARDED), 'access-control-expose-headers', 'mcp-session-id');
  });
});
