import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { challengesOf } from '../support/challenge.mjs';
import { DpopClient, presenting } from '../support/dpop.mjs';
import { assemble, macWithPublicKey, unsigned } from '../support/forgery.mjs';
import { now, withBadSignature } from '../support/keys.mjs';
import { FORWARDED, INVALID_TOKEN, needs, NO_TOKEN, saying, UNAVAILABLE } from '../support/outcomes.mjs';
import { API, ORIGIN, underEachWayOfHolding, useRig, WELL_KNOWN } from '../support/rig.mjs';

const rig = useRig();
const { issuer } = rig;
const client = new DpopClient();
const BAD_PROOF = { ...INVALID_TOKEN, error: 'invalid_dpop_proof' };

const boundToken = async (holder = client) => issuer.token(await holder.binding());
const proofFor = (token, claims, header) => client.proof(token, { htu: API, ...claims }, header);

/** A request with a bound token and the proof that `make(token)` gives. */
const proving = (make, rest) => async () => {
  const token = await boundToken();
  return { ...presenting(token, await make(token)), ...rest };
};
const claiming = (claims, rest) => proving((token) => proofFor(token, claims), rest);
const aged = (seconds) => proving((token) => proofFor(token, { iat: now() - seconds }));
const headed = (header) => proving((token) => proofFor(token, {}, header));
const assembled = (alg, signer) =>
  proving((token) => assemble({ ...client.header, alg }, client.claims(token, { htu: API }), signer));

const allowed = rig.protect({ dpop: 'allowed', routes: [{ path: '/api/admin', scopes: 'admin' }] });
const required = rig.protect({ dpop: 'required' });
const disabled = rig.protect();

describe('a proof', () => {
  for (const alg of ['ES256', 'EdDSA', 'RS256', 'PS256']) {
    test(`in ${alg} passes, and neither it nor the token goes on`, async () => {
      const holder = new DpopClient(alg);
      const token = await boundToken(holder);
      const { headers } = (await allowed.expect(presenting(token, await holder.proof(token, { htu: API })), FORWARDED))
        .upstream;
      assert.deepEqual(
        ['x-auth-subject', 'authorization', 'dpop'].map((name) => headers.get(name)),
        ['alice', undefined, undefined],
      );
    });
  }

  test('passes for a token whose cnf has a member that binds nothing, as from Keycloak', async () => {
    const { cnf } = await client.binding();
    const send = async (more, outcome) => {
      const token = await issuer.token({ cnf: { ...cnf, ...more } });
      await allowed.expect(presenting(token, await proofFor(token)), outcome);
    };
    await send({ 'kc-jkt-type': 'DPoP' }, FORWARDED);
    await send({ kid: 'another key' }, INVALID_TOKEN);
    await send({ 'x5t#S256': 1 }, INVALID_TOKEN);
  });

  const privateJwk = client.key.privateKey.export({ format: 'jwk' });
  allowed.cases({
    "names the public URL, whatever Host says, without the request's query": [
      claiming({}, { host: 'pod.local', path: '/api?a=1' }),
      FORWARDED,
    ],
    'may spell the URL differently': [claiming({ htu: 'HTTPS://MCP.example.com:443/api' }), FORWARDED],
    'may be 40 s old': [aged(40), FORWARDED],
    'may be 40 s early': [aged(-40), FORWARDED],
    'does not stand in for scopes': [claiming({ htu: `${API}/admin` }, { path: '/api/admin' }), needs('admin')],
    'may not be absent': [proving(() => undefined), BAD_PROOF],
    'may not come twice': [proving((token) => Promise.all([proofFor(token), proofFor(token)])), BAD_PROOF],
    'may not be malformed': [proving(() => 'a.b'), BAD_PROOF],
    'may not be forged': [proving(async (token) => withBadSignature(await proofFor(token))), BAD_PROOF],
    'may not be unsigned': [assembled('none', unsigned), BAD_PROOF],
    'may not be a MAC': [assembled('HS256', macWithPublicKey(client.key)), BAD_PROOF],
    'may not have another typ': [headed({ typ: 'JWT' }), BAD_PROOF],
    'may not lack its key': [headed({ jwk: undefined }), BAD_PROOF],
    'may not carry a private key': [headed({ jwk: privateJwk }), BAD_PROOF],
    'may not lack jti': [claiming({ jti: undefined }), BAD_PROOF],
    'may not lack iat': [claiming({ iat: undefined }), BAD_PROOF],
    'may not lack ath': [claiming({ ath: undefined }), BAD_PROOF],
    'may not be for another method': [claiming({ htm: 'POST' }), BAD_PROOF],
    'may not be for another path': [claiming({ htu: `${API}/other` }), BAD_PROOF],
    'may not be for a prefix of the path': [claiming({ htu: ORIGIN }), BAD_PROOF],
    'may not be for the origin in Host': [claiming({ htu: 'https://pod.local/api' }, { host: 'pod.local' }), BAD_PROOF],
    'may not be for another token': [proving(async () => proofFor(await boundToken())), BAD_PROOF],
    'may not be 70 s old': [aged(70), BAD_PROOF],
    'may not be 90 s early': [aged(-90), BAD_PROOF],
    'of another key leaves the token without its proof': [
      proving((token) => new DpopClient().proof(token, { htu: API })),
      INVALID_TOKEN,
    ],
  });

  test('is good once among all workers', async (t) => {
    const connections = await allowed.connectToWorkers(t);
    const request = await claiming({})();
    await allowed.expect({ ...request, connection: connections[0] }, FORWARDED);
    for (const connection of connections) await allowed.expect({ ...request, connection }, BAD_PROOF);
  });

  test('is good once when workers race for it', async (t) => {
    const connections = await allowed.connectToWorkers(t);
    for (let round = 0; round < 30; round += 1) {
      const request = await claiming({})();
      const replies = await Promise.all(connections.map((connection) => allowed.send({ ...request, connection })));
      assert.deepEqual(replies.map(({ status }) => status).sort(), [200, 401]);
    }
  });

  test('is not used up by a request that fails another check', async () => {
    const request = await claiming({})();
    await allowed.expect({ ...request, method: 'DELETE' }, BAD_PROOF);
    await allowed.expect(request, FORWARDED);
  });
});

describe('the settings', () => {
  for (const [name, site] of Object.entries({ disabled, allowed, required })) {
    test(`${name} refuses a bound token sent as Bearer, cached or not`, async (t) => {
      const [connection] = await site.connectToWorkers(t);
      const token = await boundToken();
      await site.expect(
        { ...presenting(token, await proofFor(token)), connection },
        site === disabled ? NO_TOKEN : FORWARDED,
      );
      await site.expect({ token, headers: { dpop: await proofFor(token) }, connection }, INVALID_TOKEN);
    });

    test(`${name} shows in the challenge and in the metadata`, async () => {
      const [, offer] = challengesOf(await site.expect({}, NO_TOKEN));
      const { json } = await site.send({ path: WELL_KNOWN });
      assert.equal(offer?.scheme, site === disabled ? undefined : 'DPoP');
      assert.deepEqual(offer?.parameters.algs.split(' '), json.dpop_signing_alg_values_supported);
      assert.equal(json.dpop_bound_access_tokens_required ?? false, site === required);
    });
  }

  const unboundWithProof = async () => {
    const token = await issuer.token();
    return presenting(token, await proofFor(token));
  };
  allowed.cases({
    'allowed takes a bearer token': [{ claims: {} }, FORWARDED],
    'allowed refuses an unbound token sent as DPoP': [unboundWithProof, INVALID_TOKEN],
  });

  test('required refuses a bearer token', async () => {
    const reply = await required.send({ claims: {} });
    assert.deepEqual([reply.status, reply.upstream], [401, undefined]);
  });
});

underEachWayOfHolding((pause) => {
  const site = rig.protect(
    { dpop: 'required' },
    { settings: { introspection: { client_id: 'a', client_secret: 'b' } }, ...pause },
  );
  test('an introspected token is bound as a JWT is', async () => {
    const token = issuer.opaqueToken({ ...(await client.binding()), token_type: 'DPoP' });
    const request = { ...presenting(token, await proofFor(token, { htm: 'POST' })), body: 'payload' };
    await site.expect(request, FORWARDED);
    await site.expect(request, BAD_PROOF);
    await site.expect(presenting(token, await new DpopClient().proof(token, { htu: API })), INVALID_TOKEN);
  });
});

// Envoy keeps shared data apart by VM id, and the other tests' proofs are not to count here.
const small = rig.protect({ dpop: 'required' }, { top: { limits: { dpop_proofs: 8 } }, vmId: 'small' });
test('past dpop_proofs a new proof is refused, and no live one is forgotten', async () => {
  const accepted = [];
  for (;;) {
    const request = await claiming({})();
    if ((await small.send(request)).status !== 200) {
      await small.expect(request, saying(UNAVAILABLE, /dpop_proofs/));
      break;
    }
    assert.ok(accepted.push(request) <= 8, 'no more are taken than the limit');
  }
  assert.ok(accepted.length > 0);
  for (const request of accepted) await small.expect(request, BAD_PROOF);
});
