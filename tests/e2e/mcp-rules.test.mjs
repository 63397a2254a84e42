import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { bearerOf } from '../support/challenge.mjs';
import { call, callNeeds, DENIED, notification, post, read, result, rpc, UNREADABLE } from '../support/mcp.mjs';
import { FORWARDED, held, NO_TOKEN, saying, STEP_UP } from '../support/outcomes.mjs';
import { MCP, underEachWayOfHolding, useRig } from '../support/rig.mjs';

const rig = useRig({ resource: MCP });

const mcp = {
  tools: [
    { name: 'search' },
    { name: 'delete_everything', deny: true },
    { name: 'delete_*', scopes: 'admin', claims: { groups: 'ops' } },
    { name: 'edit', scopes: 'write' },
    { name: 'pay', acr: ['mfa'] },
  ],
  prompts: [{ name: 'payroll', scopes: 'hr' }, { name: '*' }],
  resources: [
    { uri: 'file:///hr/*', scopes: 'hr' },
    { uri: 'https://intranet.example/hr/*', scopes: 'hr' },
    { uri: '*' },
  ],
  methods: [
    { name: 'logging/setLevel', deny: true },
    { name: 'prompts/*', scopes: 'prompts' },
  ],
};

const HR_FILE = 'file:///hr/salaries';
const complete = (ref) => rpc('completion/complete', { ref, argument: { name: 'a', value: '' } });
const listen = (...uris) => rpc('subscriptions/listen', { notifications: { resourceSubscriptions: uris } });

underEachWayOfHolding((pause) => {
  const site = rig.protect({ scopes: 'read', implies: { admin: ['write'] }, mcp }, pause);
  const reader = (body) => post('read', body);

  describe('a tool', () => {
    const operator = (body) => ({ claims: { scope: 'read admin', groups: ['ops'] }, body });
    site.cases({
      "with a bare rule needs the resource's scopes": [reader(call('search')), FORWARDED],
      "with a bare rule is refused without the resource's scopes": [post('', call('search')), callNeeds('read')],
      'passes with its scope': [post('read write', call('edit')), FORWARDED],
      'passes with a scope that implies it': [post('read admin', call('edit')), FORWARDED],
      'matched by a pattern passes with scope and claim': [operator(call('delete_repo')), FORWARDED],
      'is forbidden without its claim': [post('read admin', call('delete_repo')), DENIED],
      'is denied by the first rule that matches': [operator(call('delete_everything')), DENIED],
      'that is not listed is denied, and told so': [operator(call('other')), saying(DENIED, /list/i)],
      'is named in its own case': [reader(call('Search')), DENIED],
      'may ask for a stronger login': [reader(call('pay')), held(STEP_UP)],
      'is judged without an id too': [reader(notification('tools/call', { name: 'edit' })), callNeeds('read write')],
      'is judged by its unescaped name': [
        reader('{"method":"tools\\/call","params":{"n\\u0061me":"\\u0065dit"}}'),
        callNeeds('read write'),
      ],
    });

    test('that lacks a scope names those held and those needed', async () => {
      assert.equal(bearerOf(await site.expect(reader(call('edit')), callNeeds('read write'))).scope, 'read write');
    });
  });

  describe('other subjects:', () => {
    site.cases({
      'a prompt needs both its rule and its method rule': [
        reader(rpc('prompts/get', { name: 'payroll' })),
        callNeeds('read hr prompts'),
      ],
      'a prompt passes with both': [post('read hr prompts', rpc('prompts/get', { name: 'payroll' })), FORWARDED],
      'a last rule "*" lets the rest in': [post('read prompts', rpc('prompts/get', { name: 'other' })), FORWARDED],
      'a denied method is refused': [reader(rpc('logging/setLevel', { level: 'debug' })), DENIED],
      'an unlisted method adds nothing': [reader(rpc('skills/list')), FORWARDED],
      "a client's response adds nothing": [reader(result({ name: 'edit' })), FORWARDED],
      'a message with a result and a method is judged': [
        reader({ ...call('edit'), result: {} }),
        callNeeds('read write'),
      ],
      'a resource passes with its scope': [post('read hr', read(HR_FILE)), FORWARDED],
      'harmless subscriptions pass': [reader(listen('file:///a', 'file:///b')), FORWARDED],
    });
  });

  describe('a rule covers its subject in', () => {
    const messages = {
      'resources/read': read(HR_FILE),
      'resources/subscribe': rpc('resources/subscribe', { uri: HR_FILE }),
      'the completion of a resource': complete({ type: 'ref/resource', uri: 'file:///hr/{name}' }),
      'the completion of a prompt': complete({ type: 'ref/prompt', name: 'payroll' }),
      'any subscription of subscriptions/listen': listen('file:///a', HR_FILE),
    };
    for (const [name, body] of Object.entries(messages)) site.cases({ [name]: [reader(body), callNeeds('read hr')] });
  });

  describe('a URI', () => {
    const spellings = ['FILE:///hr/a', 'file:///HR/a', 'file:///%68r/a', 'file:////hr//a', 'file://any.host/hr/a'];
    for (const uri of [...spellings, 'https://Intranet.example:443/hr/a', 'https://u@intranet.example./hr%3Fa#b']) {
      site.cases({ [`${uri} meets its rule`]: [reader(read(uri)), callNeeds('read hr')] });
    }
    for (const uri of ['file:///a/../hr/a', 'file:///a/%2e%2e/hr/a', 'file:///h\tr/a', 'file:///a\0']) {
      site.cases({ [`${JSON.stringify(uri)} is refused`]: [reader(read(uri)), UNREADABLE] });
    }
  });

  describe('a message that lacks its subject', () => {
    const unnamed = rpc('resources/subscribe', {});
    site.cases({ 'is refused where rules of its kind are set': [reader(unnamed), UNREADABLE] });
    rig.protect({ mcp: { tools: mcp.tools } }, pause).cases({
      'is left to the server where none are': [post('', unnamed), FORWARDED],
    });
  });

  describe('a batch', () => {
    site.cases({
      'passes if every message does': [reader([call('search'), rpc('ping'), result({})]), FORWARDED],
      'fails with one forbidden tool': [
        reader([call('search'), call('edit'), call('search')]),
        callNeeds('read write'),
      ],
      'is told every scope that it needs': [reader([call('edit'), read(HR_FILE)]), callNeeds('read write hr')],
      'is not told to step up if that cannot help': [reader([call('edit'), call('delete_everything')]), DENIED],
    });
  });

  describe('a POST elsewhere under the resource', () => {
    const routes = [{ path: '/mcp/upload' }, { path: '/mcp/*', methods: ['POST'] }];
    const routed = rig.protect({ mcp, routes }, { top: { public_paths: [{ path: '/mcp/hooks/*', methods: 'POST' }] }, ...pause });
    routed.cases({
      'is judged': [post('', call('edit'), { path: '/mcp/other' }), callNeeds('write')],
      'is judged in a folded spelling of the endpoint': [
        post('', call('edit'), { path: '/mcp/;x' }),
        callNeeds('write'),
      ],
      'is not read if a route rule names it alone': [post('', 'not JSON', { path: '/mcp/upload' }), FORWARDED],
      'is not read if a public path names it': [{ body: 'not JSON', path: '/mcp/hooks/a' }, FORWARDED],
    });
  });

  rig.protect({ mcp: { paths: ['/mcp/v2'], tools: [{ name: 'search', public: true }] } }, pause).cases({
    'mcp.paths names the endpoints': [{ path: '/mcp/v2', body: call('search') }, FORWARDED],
    'nothing is public outside the endpoints': [{ body: call('search') }, NO_TOKEN],
  });
});
