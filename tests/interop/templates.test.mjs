// The official client at two servers that the config has only as one template.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { Credentials } from '../../demo/client/credentials.mjs';
import { freePort, startEnvoy } from '../support/envoy.mjs';
import { LOOPBACK } from '../support/loopback.mjs';
import { typescriptV2 } from './clients/typescript.mjs';
import { startIssuer } from './support/issuer.mjs';
import { startEverything } from './support/servers.mjs';
import { WORKERS } from './support/stack.mjs';
import { READ_ANSWER, READ_CALL } from './support/tools.mjs';

test("it signs in at two servers of one template, and each one's token fails at the other", async (t) => {
  const started = (server) => {
    t.after(() => server.stop());
    return server;
  };
  const port = await freePort();
  const urlOf = (id) => `http://${LOOPBACK}:${port}/servers/${id}/mcp`;
  const urls = [urlOf(randomUUID()), urlOf(randomUUID())];
  const upstream = started(await startEverything());
  const issuer = started(await startIssuer(Object.fromEntries(urls.map((url) => [url, 'jwt']))));
  const template = { resource: urlOf('{id}'), variables: { id: 'uuid' }, scopes: ['mcp:read'], mcp: {} };
  const config = {
    resources: [{ ...template, authorization_servers: [issuer.url] }],
    clusters: { [issuer.url]: 'issuer' },
  };
  const routes = [
    {
      match: { prefix: '/' },
      route: { cluster: 'upstream', timeout: '0s', regex_rewrite: { pattern: { regex: '^/.+' }, substitution: '/mcp' } },
    },
  ];
  const clusters = { upstream: upstream.port, issuer: issuer.port };
  started(await startEnvoy({ listeners: { main: { port, config, routes } }, clusters, workers: WORKERS }));

  const tokens = [];
  for (const url of urls) {
    const credentials = new Credentials();
    assert.deepEqual(await typescriptV2(url, [READ_CALL], { credentials }), [READ_ANSWER]);
    tokens.push(credentials.tokens().access_token);
  }
  assert.deepEqual(issuer.logins, ['mcp:read', 'mcp:read']);

  for (const [index, url] of urls.entries()) {
    const response = await fetch(url, { headers: { authorization: `Bearer ${tokens[1 - index]}` } });
    assert.equal(response.status, 401);
    assert.match(response.headers.get('www-authenticate'), /error="invalid_token"/);
    assert.match(await response.text(), /audience/);
  }
});
