// A filter after ours that pauses and resumes, as ext_authz does. On resuming, Envoy sends on what it has buffered.
import { describe, test } from 'node:test';
import { httpFilter } from '../support/envoy-config.mjs';
import { call, callNeeds, inPieces, UNREADABLE } from '../support/mcp.mjs';
import { assertOutcome, FORWARDED } from '../support/outcomes.mjs';
import { MCP, underEachWayOfHolding, useRig } from '../support/rig.mjs';

const rig = useRig({ resource: MCP });
const mcp = { tools: [{ name: 'search' }, { name: '*', scopes: 'write' }] };
const after = [httpFilter('fault', 'fault.v3.HTTPFault', { delay: { fixed_delay: '0.05s', percentage: { numerator: 100 } } })];

const ENDINGS = { 'HTTP/1.1': {}, 'HTTP/2': { http2: true }, 'HTTP/2 with trailers': { http2: true, trailers: { a: '1' } } };

underEachWayOfHolding((pause) => {
  const site = rig.protectWithoutWaits({ mcp }, { after, ...pause });

  test('a whole call stays held through the pause, so nothing of it leaves if junk follows', async () => {
    const exchange = await site.open({ claims: {}, chunks: [call('search')], unfinished: true });
    await site.untilHeld(exchange);
    exchange.write('x');
    exchange.end();
    assertOutcome(await exchange.result(), UNREADABLE);
  });

  for (const [name, outcome] of Object.entries({ search: FORWARDED, delete: callNeeds('write') })) {
    describe(`a call of ${name}`, () => {
      const pieces = inPieces(call(name), 30);
      for (const [how, { http2, trailers }] of Object.entries(ENDINGS)) {
        site.cases({ [`that ends during the pause, in ${how}`]: [{ claims: {}, chunks: pieces, http2, trailers }, outcome] });

        test(`that ends after the pause, in ${how}`, async () => {
          const exchange = await site.open({ claims: {}, chunks: pieces.slice(0, -1), http2, unfinished: true });
          await site.untilHeld(exchange);
          exchange.write(pieces.at(-1));
          exchange.end(trailers);
          assertOutcome(await exchange.result(), outcome);
        });
      }
    });
  }
});
