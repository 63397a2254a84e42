// Rates, the audit record and conditions, where the host or another parser has a say.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { posix, win32 } from 'node:path';
import { describe, test } from 'node:test';
import { httpFilter } from '../support/envoy-config.mjs';
import { LOOPBACK } from '../support/loopback.mjs';
import { call, inPieces } from '../support/mcp.mjs';
import { MCP, useRig } from '../support/rig.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig({ resource: MCP });
const count = (replies, status) => replies.filter((reply) => reply.status === status).length;

describe('rates', () => {
  const site = rig.protectWithoutWaits({
    mcp: { tools: [{ name: 'send', rate_limit: { requests: 50, per_seconds: 86400 } }] },
  });

  test('are exact while both workers count at once', async (t) => {
    const connections = await site.connectToWorkers(t);
    const token = await rig.issuer.token({ sub: 'alice' });
    const send = (_, n) => site.send({ token, body: call('send'), connection: connections[n % connections.length] });
    const replies = await Promise.all(Array.from({ length: 120 }, send));
    assert.deepEqual([count(replies, 200), count(replies, 429)], [50, 70]);
    assert.ok(Number(replies.find(({ status }) => status === 429).headers.get('retry-after')) > 1000);
    assert.equal((await site.send({ claims: { sub: 'bob' }, body: call('send') })).status, 200);
  });

  const always = { default_value: { numerator: 100 } };
  const bucket = (tokens) => ({ max_tokens: tokens, tokens_per_fill: tokens, fill_interval: '3600s' });
  const limiter = httpFilter('local_ratelimit', 'local_ratelimit.v3.LocalRateLimit', {
    stat_prefix: 'by_user',
    filter_enabled: always,
    filter_enforced: always,
    token_bucket: bucket(1000),
    rate_limits: [{ actions: [{ request_headers: { header_name: 'x-auth-subject', descriptor_key: 'user' } }] }],
    max_dynamic_descriptors: 10_000,
    descriptors: [{ entries: [{ key: 'user' }], token_bucket: bucket(2) }],
  });
  const native = rig.protectWithoutWaits({}, { after: [limiter] });

  test("Envoy's own limiter keys on the identity header, which a client cannot choose", async () => {
    const statuses = [];
    for (const [n, sub] of ['alice', 'alice', 'alice', 'bob'].entries()) {
      statuses.push((await native.send({ claims: { sub }, headers: { 'x-auth-subject': `other-${n}` } })).status);
    }
    assert.deepEqual(statuses, [200, 200, 429, 200]);
  });
});

describe('the audit record', () => {
  const keys = {
    audit: { arguments: ['text'], log: 'info' },
    mcp: { tools: [{ name: 'say', arguments: { n: { max: 5 } } }] },
  };
  const accessLog = 'access: %FILTER_STATE(wasm.oauth_resource.audit:PLAIN)%';
  const enforcing = rig.protect(keys, { accessLog });
  const reporting = rig.protectWithoutWaits({ ...keys, mode: 'report' }, { accessLog });
  const stateless = rig.protectWithoutWaits(keys, { accessLog, top: { filter_state: false } });
  const text = '"}\naudit: {} %s {0} \u2028 é';
  const say = (n) => call('say', { n, text });

  /** Those of this subject that follow the prefix, once there are so many. */
  const records = (prefix, subject, least) =>
    waitFor(`${least} records after "${prefix}"`, () => {
      const lines = rig.envoy.log.split('\n').slice(0, -1);
      const own = lines.filter((line) => line.includes(`"subject":"${subject}"`) && line.includes(`${prefix}{"time"`));
      return own.length >= least && own.map((line) => JSON.parse(line.slice(line.indexOf('{"time"'))));
    });

  test("is once in the access log and once in Envoy's, for every kind of request", async () => {
    const requests = [
      [enforcing, say(1), 'allowed.token', 1],
      [enforcing, say(6), 'denied.arguments', 1],
      [enforcing, say(6), 'denied.arguments', 1],
      [enforcing, [say(1), say(2)], 'allowed.token', 2],
      [enforcing, undefined, 'allowed.token', 0],
      [reporting, say(6), 'reported.arguments', 1],
    ];
    for (const [site, body] of requests) await site.send({ claims: { sub: 'carol' }, body });
    const expected = requests.map(([, , verdict, messages]) => `${verdict} ${messages}`).sort();
    for (const prefix of ['access: ', 'audit: ']) {
      const found = await records(prefix, 'carol', requests.length);
      assert.deepEqual(found.map((one) => `${one.outcome}.${one.cause} ${one.messages.length}`).sort(), expected);
      assert.equal(new Set(found.map((one) => one.request_id)).size, requests.length);
      assert.deepEqual([...new Set(found.map((one) => one.peer))], [LOOPBACK]);
      for (const message of found.flatMap((one) => one.messages)) assert.deepEqual(message.arguments, { text });
    }
  });

  test("is only in Envoy's log without filter state", async () => {
    await stateless.send({ claims: { sub: 'dave' }, body: say(1) });
    assert.equal((await records('audit: ', 'dave', 1)).length, 1);
    await rig.logged(/^access: -$/);
  });
});

describe('a blank argument', () => {
  const keys = { mcp: { tools: [{ name: 'mail', arguments: { bcc: { absent: true } } }] } };
  const site = rig.protect(keys);
  const reporting = rig.protectWithoutWaits({ ...keys, mode: 'report' });
  const sent = JSON.stringify(call('mail', { to: 'é', bcc: null }));
  const seen = sent.replace(',"bcc":null', ' '.repeat(11));

  for (const [how, request] of Object.entries({
    'in one piece': { body: sent },
    'in chunks': { chunks: inPieces(sent, 7) },
    'in chunks with a length': { chunks: inPieces(sent, 7), length: Buffer.byteLength(sent) },
    'over HTTP/2': { body: sent, http2: true },
    'before trailers': { chunks: [sent], http2: true, trailers: { 'x-end': '1' } },
    'after a byte-order mark': { body: `\ufeff${sent}` },
  })) {
    test(`is left out of a body that comes ${how}`, async () => {
      const { status, upstream } = await site.send({ claims: {}, method: 'POST', ...request });
      assert.deepEqual([status, upstream.body.toString().replace('\ufeff', '')], [200, seen]);
    });
  }

  test('stays in a dry run', async () => {
    assert.equal((await reporting.send({ claims: {}, body: sent })).upstream.body.toString(), sent);
  });
});

describe('whatever a condition allows', () => {
  const site = rig.protectWithoutWaits(
    {
      audit: { log: 'info' },
      mcp: {
        tools: [
          { name: 'read', arguments: { value: { under: '/srv/a' } } },
          { name: 'unix', arguments: { value: { under: '/srv/a', except: ['*.env', '/srv/a/b/hr'] } } },
          { name: 'windows', arguments: { value: { under: 'C:\\a', except: ['*.env', 'C:\\a\\b\\hr'] } } },
          { name: 'relative', arguments: { value: { under: '.', except: ['*.env', 'b/hr'] } } },
          { name: 'fetch', arguments: { value: { hosts: ['a.test', '*.b.test'] } } },
        ],
      },
    },
    { top: { limits: { batch_messages: 10_000 } } },
  );

  const joined = (...lists) => lists.reduce((all, list) => all.flatMap((start) => list.map((end) => start + end)));

  /** The record of a batch has each value's own verdict. The values are only parsed, never opened. */
  async function allowed(tool, values) {
    const BATCH = 1000;
    const verdicts = [];
    for (let start = 0; start < values.length; start += BATCH) {
      const sub = `${tool}-${start}`;
      await site.send({ claims: { sub }, body: values.slice(start, start + BATCH).map((value) => call(tool, { value })) });
      const line = await rig.logged(new RegExp(`audit: .*"subject":"${sub}"`), /\}\]\}$/);
      verdicts.push(...JSON.parse(line.slice(line.indexOf('{"time"'))).messages.map(({ verdict }) => verdict));
    }
    assert.equal(verdicts.length, values.length);
    assert.ok(verdicts.every((verdict) => ['allowed', 'batch', 'arguments'].includes(verdict)));
    const passed = values.filter((_, place) => verdicts[place] !== 'arguments');
    assert.ok(passed.length > 50 && passed.length < values.length - 50, `${passed.length} of ${values.length}`);
    return passed;
  }

  function inPython(readings, values) {
    const script = `import json, ntpath, posixpath, sys, unicodedata
from urllib.parse import unquote, unquote_plus, urlparse, urlsplit
print(json.dumps([${readings} for v in json.load(sys.stdin.buffer)]))`;
    return JSON.parse(execFileSync('python3', ['-c', script], { input: JSON.stringify(values), maxBuffer: 1 << 26 }));
  }

  test('is under its root for Node and Python', async () => {
    const dots = ['', '.', '%2e', '%252E', '．', '‥', ' ', '\t', 'é #%'];
    const slashes = ['/', '\\', '%2f', '%5C', '／', ';/', '?/'];
    const paths = await allowed('read', joined(['/srv/a'], ['/', '', '\\', '//'], dots, dots, slashes, ['b']));
    const forms = '(v, unquote(v), unquote_plus(unquote(v)), unicodedata.normalize("NFKC", v), urlparse(v).path)';
    const python = inPython(`[m.normpath(f) for m in (posixpath, ntpath) for f in ${forms}]`, paths);
    for (const [place, path] of paths.entries()) {
      const node = [posix.resolve(path), win32.normalize(path), new URL(`file://${path}`).pathname];
      for (const read of [...node, ...python[place]]) assert.match(read, /^[/\\]srv[/\\]a([/\\]|$)/, path);
    }
    assert.ok(paths.includes('/srv/a/é #%/b'));
  });

  /** What Win32 and NTFS make of a resolved path: they ignore case, and drop a stream and a name's last dots and spaces. */
  const onWindows = (path) => path.toUpperCase().toLowerCase().replace(/(?<!^c):[^\\/]*/g, '').replace(/[. ]+(?=[\\/]|$)/g, '');

  for (const [tool, start] of [
    ['unix', '/srv/a/'],
    ['windows', 'c:\\a/'],
    ['relative', ''],
  ]) {
    test(`is nothing that except takes out, for Node, Python and Windows: ${tool}`, async () => {
      const folders = ['', 'b/', 'B\\', 'b./', 'b:x/', './b//', '%62%2F', 'ｂ／', 'c/', 'c/../', '/', '~/'];
      const names = ['.env', 'A.ENV', '%2eenv', '%252Eenv', '．ｅnv', '.e\tnv', 'hr', 'H%52', 'ℎr', '.', 'env', 'hrs', 'é #%', '.envy'];
      const ends = ['', '/', '/.', '\\', '/x', '.', ' ', '+', '. .', '::$DATA', ':x', ';x', '?x', '#x', '%20', '%2e', '%3Fx', 'x'];
      const paths = await allowed(tool, joined([start], folders, names, ends));
      const forms = '(v, unquote(v), unquote_plus(unquote(v)), unicodedata.normalize("NFKC", v), urlparse("//h/" + v).path[1:])';
      const python = inPython(`[m.normpath(m.join("/srv/a", f)) for m in (posixpath, ntpath) for f in ${forms}]`, paths);
      for (const [place, path] of paths.entries()) {
        const asUrl = decodeURIComponent(new URL(path.replace(/%(?![\da-f]{2})/gi, '%25').replace(/^c:/, '/c:'), 'file:///srv/a/').pathname);
        const node = [posix.resolve('/srv/a', path), win32.resolve('C:\\srv\\a', path), asUrl];
        for (const read of [...node, ...python[place]].flatMap((one) => [one, onWindows(one)])) {
          const below = /[/\\]a(?:[/\\]+(.*))?$/.exec(read.replace(/^.*?([/\\]a\b)/, '$1'));
          assert.ok(below, `${path} is read as ${read}`);
          assert.doesNotMatch(below[1] ?? '', /\.env([/\\]|$)|^b[/\\]+hr([/\\]|$)|^b?[/\\]*$/, `${path} is read as ${read}`);
        }
      }
      for (const ordinary of ['b/hrs', 'c/hr', 'c/é #%', '.envy/x']) assert.ok(paths.includes(start + ordinary), ordinary);
    });
  }

  test('is on its host for Node and Python', async () => {
    const hosts = ['a.test', 'X.b.test', 'c.test', '.b.test'];
    const between = ['', '/', '\\', '@', '\\@', '#', '#@', '?', '?@', ':', ':80', ':80/', ':80@', '.', '。', '%2f', ';'];
    const starts = ['https://', 'HTTP://', 'https:/', 'https:///', 'https:\\\\', ' https://'];
    const urls = await allowed('fetch', joined(starts, hosts, [...between, '\t', ' ', '／', '['], hosts, ['', '/?q=a@b']));
    const python = inPython('[urlsplit(v).hostname, urlparse(v).hostname]', urls);
    for (const [place, url] of urls.entries()) {
      assert.match(new URL(url).hostname, /^(a|.+\.b)\.test$/, url);
      assert.deepEqual(python[place], [new URL(url).hostname, new URL(url).hostname], url);
    }
    assert.ok(urls.includes('https://a.test/c.test/?q=a@b'));
  });
});
