// What becomes of a request, and of its body, while the filter waits for the issuer.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { hold } from '../support/holding.mjs';
import { call, callNeeds, inPieces } from '../support/mcp.mjs';
import { assertOutcome, FORWARDED, INVALID_TOKEN, needs } from '../support/outcomes.mjs';
import { MCP, underEachWayOfHolding, useRig } from '../support/rig.mjs';

const rig = useRig({ resource: MCP });
const top = { limits: { call_seconds: 20, wait_seconds: 20 } };
const settings = { introspection: { client_id: 'filter', client_secret: 'secret' } };
const keys = {
  mcp: { tools: [{ name: 'search' }, { name: '*', scopes: 'write' }] },
  routes: [{ path: '/mcp/plain' }, { path: '/mcp/scoped', scopes: 'write' }],
};

/** For each endpoint, a token that the filter cannot judge without it. */
const TOKENS = {
  keys: (issuer, claims) => issuer.token(claims),
  introspection: (issuer, claims) => issuer.opaqueToken(claims),
};

const REQUESTS = {
  'a plain body goes on whole': { path: '/mcp/plain', outcome: FORWARDED },
  "a bad token's request goes nowhere": { path: '/mcp/plain', claims: { aud: 'other' }, outcome: INVALID_TOKEN },
  'a route rule is applied': { path: '/mcp/scoped', outcome: needs('write') },
  'an allowed call goes on whole': { path: '/mcp', outcome: FORWARDED },
  'a forbidden call is withheld': { path: '/mcp', tool: 'delete', outcome: callNeeds('write') },
};

/** How many of a body's three pieces, and then its end, are sent before the issuer answers. */
const SENT_EARLY = { 'nothing': 0, 'one piece': 1, 'all but the end': 3, 'everything': 4 };

const FRAMINGS = {
  'HTTP/1.1 chunks': {},
  'HTTP/1.1 with a length': { sized: true },
  'HTTP/2': { http2: true },
  'HTTP/2 with a length': { http2: true, sized: true },
  'HTTP/2 with trailers': { http2: true, trailers: { 'x-checksum': '1' } },
};

const CASES = Object.entries(REQUESTS).flatMap(([what, request]) =>
  Object.entries(FRAMINGS).flatMap(([how, framing]) =>
    Object.entries(SENT_EARLY).map(([when, early]) => ({ what, variant: `${how}, ${when} sent`, ...request, ...framing, early })),
  ),
);

/** Sends a case's early part, and returns its id and the function that sends the rest. */
async function begin(site, { path, tool = 'search', http2, sized, trailers, early, outcome }, token, connection) {
  const length = sized ? JSON.stringify(call(tool)).length : undefined;
  // Envoy 1.36 closes the whole connection when trailers arrive for a stream that it has already answered.
  const shares = http2 && (!trailers || outcome === FORWARDED);
  const exchange = await site.open({ path, token, length, http2, unfinished: true, connection: shares ? connection : undefined });
  const steps = [...inPieces(call(tool), 30).map((piece) => () => exchange.write(piece)), () => exchange.end(trailers)];
  for (const step of steps.slice(0, early)) await step();
  const finish = async () => {
    for (const step of steps.slice(early)) await step();
    return exchange.result();
  };
  return { id: exchange.id, finish };
}

/** Makes new tokens wait at the endpoint. `known` is a request that does not wait, to the worker of `connection`. */
async function obstruct(site, endpoint, t) {
  const token = await site.issuer.token();
  const connections = await site.connectToWorkers(t);
  for (const connection of connections) await site.expect({ token, connection }, FORWARDED);
  if (endpoint === 'keys') site.issuer.rotate();
  const [connection] = connections;
  return { connection, known: { token, connection }, answer: hold(site.issuer, endpoint) };
}

function declareWait(endpoint, pause) {
  const newSite = () => rig.protect(keys, { issuer: rig.addIssuer(), settings, top, ...pause });

  // All the cases share one wait, because fetches of keys are seconds apart.
  const site = newSite();
  test('however much of the body came before', async (t) => {
    const { connection, known, answer } = await obstruct(site, endpoint, t);
    const [good, bad] = await Promise.all([{}, { aud: 'other' }].map((claims) => TOKENS[endpoint](site.issuer, claims)));
    const begun = await Promise.all(CASES.map((one) => begin(site, one, one.outcome === INVALID_TOKEN ? bad : good, connection)));
    await answer.reached();
    // A connection's frames are read in order, so by this reply the earlier ones have been.
    await site.expect(known, FORWARDED);
    await site.untilActive(CASES.length);
    assert.deepEqual(begun.filter(({ id }) => rig.upstream.peek(id)), [], 'nothing reaches the upstream during the wait');

    answer.release();
    await site.expect({ token: good, connection }, FORWARDED);
    const replies = await Promise.all(begun.map(({ finish }) => finish()));
    for (const [index, { what, variant, outcome }] of CASES.entries()) {
      await t.test(`${what}: ${variant}`, () => {
        assertOutcome(replies[index], outcome);
        if (outcome !== FORWARDED) return;
        const { headers } = replies[index].upstream;
        assert.deepEqual([headers.get('x-auth-subject'), headers.get('authorization')], ['alice', undefined]);
      });
    }
  });

  const deserted = newSite();
  test('the second caller is served when the first has left', async (t) => {
    const { connection, answer } = await obstruct(deserted, endpoint, t);
    const request = { token: await TOKENS[endpoint](deserted.issuer), connection };
    const first = await deserted.open(request);
    await answer.reached();
    const second = await deserted.open(request);
    await deserted.untilActive(2);
    first.abort();
    await deserted.untilActive(1);
    answer.release();
    assertOutcome(await second.result(), FORWARDED);
    assert.equal(await rig.upstream.received(first.id), undefined);
  });

  const crowded = newSite();
  test('a thousand waiters of one worker are all answered', async (t) => {
    const { connection, answer } = await obstruct(crowded, endpoint, t);
    const request = { token: await TOKENS[endpoint](crowded.issuer, { aud: 'other' }), connection };
    const exchanges = await Promise.all(Array.from({ length: 1000 }, () => crowded.open(request)));
    await crowded.untilActive(exchanges.length);
    answer.release();
    const replies = await Promise.all(exchanges.map(({ reply }) => reply.finished));
    assert.deepEqual([...new Set(replies.map(({ status }) => status))], [401]);
  });
}

underEachWayOfHolding((pause) => {
  for (const endpoint of Object.keys(TOKENS)) {
    describe(`after a wait for ${endpoint}`, { concurrency: true }, () => declareWait(endpoint, pause));
  }
});
