// Each guide's own commands and configs, with real Envoy, and with an issuer and an MCP server on loopback.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { createClosedProvider, createProvider } from '../../demo/authorization-server/provider.mjs';
import { GATEWAY } from '../../demo/sign-in.mjs';
import { freePort, listen, LOOPBACK, shutDown } from '../support/loopback.mjs';
import { PAGES } from './support/documents.mjs';
import { follow } from './support/guide.mjs';
import { scriptedServer, tool } from './support/mcp-server.mjs';
import { ROOT } from './support/tool.mjs';

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const TEXT = { type: 'string' };
const TOOLS = [
  tool('search', { readOnlyHint: true }),
  tool('delete_repo', { destructiveHint: true }, { repo: TEXT }),
  tool('read_file', { readOnlyHint: true }, { path: TEXT }),
  tool('send_mail', { destructiveHint: false }, { to: TEXT, text: TEXT }),
];

const openProvider = (issuer, proxy, clients) =>
  createProvider({ issuer, resources: { [`${proxy}/mcp`]: 'jwt' }, clients });

const closedProvider = (issuer, proxy) => createClosedProvider({ issuer, callbacks: [`${proxy}/oauth/callback`] });

/** Its exchanged tokens spell out whom and what they are for. */
async function exchangingProvider(issuer, proxy) {
  const provider = await openProvider(issuer, proxy, [{ ...GATEWAY, grant_types: [EXCHANGE], response_types: [] }]);
  function exchange(context) {
    const { subject_token: token, audience, scope } = context.oidc.params;
    const { sub } = JSON.parse(Buffer.from(token.split('.')[1], 'base64url'));
    context.body = {
      access_token: [sub, audience, scope.replace(':', '-')].join('.'),
      issued_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      token_type: 'Bearer',
      expires_in: 300,
    };
  }
  provider.registerGrantType(EXCHANGE, exchange, ['subject_token', 'audience', 'scope']);
  return provider;
}

/** `received` is the values of some headers in every request that the filter let through. */
const GUIDES = {
  'first-server.md': { received: { 'x-auth-subject': 'alice', authorization: undefined } },
  'company-sign-in.md': {
    provider: closedProvider,
    // This provider's accounts have no claim but `sub`.
    standIns: { 'groups: mcp-users': 'sub: alice' },
    received: { 'x-auth-subject': 'alice', authorization: undefined },
  },
  'limit-tools.md': {},
  'many-servers.md': {},
  'call-an-api.md': {
    provider: exchangingProvider,
    received: { authorization: 'Bearer alice.calendar-api.calendar-read' },
  },
  'istio-rollout.md': {},
  'watch-audit-revoke.md': {},
};

for (const [name, { provider = openProvider, standIns, received }] of Object.entries(GUIDES)) {
  test(name, async (context) => {
    const [proxy, admin] = [`${LOOPBACK}:${await freePort()}`, `${LOOPBACK}:${await freePort()}`];
    const issuerServer = createServer();
    const issuer = `http://${LOOPBACK}:${await listen(issuerServer)}`;
    context.after(() => shutDown(issuerServer));
    issuerServer.on('request', (await provider(issuer, `http://${proxy}`)).callback());
    const requests = [];
    const server = await scriptedServer(context, { tools: TOOLS }, ({ headers }) => void requests.push(headers));

    await follow(context, name, {
      '127.0.0.1:3000': new URL(server).host,
      '127.0.0.1:8080': proxy,
      '127.0.0.1:9901': admin,
      'https://auth.example.com': issuer,
      'https://login.example.com': issuer,
      'the secret from step 1': GATEWAY.client_secret,
      ...standIns,
    });

    // Envoy adds this header. The Host would not tell, since `init` tries the proxy's at the server.
    const proxied = requests.filter((headers) => 'x-forwarded-proto' in headers);
    assert.equal(proxied.length > 0, received !== undefined);
    for (const headers of proxied) {
      for (const [header, value] of Object.entries(received)) assert.equal(headers[header], value, header);
    }
  });
}

test('every guide is followed here', () => {
  assert.deepEqual(readdirSync(join(ROOT, 'docs/guides')).sort(), Object.keys(GUIDES).sort());
});

test("the README's start and the first guide have under 1,000 words together, code included", () => {
  const textOf = (name) => PAGES.find((page) => page.name === name).text;
  const [start] = textOf('README.md').split('\n## Guides\n');
  const words = `${start} ${textOf('docs/guides/first-server.md')}`.match(/\S*\w\S*/g);
  assert.ok(words.length < 1000, `${words.length} words`);
});
