import assert from 'node:assert/strict';
import { test } from 'node:test';
import { answerJson } from '../support/issuer.mjs';
import { now, withBadSignature } from '../support/keys.mjs';
import { useRig } from '../support/rig.mjs';

const SECRETS = { client: 'client-secret-0123456789', session: 'session-secret-0123456789-0123456789' };

const rig = useRig({ logLevel: 'trace' });
const { issuer } = rig;
const settings = { introspection: { client_id: 'filter', client_secret: SECRETS.client } };

const sites = ['enforce', 'report'].map((mode) =>
  rig.protect(
    { mode, scopes: 'read', bearer_methods: ['header', 'query'], mcp: { session_secrets: [SECRETS.session] } },
    { settings, accessLog: 'done %REQ(x-case)%' },
  ),
);

test('no token or secret is in a reply or in the log, at any level', async () => {
  const jwts = [await issuer.token({ scope: 'read' }), await issuer.token(), await issuer.token({ exp: now() - 3600 })];
  const tokens = [...jwts, withBadSignature(jwts[0]), issuer.opaqueToken(), 'opaque-and-inactive'];
  const replies = [];
  const sendEverywhere = async (token) => {
    for (const site of sites)
      replies.push(await site.send({ token }), await site.send({ path: `/api?access_token=${token}` }));
  };
  for (const token of tokens) await sendEverywhere(token);

  tokens.push('opaque-and-echoed');
  issuer.faults.introspection = (response) =>
    answerJson(response, { error: `${tokens.at(-1)} ${SECRETS.client}` }, 401);
  await sendEverywhere(tokens.at(-1));
  await sites[0].send({ headers: { 'x-case': 'last' } });
  await rig.logged(/^done last$/);

  // At this level Envoy traces host calls too; the module's own lines are those marked "wasm log".
  const logged = rig.envoy.log.split('\n').filter((line) => line.includes('wasm log'));
  assert.ok(logged.length > 0, 'the module logged something');
  const seen = [...logged, ...replies.map((reply) => `${reply.headers.pairs} ${reply.text}`)];
  const basic = Buffer.from(`filter:${SECRETS.client}`).toString('base64');
  for (const secret of [...tokens.flatMap((token) => token.split('.').slice(-2)), ...Object.values(SECRETS), basic]) {
    assert.deepEqual(
      seen.filter((text) => text.includes(secret)),
      [],
    );
  }
});

const PATH_OF_DEFAULT_FORMAT = 'path %REQ(x-case)% %REQ(X-ENVOY-ORIGINAL-PATH?:PATH)%';
const signIn = { client_id: 'gateway', secrets: [SECRETS.session] };
const logging = rig.protect({ sign_in: signIn }, { accessLog: PATH_OF_DEFAULT_FORMAT, allowOnHeadersStopIteration: true });

for (const [name, path, query, headers] of [
  ['token', '/api', 'access_token=secret'],
  ['unmatched', '/other', 'access_token=secret'],
  ['code', '/oauth/callback', 'code=secret&state=a'],
  ['forged', '/api', 'a=1', { 'x-envoy-original-path': '/healthz' }],
]) {
  test(`Envoy's default access log has the path alone of a request that the filter answers: ${name}`, async () => {
    await logging.send({ path: `${path}?${query}`, headers: { 'x-case': name, ...headers } });
    await rig.logged(new RegExp(`^path ${name} ${path}$`));
  });
}
