// Much of a request's cost is in calls across the VM's edge. Envoy's trace lists them.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig({ logLevel: 'trace', workers: 1 });
const { issuer } = rig;

const tools = [{ name: 'search' }];
const sites = {
  plain: rig.protect({}),
  unlogged: rig.protect({}, { top: { filter_state: false } }),
  tools: rig.protect({ mcp: { tools } }),
  bound: rig.protect({ mcp: { tools, hide_forbidden: true, session_secrets: ['s'.repeat(32)] } }),
  audited: rig.protect({ mcp: { tools }, audit: {} }),
};

const CALL = /\[(host->vm|vm->host)\] (?:\w+\.)?(\w+)\(/g;
const OF_A_STREAM = /^proxy_on_(context_create|request_|response_|done|log|delete)/;

/** The calls in each direction while a stream's events are handled, without those of ticks and callouts. */
async function callsOf(site, request) {
  const offset = rig.envoy.log.length;
  const { status } = await site.send(request);
  await waitFor('the stream to be deleted', () => rig.envoy.log.includes('[host<-vm] proxy_on_delete', offset));
  const calls = { status, in: 0, out: 0 };
  let isOfStream = false;
  for (const [, direction, name] of rig.envoy.log.slice(offset).matchAll(CALL)) {
    if (name.startsWith('proxy_on_') && name !== 'proxy_on_memory_allocate') isOfStream = OF_A_STREAM.test(name);
    if (isOfStream) calls[direction === 'host->vm' ? 'in' : 'out']++;
  }
  return calls;
}

const body = { jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name: 'search' } };
const listing = { jsonrpc: '2.0', id: 1, method: 'tools/list' };

test('each kind of request makes a fixed number of calls', async () => {
  const token = await issuer.token({ scope: 'read' });
  for (const site of Object.values(sites)) await callsOf(site, { token });
  const seen = {
    'the same token again': await callsOf(sites.plain, { token }),
    'the same, with nothing logged': await callsOf(sites.unlogged, { token }),
    'a new token': await callsOf(sites.plain, { token: await issuer.token({ scope: 'read' }) }),
    'no token': await callsOf(sites.plain, {}),
    'a tool call': await callsOf(sites.tools, { token, body }),
    'a list that is filtered, with bound sessions': await callsOf(sites.bound, { token, body: listing }),
    'an audited tool call': await callsOf(sites.audited, { token, body }),
  };
  assert.deepEqual(seen, {
    'the same token again': { status: 200, in: 8, out: 12 },
    'the same, with nothing logged': { status: 200, in: 8, out: 8 },
    'a new token': { status: 200, in: 9, out: 13 },
    'no token': { status: 401, in: 6, out: 6 },
    'a tool call': { status: 200, in: 11, out: 15 },
    'a list that is filtered, with bound sessions': { status: 200, in: 12, out: 22 },
    'an audited tool call': { status: 200, in: 12, out: 17 },
  });
});

test("a response's headers are read once, though both its session id and its list need them", async () => {
  const offset = rig.envoy.log.length;
  await callsOf(sites.bound, { token: await issuer.token({ scope: 'read' }), body: listing });
  assert.equal(rig.envoy.log.slice(offset).match(/\[vm->host\] env\.proxy_get_header_map_pairs\(2,/g).length, 1);
});
