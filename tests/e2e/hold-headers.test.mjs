// `hold_headers` and `mcp.set_headers`, beside Envoy's other filters. The files about MCP bodies run under the first too.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { httpFilter } from '../support/envoy-config.mjs';
import { hold } from '../support/holding.mjs';
import { answeringJson, call, callNeeds, inPieces, post, result, rpc } from '../support/mcp.mjs';
import { assertOutcome, FORWARDED, saying, UNAVAILABLE } from '../support/outcomes.mjs';
import { MCP, useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig({ resource: MCP });
const tools = [{ name: 'search' }, { name: '*', scopes: 'write' }];
const introspection = { client_id: 'filter', client_secret: 'secret' };
const patient = { limits: { call_seconds: 20, wait_seconds: 20 } };
const trailers = { 'x-checksum': '1' };

const delay = httpFilter('fault', 'fault.v3.HTTPFault', { delay: { fixed_delay: '0.005s', percentage: { numerator: 100 } } });
const buffer = httpFilter('buffer', 'buffer.v3.Buffer', { max_request_bytes: 4 << 20 });
const retrying = [{ match: { prefix: '/' }, route: { cluster: 'upstream', retry_policy: { retry_on: 'connect-failure' } } }];
const CHAINS = {
  'no other filter': {},
  'a filter before that pauses': { before: [delay] },
  'a filter before that buffers': { before: [buffer] },
  'a filter after that pauses': { after: [delay] },
  'a filter after that buffers': { after: [buffer] },
  'a route that retries': { routes: retrying },
};
const ENDINGS = { 'HTTP/1.1': {}, 'HTTP/2': { http2: true }, 'HTTP/2 with trailers': { http2: true, trailers } };

describe('without allow_on_headers_stop_iteration', () => {
  const options = { holdHeaders: true, allowOnHeadersStopIteration: false, top: { limits: { wait_seconds: 1 } } };
  const site = rig.protectWithoutWaits({ mcp: { tools } }, options);

  test('a call that would be checked fails closed, and the log names the setting', async () => {
    await site.expect(post('', call('search')), saying(UNAVAILABLE, /hold_headers/));
    await rig.logged(/\[warning\]/, /body_withheld/, /allow_on_headers_stop_iteration/);
  });

  test('a request whose body is not checked passes', () => site.expect({ claims: {} }, FORWARDED));
});

const unhurried = rig.protectWithoutWaits({ mcp: { tools } }, { holdHeaders: true, top: { limits: { wait_seconds: 1, body_seconds: 2 } } });
test('once a body has come behind held headers, one that never starts is put down to its client', async (t) => {
  const [connection] = await unhurried.connectToWorkers(t);
  await unhurried.expect(post('', call('search'), { connection }), FORWARDED);
  await unhurried.expect({ claims: {}, connection, unfinished: true }, { status: 408 });
});

for (const [chain, filters] of Object.entries(CHAINS)) {
  describe(`with ${chain}`, () => {
    const mcp = { tools: [{ name: 'search', arguments: { page: { absent: true } } }, tools[1]], set_headers: true };
    const options = { holdHeaders: true, issuer: rig.addIssuer(), settings: { introspection }, top: patient, ...filters };
    const site = rig.protect({ mcp }, options);

    for (const [how, ending] of Object.entries(ENDINGS)) {
      test(`a call goes on whole with its headers, or not at all, in ${how}`, async () => {
        const token = await site.issuer.opaqueToken();
        // The first round waits for the issuer, and the later ones soon find the token in the cache.
        for (let round = 0; round < 4; round++) {
          const { upstream } = await site.expect({ token, chunks: inPieces(call('search'), 30), ...ending }, FORWARDED);
          assert.deepEqual([upstream.headers.all('mcp-method'), upstream.headers.all('mcp-name')], [['tools/call'], ['search']]);
          await site.expect({ token, chunks: inPieces(call('delete'), 30), ...ending }, callNeeds('write'));
        }
      });

      test(`a blank argument is left out, with or without a wait, in ${how}`, async () => {
        const token = await site.issuer.opaqueToken();
        for (let round = 0; round < 4; round++) {
          const { upstream } = await site.send({ token, chunks: inPieces(call('search', { page: null }), 30), ...ending });
          assert.deepEqual(JSON.parse(upstream.body), call('search'));
        }
      });
    }
  });
}

describe('a caller whom no rule could refuse, and part of whose body has come during the wait,', () => {
  async function afterWait(site, request) {
    const answer = hold(site.issuer, 'introspection');
    const decided = await rig.envoy.counter('allowed.token');
    const token = await site.issuer.opaqueToken({ scope: 'write' });
    const exchange = await site.open({ token, unfinished: true, ...request });
    await answer.reached();
    answer.release();
    await waitFor('the decision', async () => (await rig.envoy.counter('allowed.token')) > decided);
    return exchange;
  }
  const protect = (mcp, filters) =>
    rig.protect({ mcp }, { holdHeaders: true, issuer: rig.addIssuer(), settings: { introspection }, top: patient, ...filters });

  for (const chain of ['no other filter', 'a filter after that buffers', 'a route that retries']) {
    const site = protect({ tools, security_schemes: true }, CHAINS[chain]);
    for (const [how, { http2, trailers: last }] of Object.entries(ENDINGS)) {
      for (const early of [1, 3]) {
        test(`has each byte sent on once, with ${chain}, in ${how}, after ${early} of 3 pieces`, async () => {
          const pieces = inPieces(JSON.stringify(rpc('tools/list', {})).padEnd(60), 20);
          const answer = answeringJson(result({ tools: [{ name: 'search' }] }));
          const exchange = await afterWait(site, { http2, chunks: pieces.slice(0, early), answer });
          for (const piece of pieces.slice(early)) await exchange.write(piece);
          exchange.end(last);
          const reply = await exchange.result();
          assertOutcome(reply, FORWARDED);
          assert.ok(reply.json.result.tools[0].securitySchemes);
        });
      }
    }
  }

  const unruled = protect({});
  test('is not kept waiting for its next chunk where there are no rules', async () => {
    const exchange = await afterWait(unruled, { http2: true, chunks: ['first'] });
    await waitFor('the first chunk at the upstream', () => rig.upstream.peek(exchange.id)?.body.length > 0);
    exchange.end();
    assertOutcome(await exchange.result(), FORWARDED);
  });
});

describe("a later filter's 429", () => {
  const answering = (headers) => `function envoy_on_request(request) request:respond({[":status"] = "429", ${headers}}, "") end`;
  const limit = (headers) => httpFilter('lua', 'lua.v3.Lua', { default_source_code: { inline_string: answering(headers) } });
  const limited = (denial, headers) =>
    rig.protectWithoutWaits({ mcp: { tools, denial } }, { after: [limit(headers)], holdHeaders: true });

  const plain = limited('http', '["retry-after"] = "7"');
  test('tells a model how long to wait', async () => {
    const reply = await plain.expect(post('', call('search')), { status: 429, says: /wait 7 seconds before you try/ });
    assert.equal(reply.headers.get('retry-after'), '7');
  });

  const asResult = limited('auto', '');
  test("follows `denial`, and is the tool's result", async () => {
    for (const ending of Object.values(ENDINGS)) {
      const { status, json } = await asResult.send({ claims: {}, chunks: [call('search')], ...ending });
      assert.deepEqual([status, json.id, json.result.isError], [200, 1, true]);
      assert.match(json.result.content[0].text, /wait a while before you try/);
    }
  });

  const free = rig.protectWithoutWaits({ mcp: { tools, denial: 'auto' } }, { holdHeaders: true });
  test("is told from the server's own, which stays", async () => {
    const reply = await free.send(post('', call('search'), { answer: (response) => response.writeHead(429).end('mine') }));
    assert.deepEqual([reply.status, reply.text], [429, 'mine']);
  });
});
