// Part of a body arrives while its headers wait for the issuer, and the rest only once they have gone on.
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { httpFilter, typed } from '../support/envoy-config.mjs';
import { hold } from '../support/holding.mjs';
import { call } from '../support/mcp.mjs';
import { assertOutcome, FORWARDED } from '../support/outcomes.mjs';
import { underBothPauseSettings, useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();
const settings = { introspection: { client_id: 'filter', client_secret: 'secret' } };
const top = { limits: { call_seconds: 20, wait_seconds: 20 } };

const PIECE = 'the same piece, again and again\n';

const retrying = [{ match: { prefix: '/' }, route: { cluster: 'upstream', retry_policy: { retry_on: 'connect-failure' } } }];
const buffer = httpFilter('buffer', 'buffer.v3.Buffer', { max_request_bytes: 4 << 20 });
const gzip = { name: 'gzip', typed_config: typed('envoy.extensions.compression.gzip.decompressor.v3.Gzip') };
const decompressor = httpFilter('decompressor', 'decompressor.v3.Decompressor', { decompressor_library: gzip });

/** Sends the request's chunks during the wait, and returns once the filter has decided. */
async function afterWait(site, request) {
  const answer = hold(site.issuer, 'introspection');
  const decided = await rig.envoy.counter('allowed.token');
  const exchange = await site.open({ token: await site.issuer.opaqueToken(), unfinished: true, ...request });
  await answer.reached();
  answer.release();
  await waitFor('the decision', async () => (await rig.envoy.counter('allowed.token')) > decided);
  return exchange;
}

const atUpstream = ({ id }, pieces) =>
  waitFor(`${pieces} pieces at the upstream`, () => rig.upstream.peek(id)?.body.length >= pieces * PIECE.length);

underBothPauseSettings((pause) => {
  const protect = (more) => rig.protect({}, { issuer: rig.addIssuer(), settings, top, ...pause, ...more });

  // A router that may retry, like the buffer filter, keeps what it is sent in the buffer that all filters share.
  for (const [name, site] of Object.entries({ 'a plain route': protect(), 'a retrying route': protect({ routes: retrying }) })) {
    describe(`on ${name}, a client that waits for each piece to arrive`, () => {
      for (const http2 of [false, true]) {
        test(`is not left hanging, and no piece arrives twice, in HTTP/${http2 ? 2 : 1.1}`, async () => {
          const exchange = await afterWait(site, { http2, chunks: [PIECE] });
          for (const pieces of [1, 2, 3]) {
            await atUpstream(exchange, pieces);
            exchange.write(PIECE);
          }
          exchange.end();
          assertOutcome(await exchange.result(), FORWARDED);
        });
      }
    });
  }

  const buffering = protect({ after: [buffer] });
  test('the buffer filter counts each byte once', async () => {
    const exchange = await afterWait(buffering, { chunks: [PIECE] });
    exchange.write(PIECE);
    exchange.end();
    assertOutcome(await exchange.result(), FORWARDED);
  });

  const packed = gzipSync(PIECE);
  const chains = { before: { before: [decompressor], routes: retrying }, after: { after: [decompressor, buffer] } };
  for (const [where, chain] of Object.entries(chains)) {
    const site = protect(chain);
    test(`with a decompressor ${where} it, a first chunk that decodes to nothing garbles no body`, async () => {
      const exchange = await afterWait(site, { headers: { 'content-encoding': 'gzip' }, chunks: [packed.subarray(0, 10)] });
      await exchange.write(packed.subarray(10, 20));
      exchange.write(packed.subarray(20));
      exchange.end();
      assertOutcome({ ...(await exchange.result()), sentBody: Buffer.from(PIECE) }, FORWARDED);
    });
  }

  const delay = httpFilter('fault', 'fault.v3.HTTPFault', { delay: { fixed_delay: '0.001s', percentage: { numerator: 100 } } });
  const options = { issuer: rig.addIssuer(), settings, top, after: [delay], ...pause };
  const judging = rig.protect({ mcp: { tools: [{ name: 'search' }] } }, options);
  test('a held call that trailers end is ended once, behind a filter that pauses', async () => {
    for (let round = 0; round < 10; round++) {
      const token = await judging.issuer.opaqueToken();
      await judging.expect({ token, chunks: [call('search')], http2: true, trailers: { a: '1' } }, FORWARDED);
    }
  });

  const narrow = protect({ bufferBytes: 32 << 10 });
  test("a body larger than Envoy's buffer is slowed by the wait, not refused", async () => {
    const exchange = await afterWait(narrow, { chunks: [PIECE.repeat(1 << 15)] });
    exchange.end();
    assertOutcome(await exchange.result(), FORWARDED);
  });
});
