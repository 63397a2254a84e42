import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import {
  answeringEvents,
  answeringJson,
  call,
  event,
  inPieces,
  messagesOf,
  post,
  result,
  rpc,
  startEvents,
} from '../support/mcp.mjs';
import { MCP, underBothPauseSettings, useRig } from '../support/rig.mjs';
import { gate, waitFor } from '../support/wait.mjs';

const rig = useRig({ resource: MCP });
const rules = {
  tools: [{ name: 'search', public: true }, { name: 'view' }, { name: 'edit', scopes: 'write' }],
  prompts: [{ name: 'payroll', scopes: 'hr' }, { name: '*' }],
  resources: [{ uri: 'file:///hr/*', scopes: 'hr' }, { uri: '*' }],
  public_discovery: true,
};

const named = (...names) => names.map((name) => ({ name, description: 'Zoë', inputSchema: { type: 'object' } }));
const toolList = (names, more) => result({ tools: named(...names), ...more });
const ALL = toolList(['search', 'edit', 'view', 'unlisted']);
const FOR_READER = toolList(['search', 'view'], { cacheScope: 'private' });
const PUBLIC_ALL = { ...ALL, result: { ...ALL.result, cacheScope: 'public' } };
const PROGRESS = { jsonrpc: '2.0', method: 'notifications/progress', params: { progress: 1 } };

const listing = (answer, rest) => post('read', rpc('tools/list'), { answer, ...rest });
const namesIn = (message) => message.result.tools.map(({ name }) => name);

/** Writes each piece only once Envoy has read the one before, so that the filter sees them apart. */
const trickling = (type, pieces) => async (response) => {
  const bytesRead = async () => (await rig.envoy.stats('cluster.upstream.upstream_cx_rx_bytes_')).total;
  response.writeHead(200, { 'content-type': type });
  for (const piece of pieces) {
    const before = await bytesRead();
    response.write(piece);
    await waitFor('Envoy to read a piece', async () => (await bytesRead()) > before);
  }
  response.end();
};

underBothPauseSettings((pause) => {
  const protect = (more) => rig.protect({ scopes: 'read', mcp: { ...rules, ...more } }, pause);
  const [plain, hiding, labelling] = [
    protect(),
    protect({ hide_forbidden: true }),
    protect({ security_schemes: true }),
  ];

  describe('hide_forbidden leaves alone', () => {
    test('JSON on another path of the resource', async () => {
      const reply = await hiding.send({ claims: { scope: 'read' }, path: '/mcp/ids', answer: answeringJson([1, 2]) });
      assert.equal(reply.text, '[1,2]');
    });

    const open = rig.protect({ mcp: { hide_forbidden: true } }, { top: { limits: { body_bytes: 200 } }, ...pause });
    test('a large result for a caller from whom nothing is hidden, whose call was too large to read', async () => {
      const text = 'x'.repeat(300);
      const reply = await open.send(post('', call('view', { text }), { answer: answeringJson(result({ text })) }));
      assert.deepEqual(reply.json, result({ text }));
    });

    test('a URI that cannot be judged, for such a caller', async () => {
      const list = result({ resources: [{ uri: 'https://bücher.example/a' }] });
      assert.deepEqual((await open.send(listing(answeringJson(list)))).json, list);
    });

    const full = rig.protect({ mcp: { ...rules, hide_forbidden: true } }, { top: { limits: { held_bytes: 60 } }, ...pause });
    test('comments and whole events, though held_bytes has no room for them', async () => {
      const text = `: ${'keep-alive '.repeat(10)}\n\nid: 1\n${event(PROGRESS)}`;
      assert.equal((await full.send({ claims: {}, answer: answeringEvents(text) })).text, text);
    });
  });

  describe('hide_forbidden, in JSON,', () => {
    test('holds for any successful status', async () => {
      const answer = (response) => response.writeHead(201, { 'content-type': 'application/json' }).end(JSON.stringify(ALL));
      assert.deepEqual(namesIn((await hiding.send(listing(answer))).json), ['search', 'view']);
    });

    test('makes a null list private too', async () => {
      const { json } = await hiding.send(listing(answeringJson(result({ tools: null, cacheScope: 'public' }))));
      assert.deepEqual(json.result, { tools: null, cacheScope: 'private' });
    });

    test('shows each caller the tools that they may use', async () => {
      const shownTo = async (claims) => namesIn((await hiding.send(listing(answeringJson(ALL), { claims }))).json);
      assert.deepEqual(await shownTo(undefined), ['search']);
      assert.deepEqual(await shownTo({ scope: 'read' }), ['search', 'view']);
      assert.deepEqual(await shownTo({ scope: 'read write' }), ['search', 'edit', 'view']);
    });

    test('corrects the length, and makes the list private', async () => {
      const length = { 'content-length': Buffer.byteLength(JSON.stringify(PUBLIC_ALL)) };
      const reply = await hiding.send(listing(answeringJson(PUBLIC_ALL, length)));
      assert.deepEqual([reply.complete, reply.json], [true, FOR_READER]);
    });

    test('keeps the cursor of every page, emptied or untouched, and makes each private', async () => {
      for (const [names, shown] of [
        [['edit'], []],
        [['view'], ['view']],
      ]) {
        const page = (list, cacheScope) => toolList(list, { nextCursor: 'next', ttlMs: 5, cacheScope });
        assert.deepEqual(
          (await hiding.send(listing(answeringJson(page(names, 'public'))))).json,
          page(shown, 'private'),
        );
      }
    });

    test('keeps numbers that a double cannot hold', async () => {
      const text =
        '{"jsonrpc":"2.0","id":9007199254740993,"result":{"tools":[{"name":"edit"},{"name":"view","x":18446744073709551617}]}}';
      const reply = await hiding.send(listing(answeringJson(text)));
      assert.deepEqual(namesIn(reply.json), ['view']);
      assert.match(reply.text, /9007199254740993.*18446744073709551617/);
    });

    const lists = {
      'prompts/list': ['prompts', { name: 'payroll' }, { name: 'greeting' }],
      'resources/list': ['resources', { name: 'a', uri: 'file:///hr/a' }, { name: 'b', uri: 'file:///b' }],
      'resources/templates/list': [
        'resourceTemplates',
        { uriTemplate: 'file:///hr/{a}' },
        { uriTemplate: 'file:///docs/{a}' },
      ],
    };
    for (const [method, [key, hidden, shown]] of Object.entries(lists)) {
      test(`filters ${method}`, async () => {
        const reply = await hiding.send(
          post('read', rpc(method), { answer: answeringJson(result({ [key]: [hidden, shown] })) }),
        );
        assert.deepEqual(reply.json.result[key], [shown]);
      });
    }

    test('filters a list within a batch', async () => {
      const other = result({}, 2);
      const reply = await hiding.send(
        listing(answeringJson([other, PUBLIC_ALL]), { body: [rpc('ping', {}, 2), rpc('tools/list')] }),
      );
      assert.deepEqual(reply.json, [other, FOR_READER]);
    });

    test('filters a list that comes in pieces', async () => {
      assert.deepEqual(
        (await hiding.send(listing(trickling('application/json; charset=utf-8', inPieces(PUBLIC_ALL, 100))))).json,
        FOR_READER,
      );
    });

    test("leaves a tool's result and an error byte for byte", async () => {
      const texts = [
        '{ "id":1, "result":{"structuredContent":{"tools":[{"name":"edit"}]}} }',
        '{ "id":1, "error":{"code":1} }',
      ];
      for (const [index, body] of [call('view'), rpc('tools/list')].entries()) {
        assert.equal(
          (await hiding.send(post('read', body, { answer: answeringJson(texts[index]) }))).text,
          texts[index],
        );
      }
    });

    const unreadable = {
      'broken JSON': answeringJson(JSON.stringify(ALL).slice(0, -1)),
      'compressed all the same': answeringJson(gzipSync(JSON.stringify(ALL)), { 'content-encoding': 'gzip' }),
    };
    for (const [name, answer] of Object.entries(unreadable)) {
      test(`turns a list that is ${name} into error -32603`, async () => {
        const reply = await hiding.send(listing(answer));
        assert.deepEqual(
          [reply.json.error.code, reply.json.id, reply.headers.get('content-encoding')],
          [-32603, 1, undefined],
        );
      });
    }
  });

  describe('hide_forbidden, in an event stream,', () => {
    for (const [name, end] of Object.entries({ LF: '\n', CRLF: '\r\n', CR: '\r' })) {
      test(`filters with ${name} line ends, and keeps all else`, async () => {
        const before = `: keep-alive${end}${end}id: 0${end}data:${end}${end}${event(PROGRESS, end)}`;
        const reply = await hiding.send(
          listing(answeringEvents(`${before}event: message${end}id: 7${end}${event(PUBLIC_ALL, end)}`)),
        );
        assert.deepEqual(messagesOf(reply.text), [PROGRESS, FOR_READER]);
        assert.ok(reply.text.startsWith(before), reply.text);
        assert.match(reply.text, /event: message\s+id: 7\s/);
      });
    }

    test('filters an event of several data lines', async () => {
      const lines = JSON.stringify(PUBLIC_ALL, null, 1).replace(/^/gm, 'data:');
      assert.deepEqual(messagesOf((await hiding.send(listing(answeringEvents(`${lines}\n\n`)))).text), [FOR_READER]);
    });

    test('filters an event that is split within a field name, a character and a line end', async () => {
      const bytes = Buffer.from(event(PUBLIC_ALL, '\r\n'));
      const cuts = [0, 2, bytes.indexOf('ë') + 1, bytes.length - 3, bytes.length - 1, bytes.length];
      const pieces = cuts.slice(1).map((cut, index) => bytes.subarray(cuts[index], cut));
      assert.deepEqual(messagesOf((await hiding.send(listing(trickling('text/event-stream', pieces)))).text), [
        FOR_READER,
      ]);
    });

    test('filters a resumed stream', async () => {
      const request = {
        claims: { scope: 'read' },
        headers: { 'last-event-id': '6' },
        answer: answeringEvents(event(PUBLIC_ALL)),
      };
      assert.deepEqual(messagesOf((await hiding.send(request)).text), [FOR_READER]);
    });

    test('turns a broken list into error -32603', async () => {
      const reply = await hiding.send(listing(answeringEvents(`data: ${JSON.stringify(ALL).slice(0, -1)}\n\n`)));
      assert.deepEqual(
        messagesOf(reply.text).map(({ error }) => error.code),
        [-32603],
      );
    });

    test('does not leak a list whose event never ends', async () => {
      assert.doesNotMatch((await hiding.send(listing(answeringEvents(event(ALL).trimEnd())))).text, /unlisted/);
    });
  });

  test("security_schemes adds each tool's schemes, and hides nothing", async () => {
    for (const [answer, parse] of [
      [answeringJson(ALL), JSON.parse],
      [answeringEvents(event(ALL)), (text) => messagesOf(text)[0]],
    ]) {
      const { tools } = parse((await labelling.send(listing(answer))).text).result;
      const schemes = Object.fromEntries(tools.map(({ name, securitySchemes }) => [name, securitySchemes]));
      assert.deepEqual(Object.keys(schemes), namesIn(ALL));
      assert.deepEqual(schemes.search[0], { type: 'noauth' });
      assert.deepEqual(schemes.view, [{ type: 'oauth2', scopes: ['read'] }]);
      assert.deepEqual(schemes.edit, [{ type: 'oauth2', scopes: ['read', 'write'] }]);
    }
  });

  test('a server that compresses unless it is told not to has its list filtered', async () => {
    const answer = (response, { headers }) =>
      headers.get('accept-encoding') === 'identity'
        ? answeringJson(ALL)(response)
        : answeringJson(gzipSync(JSON.stringify(ALL)), { 'content-encoding': 'gzip' })(response);
    assert.deepEqual(namesIn((await hiding.send(listing(answer))).json), ['search', 'view']);
  });

  test('a guarded result is private, even past limits.body_bytes', async () => {
    const resource = (cacheScope) => result({ contents: [{ text: 'x'.repeat(5 << 20) }], cacheScope });
    const body = rpc('resources/read', { uri: 'file:///hr/pay' });
    const reply = await plain.send(post('read write hr', body, { answer: answeringJson(resource('public')) }));
    assert.ok(reply.text === JSON.stringify(resource('private')), reply.text.slice(-100));
  });

  test('without rewriting, a list is untouched', async () => {
    assert.equal((await plain.send(listing(answeringJson(PUBLIC_ALL)))).text, JSON.stringify(PUBLIC_ALL));
  });

  for (const [name, site] of Object.entries({
    'no rewriting': plain,
    hide_forbidden: hiding,
    security_schemes: labelling,
  })) {
    test(`with ${name}, Accept-Encoding is ${site === plain ? 'kept' : 'identity'}`, async () => {
      const { upstream } = await site.send(post('read', call('view'), { headers: { 'accept-encoding': 'gzip' } }));
      assert.equal(upstream.headers.get('accept-encoding'), site === plain ? 'gzip' : 'identity');
    });

    test(`with ${name}, an event reaches the client while the stream waits`, async () => {
      for (const body of [call('view'), rpc('tools/list')]) {
        const seen = gate();
        const answer = async (response) => {
          startEvents(response).write(event(PROGRESS));
          await seen.opened;
          response.end();
        };
        const exchange = await site.open(post('read', body, { answer }));
        await exchange.reply.until(event(PROGRESS));
        seen.open();
        assert.equal((await exchange.result()).text, event(PROGRESS));
      }
    });
  }
});
