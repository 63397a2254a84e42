// The limits on tokens and on calls to the issuer. Those on bodies are in mcp-limits.test.mjs.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { hold } from '../support/holding.mjs';
import { makeKey } from '../support/keys.mjs';
import { assertOutcome, FORWARDED, INVALID_TOKEN, saying, UNAVAILABLE } from '../support/outcomes.mjs';
import { underBothPauseSettings, useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();
const VALID = { claims: {} };
const PATIENT = { call_seconds: 20, wait_seconds: 20 };
const introspecting = { introspection: { client_id: 'filter', client_secret: 'secret' } };

const limited = (limits, options) => rig.protect({}, { top: { limits }, ...options });

describe('token_bytes', () => {
  const padded = (length) => ({ claims: { padding: 'x'.repeat(length) } });
  const TOO_LONG = saying(INVALID_TOKEN, /token_bytes/);
  rig.protect().cases({
    'admits 31 KB by default': [padded(23_000), FORWARDED],
    'refuses 34 KB by default': [padded(25_000), TOO_LONG],
  });

  const exact = limited({ token_bytes: 100 }, { settings: introspecting });
  test('is exact, and spares the issuer what is past it', async () => {
    const [within, past] = ['a'.repeat(100), 'a'.repeat(101)];
    for (const token of [within, past]) rig.issuer.answers.set(token, { active: true, ...rig.issuer.claims() });
    await exact.expect({ token: within }, FORWARDED);
    await exact.expect({ token: past }, TOO_LONG);
    assert.equal(rig.issuer.count('introspection'), 1);
  });
});

describe('a fetch fails past', { concurrency: true }, () => {
  const threeKeys = (jwk) => rig.addIssuer({ keys: [1, 2, 3].map(() => makeKey('ES256', { jwk })) });
  const oversized = {
    keys: limited({ keys: 2 }, { issuer: threeKeys() }),
    document_bytes: limited({ document_bytes: 4096 }, { issuer: threeKeys({ x_padding: 'x'.repeat(2000) }) }),
  };
  for (const [limit, site] of Object.entries(oversized)) {
    test(`${limit}, which the log names`, async () => {
      await site.expect(VALID, UNAVAILABLE);
      await rig.logged(new RegExp(site.issuer.url), new RegExp(`\\b${limit}\\b`));
    });
  }
  limited({ keys: 3, document_bytes: 4096 }, { issuer: threeKeys() }).cases({
    'neither at their edge': [VALID, FORWARDED],
  });
});

describe('cache_bytes', () => {
  const site = limited({ cache_bytes: 16_384 }, { issuer: rig.addIssuer(), settings: introspecting });
  test('makes old entries go, whose tokens are then checked afresh', async (t) => {
    const [connection] = await site.connectToWorkers(t);
    const tokens = Array.from({ length: 100 }, () => site.issuer.opaqueToken({ scope: 'x'.repeat(500) }));
    for (const token of [...tokens, tokens.at(-1)]) await site.expect({ token, connection }, FORWARDED);
    assert.equal(site.issuer.count('introspection'), 100);
    await site.expect({ token: tokens[0], connection }, FORWARDED);
    assert.equal(site.issuer.count('introspection'), 101);
  });
});

underBothPauseSettings(
  (pause) => {
    const sources = { keys: (issuer) => issuer.token(), introspection: (issuer) => issuer.opaqueToken() };

    function withHeld(endpoint, limits) {
      const issuer = rig.addIssuer();
      const settings = endpoint === 'introspection' ? introspecting : undefined;
      const site = limited({ ...PATIENT, ...limits }, { issuer, settings, ...pause });
      const open = async (connection) => site.open({ token: await sources[endpoint](issuer), connection });
      /** Holds the endpoint, and gives a connection whose next token has to wait for it. */
      const begin = async (t) => {
        const connections = await site.connectToWorkers(t);
        for (const connection of connections) await site.expect({ ...VALID, connection }, FORWARDED);
        if (endpoint === 'keys') issuer.rotate();
        return { connection: connections[0], answer: hold(issuer, endpoint) };
      };
      return { site, open, begin };
    }

    for (const endpoint of Object.keys(sources)) {
      const slow = withHeld(endpoint, { call_seconds: 1, wait_seconds: 60 });
      test(`call_seconds ends a call for ${endpoint}`, async (t) => {
        const exchange = await slow.open((await slow.begin(t)).connection);
        assertOutcome(await exchange.result(), UNAVAILABLE);
      });

      const late = withHeld(endpoint, { call_seconds: 60, wait_seconds: 3 });
      test(`wait_seconds ends a wait for ${endpoint}, and the late answer releases nothing`, async (t) => {
        const { connection, answer } = await late.begin(t);
        const exchange = await late.open(connection);
        assertOutcome(await exchange.result(), saying(UNAVAILABLE, /wait_seconds/));
        answer.release();
        assertOutcome(await (await late.open(connection)).result(), FORWARDED);
        assert.equal(await rig.upstream.received(exchange.id), undefined);
      });

      const crowded = withHeld(endpoint, { waiting_requests: 2 });
      test(`waiting_requests refuses one more wait for ${endpoint}, until a waiter leaves`, async (t) => {
        const { connection, answer } = await crowded.begin(t);
        const [leaver, stayer] = [await crowded.open(connection), await crowded.open(connection)];
        await crowded.site.untilActive(2);
        assertOutcome(await (await crowded.open(connection)).result(), saying(UNAVAILABLE, /waiting_requests/));
        leaver.abort();
        await crowded.site.untilActive(1);
        const successor = await crowded.open(connection);
        await crowded.site.untilActive(2);
        answer.release();
        for (const exchange of [stayer, successor]) assertOutcome(await exchange.result(), FORWARDED);
      });
    }

    const narrow = withHeld('introspection', { introspection_calls: 2 });
    test('introspection_calls makes further tokens wait their turn', async (t) => {
      const { connection, answer } = await narrow.begin(t);
      const exchanges = await Promise.all(Array.from({ length: 6 }, () => narrow.open(connection)));
      await narrow.site.untilActive(6);
      await answer.reached(2);
      const calls = async () => (await rig.envoy.stats(`cluster.${narrow.site.issuer.cluster}.upstream_rq_`)).active;
      await waitFor('the calls in flight to be the limit', async () => (await calls()) === 2);
      assert.equal(narrow.site.issuer.count('introspection'), 2);
      answer.release();
      for (const exchange of exchanges) assertOutcome(await exchange.result(), FORWARDED);
    });
  },
  { concurrency: true },
);
