import { describe, test } from 'node:test';
import { call, inPieces, post, rpc } from '../support/mcp.mjs';
import { assertOutcome, FORWARDED, held, saying, UNAVAILABLE } from '../support/outcomes.mjs';
import { MCP, underEachWayOfHolding, useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig({ resource: MCP });
const mcp = { tools: [{ name: 'search', public: true }] };

const past = (limit, status, isRpc) => held({ status, rpc: isRpc, says: new RegExp(limit) });
const padded = (text) => JSON.stringify(call('search', { text }));
const sized = (bytes) => padded('x'.repeat(bytes - padded('').length));
const nested = (depth) =>
  `{"method":"tools/call","params":{"name":"search","arguments":${'['.repeat(depth - 2)}${']'.repeat(depth - 2)}}}`;
const batch = (length) => Array.from({ length }, (_, id) => rpc('ping', {}, id));

underEachWayOfHolding((pause) => {
  const limited = (limits) => rig.protectWithoutWaits({ mcp }, { top: { limits }, ...pause });
  const TOO_LARGE = past('body_bytes', 413);
  const TOO_DEEP = past('json_depth', 400, true);
  const TOO_MANY = past('batch_messages', 400, true);

  describe('by default', () => {
    limited({}).cases({
      'a body of 4 MiB passes': [post('', sized(4 << 20)), FORWARDED],
      'one byte more does not': [
        post('', undefined, { chunks: inPieces(sized((4 << 20) + 1), 1 << 16), http2: true }),
        TOO_LARGE,
      ],
      'whitespace after the message counts too': [
        post('', undefined, { chunks: inPieces(padded('').padEnd((4 << 20) + 1), 1 << 16), http2: true }),
        TOO_LARGE,
      ],
      'a depth of 128 passes': [post('', nested(128)), FORWARDED],
      'a depth of 129 does not': [post('', nested(129)), TOO_DEEP],
      'a depth of a million does not': [post('', nested(1e6)), TOO_DEEP],
      'a batch of 100 passes': [post('', batch(100)), FORWARDED],
      'a batch of 101 does not': [post('', batch(101)), TOO_MANY],
    });
  });

  describe('when lowered', () => {
    limited({ body_bytes: 1000, json_depth: 5, batch_messages: 2 }).cases({
      'body_bytes admits its own size': [post('', sized(1000)), FORWARDED],
      'body_bytes refuses by Content-Length': [post('', sized(1001)), TOO_LARGE],
      'body_bytes refuses before the body ends': [
        post('', undefined, { chunks: [sized(1001)], unfinished: true }),
        TOO_LARGE,
      ],
      'json_depth refuses': [post('', nested(6)), TOO_DEEP],
      'batch_messages refuses': [post('', batch(3)), TOO_MANY],
    });

    limited({ body_seconds: 1 }).cases({
      'body_seconds ends a body that stalls': [
        post('', undefined, { chunks: ['{'], unfinished: true }),
        past('body_seconds', 408),
      ],
    });
  });

  describe('held_bytes', () => {
    const site = limited({ held_bytes: 10_000, body_bytes: 8000 });
    const FULL = held(saying(UNAVAILABLE, /held_bytes/));
    const [SIGNED_IN, ANONYMOUS] = [{ claims: {} }, {}];
    const sending = (caller, bytes, connection) => ({ ...caller, chunks: [sized(bytes)], connection });

    async function holding(caller, bytes, connection) {
      const before = await site.stat('cx_rx_bytes_total');
      const exchange = await site.open({ ...sending(caller, bytes, connection), unfinished: true });
      await site.untilHeld(exchange);
      await waitFor('Envoy to read the body', async () => (await site.stat('cx_rx_bytes_total')) >= before + bytes);
      return exchange;
    }

    test('refuses a body that does not fit beside those held, until they end or leave', async (t) => {
      const [connection] = await site.connectToWorkers(t);
      for (const finish of ['end', 'abort']) {
        const first = await holding(SIGNED_IN, 7000, connection);
        await site.expect(sending(SIGNED_IN, 7000, connection), FULL);
        first[finish]();
        await site.untilActive(0);
        await site.expect(sending(SIGNED_IN, 7000, connection), FORWARDED);
      }
    });

    test('keeps half for callers with a token', async (t) => {
      const [connection] = await site.connectToWorkers(t);
      const first = await holding(ANONYMOUS, 4000, connection);
      await site.expect(sending(ANONYMOUS, 4000, connection), FULL);
      await site.expect(sending(SIGNED_IN, 4000, connection), FORWARDED);
      first.end();
      assertOutcome(await first.result(), FORWARDED);
    });
  });
});
