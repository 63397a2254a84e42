// DPoP (RFC 9449) with tokens that oidc-provider has bound, as JWTs and as opaque tokens.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, test } from 'node:test';
import { DpopSession } from '@modelcontextprotocol/client';
import { Credentials } from '../../demo/client/credentials.mjs';
import { send } from '../support/client.mjs';
import { ID_HEADER, startUpstream } from '../support/upstream.mjs';
import { typescriptV2 } from './clients/typescript.mjs';
import { nowSeconds, proofSigner, tokenHash } from './support/dpop.mjs';
import { startEverything } from './support/servers.mjs';
import { useStack } from './support/stack.mjs';
import { READ_ANSWER, READ_CALL, TOOL_RULES, WRITE_CALL } from './support/tools.mjs';
import { onEveryWorker } from './support/workers.mjs';

const FORMATS = ['jwt', 'opaque'];

const endpoints = FORMATS.flatMap((tokens) => [
  [`${tokens}_mcp`, { tokens, upstream: 'everything', resource: { dpop: 'required', mcp: { tools: TOOL_RULES } } }],
  [`${tokens}_allowed`, { tokens, upstream: 'recorder', resource: { dpop: 'allowed' } }],
  [`${tokens}_disabled`, { tokens, upstream: 'recorder' }],
]);
const stack = useStack({
  servers: { everything: startEverything, recorder: startUpstream },
  endpoints: Object.fromEntries(endpoints),
});

/** A client with a key, a token bound to it, and `proof(changes)` for a GET of the endpoint. */
async function holder(endpoint) {
  const sign = await proofSigner();
  const { issuer } = stack;
  const token = await issuer.token(stack.url(endpoint), {
    proof: await sign({ htm: 'POST', htu: issuer.tokenEndpoint }),
  });
  const claims = { htm: 'GET', htu: stack.url(endpoint), ath: tokenHash(token) };
  return { token, claims, proof: (changes) => sign({ ...claims, ...changes }) };
}

async function get(endpoint, authorization, dpop) {
  const id = randomUUID();
  const reply = await send(stack.port(endpoint), { path: '/mcp', headers: { authorization, dpop, [ID_HEADER]: id } });
  const forwarded = Boolean(await stack.servers.recorder.received(id));
  return { status: reply.status, challenge: reply.headers.get('www-authenticate'), forwarded };
}

function assertRefused({ status, challenge, forwarded }, error) {
  assert.deepEqual({ status, forwarded }, { status: 401, forwarded: false });
  assert.match(challenge, /^Bearer /);
  assert.match(challenge, new RegExp(`error="(${error})"`));
}

for (const format of FORMATS) {
  describe(`${format} tokens`, () => {
    const endpoint = `${format}_allowed`;
    const present = (token, proof) => get(endpoint, `DPoP ${token}`, proof);

    test('the official client calls a tool and steps up with DPoP', async () => {
      const key = await DpopSession.create();
      const credentials = Object.assign(new Credentials(), { dpop: () => key });
      const answers = await typescriptV2(stack.url(`${format}_mcp`), [READ_CALL, WRITE_CALL], { credentials });
      assert.equal(answers[0], READ_ANSWER);
      assert.match(answers[1], /^Started /);
      assert.equal(credentials.tokens().token_type, 'DPoP');
    });

    test('a proof is good once, on whichever worker it comes again', async () => {
      const { token, proof } = await holder(endpoint);
      const used = await proof();
      assert.equal((await present(token, used)).status, 200);
      for (const reply of await onEveryWorker(stack, endpoint, () => present(token, used))) {
        assertRefused(reply, 'invalid_dpop_proof');
      }
    });

    test('of 20 copies of a proof that arrive together, one passes', async () => {
      const { token, proof } = await holder(endpoint);
      const copy = await proof();
      const replies = await Promise.all(Array.from({ length: 20 }, () => present(token, copy)));
      assert.deepEqual(replies.map((reply) => reply.status).sort(), [200, ...Array(19).fill(401)]);
    });

    const faultyProofs = {
      'that is stale': ({ proof }) => proof({ iat: nowSeconds() - 120 }),
      'from the future': ({ proof }) => proof({ iat: nowSeconds() + 120 }),
      'for another method': ({ proof }) => proof({ htm: 'POST' }),
      'for another path': ({ proof }) => proof({ htu: `${stack.url(endpoint)}/other` }),
      'for another origin': ({ proof }) => proof({ htu: stack.url(`${format}_mcp`) }),
      'for another token': async ({ proof }) => proof({ ath: (await holder(endpoint)).claims.ath }),
    };
    for (const [fault, make] of Object.entries(faultyProofs)) {
      test(`a proof ${fault} is refused, and a sound one then passes`, async () => {
        const client = await holder(endpoint);
        assertRefused(await present(client.token, await make(client)), 'invalid_dpop_proof');
        assert.equal((await present(client.token, await client.proof())).status, 200);
      });
    }

    test('a proof by another key is refused, also once the token is cached', async () => {
      const { token, claims, proof } = await holder(endpoint);
      const otherKey = await proofSigner();
      for (const { status } of await onEveryWorker(stack, endpoint, async () => present(token, await proof()))) {
        assert.equal(status, 200);
      }
      // RFC 9449 calls this an invalid proof in section 4.3, and an invalid token in section 7.1.
      assertRefused(await present(token, await otherKey(claims)), 'invalid_token|invalid_dpop_proof');
    });

    for (const setting of ['allowed', 'disabled']) {
      test(`a bound token sent as Bearer is refused with dpop: ${setting}`, async () => {
        const own = `${format}_${setting}`;
        assertRefused(await get(own, `Bearer ${(await holder(own)).token}`), 'invalid_token');
        assert.equal((await get(own, `Bearer ${await stack.issuer.token(stack.url(own))}`)).status, 200);
      });
    }
  });
}
