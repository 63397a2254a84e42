import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { bearerOf } from '../support/challenge.mjs';
import { FORWARDED, INVALID_TOKEN, NO_TOKEN, NOT_FOUND } from '../support/outcomes.mjs';
import { useRig, WELL_KNOWN } from '../support/rig.mjs';

const rig = useRig();

rig.protect().cases({
  'with one host in the config, any Host is protected': [{ host: '10.0.0.7:8080' }, NO_TOKEN],
  'with one host in the config, any Host is served': [{ host: 'pod.local', claims: {} }, FORWARDED],
});

describe('one route under two hosts', () => {
  const hosts = ['a.example.com', 'b.example.com:8443'];
  const [a, b] = hosts.map((host) => `https://${host}/api`);
  const resources = [a, b].map((resource) => ({ resource, authorization_servers: [rig.issuer.url] }));
  const site = rig.protect({}, { top: { resources, unmatched: 'allow' } });

  for (const host of hosts) {
    test(`gives ${host} its own document, alias and challenge`, async () => {
      for (const path of [`${WELL_KNOWN}/api`, WELL_KNOWN]) {
        assert.equal((await site.send({ host, path })).json.resource, `https://${host}/api`);
      }
      const challenge = bearerOf(await site.expect({ host }, NO_TOKEN));
      assert.equal(challenge.resource_metadata, `https://${host}${WELL_KNOWN}/api`);
    });
  }

  site.cases({
    "takes a host's token at that host": [{ host: hosts[1], claims: { aud: b } }, FORWARDED],
    "refuses a host's token at the other": [{ host: hosts[1], claims: { aud: a } }, INVALID_TOKEN],
    'ignores case': [{ host: 'A.Example.COM' }, NO_TOKEN],
    'ignores a trailing dot': [{ host: 'b.example.com.:8443' }, NO_TOKEN],
    'ignores the default port': [{ host: 'a.example.com:443' }, NO_TOKEN],
    'reads the HTTP/2 authority': [{ host: hosts[0], http2: true, claims: { aud: a } }, FORWARDED],
    'takes another port for another host': [{ host: 'a.example.com:8443' }, NOT_FOUND],
    'closes a covered path to an unknown host, despite unmatched: allow': [{ host: 'c.example.com' }, NOT_FOUND],
    'closes it in a folded spelling too': [{ host: 'c.example.com', path: '//API' }, NOT_FOUND],
    'serves no metadata to an unknown host': [{ host: 'c.example.com', path: `${WELL_KNOWN}/api` }, NOT_FOUND],
    'leaves other paths of an unknown host to unmatched': [{ host: 'c.example.com', path: '/other' }, FORWARDED],
  });
});

describe('`hosts`', () => {
  rig.protect({ hosts: ['mcp.internal:8080', 'mcp.example.com'] }).cases({
    'serves each one under the one identifier': [{ host: 'mcp.internal:8080', claims: {} }, FORWARDED],
    'makes Host count': [{ host: 'other.internal', claims: {} }, NOT_FOUND],
  });
});

describe('`public_hosts`', () => {
  const site = rig.protect({}, { top: { public_hosts: ['www.example.com'] } });
  site.cases({
    'pass on a covered path': [{ host: 'WWW.example.com' }, FORWARDED],
    'keep their own well-known paths': [{ host: 'www.example.com', path: WELL_KNOWN }, FORWARDED],
    'leave the resource protected': [{ host: 'mcp.example.com' }, NO_TOKEN],
    'make Host count': [{ host: 'www.example.com.attacker.example' }, NOT_FOUND],
  });

  test('keep their credentials and their denials', async () => {
    const answer = (response) => response.writeHead(403).end();
    const reply = await site.send({ host: 'www.example.com', token: 'theirs', answer });
    assert.equal(reply.upstream.headers.get('authorization'), 'Bearer theirs');
    assert.deepEqual([reply.status, reply.headers.get('www-authenticate')], [403, undefined]);
  });
});
