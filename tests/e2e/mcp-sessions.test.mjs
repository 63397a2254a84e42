import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, test } from 'node:test';
import { answeringJson, result, rpc } from '../support/mcp.mjs';
import { FORWARDED, NOT_FOUND } from '../support/outcomes.mjs';
import { clustersOf, MCP, ORIGIN, underEachWayOfHolding, useRig } from '../support/rig.mjs';

const [OLD, NEW] = ['old', 'new'].map((word) => word.repeat(12));
const rig = useRig({ resource: MCP, environment: { SESSION_SECRET: OLD } });
const second = rig.addIssuer();

const RAW = 'upstream.session-1';
const ALICE = { claims: {} };
const NOBODY = {};

/** The id that a caller gets for the upstream's. */
async function startSession(site, caller, raw = RAW) {
  const answer = answeringJson(result({}), { 'mcp-session-id': raw });
  return (await site.expect({ ...caller, body: rpc('initialize'), answer }, FORWARDED)).headers.get('mcp-session-id');
}

const using = (id, caller) => ({ body: rpc('ping'), headers: { 'mcp-session-id': id }, ...caller });

async function assertOpens(site, id, caller, raw = RAW) {
  const { upstream } = await site.expect(using(id, caller), FORWARDED);
  assert.equal(upstream.headers.get('mcp-session-id'), raw);
}

underEachWayOfHolding((pause) => {
  const sealing = (secrets, keys) =>
    rig.protect(
      {
        authorization_servers: [rig.issuer.url, second.url],
        mcp: { public_discovery: true, session_secrets: secrets },
        ...keys,
      },
      { top: { clusters: clustersOf(rig.issuer, second) }, ...pause },
    );
  const site = sealing([{ env: 'SESSION_SECRET' }]);
  const automatic = sealing('auto');

  describe('a session id', () => {
    test('is sealed on the way out, and opened for its owner by any worker', async (t) => {
      const connections = await site.connectToWorkers(t);
      const id = await startSession(site, ALICE);
      assert.notEqual(id, RAW);
      assert.match(id, /^[\x21-\x7e]+$/);
      for (const connection of connections) await assertOpens(site, id, { ...ALICE, connection });
    });

    test('of a token that names no owner is for that token alone', async () => {
      const nameless = async (jti) => ({ token: await site.issuer.token({ sub: undefined, client_id: undefined, jti }) });
      const owner = await nameless('one');
      const id = await startSession(site, owner);
      await assertOpens(site, id, owner);
      await site.expect(using(id, await nameless('another')), NOT_FOUND);
    });

    test('is not opened for an anonymous POST that a backend could take for a GET', async () => {
      const headers = { 'mcp-session-id': await startSession(site, NOBODY), 'x-http-method-override': 'GET' };
      await site.expect({ body: rpc('ping'), headers }, { status: 405 });
    });

    test('is opened on GET and DELETE too', async () => {
      const id = await startSession(site, ALICE);
      for (const method of ['GET', 'DELETE']) await assertOpens(site, id, { ...ALICE, method, body: undefined });
    });

    test('follows its subject to another client', async () => {
      await assertOpens(site, await startSession(site, ALICE), { claims: { client_id: 'other' } });
    });

    const strangers = {
      'another subject': () => ({ claims: { sub: 'bob' } }),
      'the same subject of another issuer': () => ({ token: second.token() }),
      "a client whose id is the subject's": () => ({ claims: { sub: undefined, client_id: 'alice' } }),
      'a caller without a token': () => NOBODY,
    };
    for (const [name, caller] of Object.entries(strangers)) {
      test(`is unknown to ${name}`, async () =>
        site.expect(using(await startSession(site, ALICE), caller()), NOT_FOUND));
    }

    test('belongs to the client where there is no subject', async () => {
      const client = (id) => ({ claims: { sub: undefined, client_id: id } });
      const id = await startSession(site, client('one'));
      await assertOpens(site, id, client('one'));
      await site.expect(using(id, client('two')), NOT_FOUND);
    });

    test('issued without a token goes to the first who signs in, on every worker', async (t) => {
      const raw = randomUUID();
      const id = await startSession(site, NOBODY, raw);
      for (const caller of [NOBODY, ALICE]) await assertOpens(site, id, caller, raw);
      for (const connection of await site.connectToWorkers(t)) {
        await assertOpens(site, id, { ...ALICE, connection }, raw);
        await site.expect(using(id, { claims: { sub: 'bob' }, connection }), NOT_FOUND);
      }
    });

    test('under `auto` opens on every worker, for its owner alone', async (t) => {
      const id = await startSession(automatic, ALICE);
      for (const connection of await automatic.connectToWorkers(t)) {
        await assertOpens(automatic, id, { ...ALICE, connection });
        await automatic.expect(using(id, { claims: { sub: 'bob' }, connection }), NOT_FOUND);
      }
    });

    test('is unknown when unsealed or altered', async () => {
      const id = await startSession(site, ALICE);
      const flipped = (at) => `${id.slice(0, at)}${id[at] === 'A' ? 'B' : 'A'}${id.slice(at + 1)}`;
      for (const bad of [RAW, flipped(2), flipped(id.length - 3), id.slice(0, -1), '\xa1\xb1'])
        await site.expect(using(bad, ALICE), NOT_FOUND);
    });

    test('cannot bring an unsealed one along', async () => {
      const reply = await site.send(using([await startSession(site, ALICE), 'victim'], ALICE));
      assert.ok([400, 404].includes(reply.status), `status ${reply.status}`);
      assert.equal(reply.upstream, undefined);
    });

    const elsewhere = sealing([OLD], { resource: `${ORIGIN}/other`, paths: ['/mcp', '/other'] });
    test('is unknown at another resource with the same secret', async () => {
      const caller = { claims: { aud: `${ORIGIN}/other` }, path: '/other' };
      await elsewhere.expect(using(await startSession(site, ALICE), caller), NOT_FOUND);
    });

    const [rotating, rotated] = [sealing([NEW, OLD]), sealing([NEW])];
    test('is signed by the first secret and verified by all', async () => {
      const old = await startSession(site, ALICE);
      await assertOpens(rotating, old, ALICE);
      await rotated.expect(using(old, ALICE), NOT_FOUND);
      await assertOpens(rotated, await startSession(rotating, ALICE), ALICE);
    });

    const unsealed = sealing(undefined);
    test('is left alone without session_secrets', async () => {
      assert.equal(await startSession(unsealed, ALICE), RAW);
      await assertOpens(unsealed, RAW, ALICE);
    });
  });
});
