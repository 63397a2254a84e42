// Every query of the rules and the dashboard, in a real Prometheus that scrapes a rendered Envoy, or `run`.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse, stringify } from 'yaml';
import { renderAndRun } from '../cli/support/bootstrap.mjs';
import { startRun } from '../cli/support/commands.mjs';
import { RESOURCE } from '../cli/support/configs.mjs';
import { BLOCKS } from '../cli/support/documents.mjs';
import { issuerFor } from '../cli/support/https.mjs';
import { ROOT, save } from '../cli/support/tool.mjs';
import { upstreamFor } from '../cli/support/upstream.mjs';
import { open, replyOf, send } from '../support/client.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { answeringJson, call, rpc } from '../support/mcp.mjs';
import { RotatingTokenEndpoint, signIn } from '../support/sign-in.mjs';
import { RULES, startPrometheus } from './prometheus.mjs';

const ALERTS = parse(readFileSync(RULES, 'utf8')).groups.flatMap(({ rules }) => rules.filter(({ alert }) => alert));
// These are tried on replicas of `run`, and all others on a rendered Envoy.
const ALERTS_OF_RUN = ALERTS.filter(({ alert }) => /EditRefused|ConfigsDiffer|RefreshReplayed/.test(alert));
const ALERTS_OF_ENVOY = ALERTS.filter((alert) => !ALERTS_OF_RUN.includes(alert));
const DASHBOARD = JSON.parse(readFileSync(join(ROOT, 'monitoring/grafana-dashboard.json'), 'utf8'));
const TEMPLATE = 'https://mcp.example.com/servers/{id}/mcp';
const [TRIAL, OPAQUE] = ['https://mcp.example.com/trial', 'https://mcp.example.com/opaque'];

const withVariables = (text) => text.replaceAll('$__rate_interval', '4m').replaceAll(/\$(job|instance)/g, '.*');
const editing = (change) => (text) => {
  const bootstrap = parse(text);
  change(bootstrap, bootstrap.static_resources.listeners[0].filter_chains[0].filters[0].typed_config);
  return stringify(bootstrap, { version: '1.1' });
};

/** The job `tagged` is the bootstrap as rendered. `plain` has no stats_tags, and withholds bodies, as Istio's does. */
async function startAll(context) {
  const [issuer, broken] = [await issuerFor(context), await issuerFor(context, { audience: OPAQUE })];
  const { url: upstream } = await upstreamFor(context, { answer: answeringJson(Buffer.from('{"result":')) });
  const config = {
    counters_by_resource: true,
    defaults: { authorization_servers: [issuer.url] },
    resources: [
      {
        resource: RESOURCE,
        mcp: { session_secrets: 'none', hide_forbidden: true, tools: [{ name: 'search' }] },
        serve_introspection: { path: '/introspect', scopes: 'ask' },
      },
      { resource: TEMPLATE },
      { resource: TRIAL, mode: 'report' },
      { resource: OPAQUE, authorization_servers: [broken.url] },
    ],
    issuers: [{ issuer: broken.url, introspection: { client_id: 'filter', client_secret: 'for this test' } }],
    limits: { wait_seconds: 2, body_bytes: 1 << 16, held_bytes: 1 << 16 },
  };
  const admins = { tagged: await freePort(), plain: await freePort() };
  const run = (own, job, edit) =>
    renderAndRun(own, config, { upstream, edit, args: ['--offline', '--admin', `${LOOPBACK}:${admins[job]}`] });
  return { issuer, broken, run, prometheus: await startPrometheus(context, admins) };
}

async function assertSeriesAtLoad({ until, query }, alerts) {
  for (const { expr } of alerts) {
    for (const [selector] of expr.matchAll(/\b(oauth_resource[\w:]+|up\b)(\{[^}]*\})?/g)) {
      const series = await until(selector);
      if (/^oauth_resource(?!:key_age|:config)/.test(selector)) assert.ok(series.every(({ value }) => value === 0), selector);
      const named = selector.match(/cause=~"(.*?)"/)?.[1].split('|') ?? [];
      assert.deepEqual(named.filter((cause) => !series.some((one) => one.cause === cause)), []);
    }
  }
  assert.deepEqual(await query('ALERTS'), []);
}

/** One request of each kind: an alert must see a counter's first step. */
async function misbehave(port, { issuer, broken }) {
  Object.assign(broken.faults, { keys: 'error', introspection: 'error' });
  const token = await issuer.token({ scope: 'ask' });
  const stray = await issuer.token({ aud: 'another' });
  const unknownKey = await broken.token({}, { key: broken.rotate() });
  const requests = [
    [{ path: '/mcp', token, body: rpc('tools/list') }, 200],
    [{ path: '/mcp', token, body: call('drop') }, 403],
    [{ path: '/mcp', token: stray }, 401],
    [{ path: '/mcp', token: stray }, 401],
    [{ path: '/trial' }, 200],
    [{ path: '/opaque', token: unknownKey }, 503],
    [{ path: '/opaque', token: 'opaque' }, 503],
  ];
  for (const [request, status] of requests) assert.equal((await send(port, request)).status, status, request.path);
  return token;
}

test('Prometheus scrapes Envoy', { timeout: 600_000 }, async (context) => {
  const all = await startAll(context);
  const { prometheus, run } = all;
  const { until, query, api } = prometheus;
  const tagged = await run(context, 'tagged');

  await context.test('what the alerts read is there from load, at zero', () => assertSeriesAtLoad(prometheus, ALERTS_OF_ENVOY));

  const token = await misbehave(tagged.port, all);

  await context.test('a resource is a label beside the totals, which keep their names', async () => {
    const [{ resource, value }] = await until('oauth_resource_requests{outcome="denied", cause="wrong_audience"} == 2');
    assert.deepEqual([resource, value], [RESOURCE, 2]);
    await until('oauth_resource_denied_wrong_audience == 2');
  });

  await context.test('the manual shows the stats_tags that are rendered', () => {
    const shown = BLOCKS.find(({ text }) => text.startsWith('stats_config:'));
    assert.deepEqual(parse(shown.text).stats_config, parse(tagged.bootstrap).stats_config);
  });

  await context.test('a template is one label, whatever values come', async () => {
    for (const id of ['a', 'b', 'c']) await send(tagged.port, { path: `/servers/${id}/mcp` });
    await until(`oauth_resource_requests{resource="${TEMPLATE}", cause="no_token"} == 3`);
    assert.deepEqual(await api('label/resource/values'), [RESOURCE, OPAQUE, TEMPLATE, TRIAL]);
  });

  await context.test('each panel has data, and each variable has values', async () => {
    // A resource's series for a refusal starts at its first, so a rate needs a second.
    await send(tagged.port, { path: '/mcp', token, body: call('drop') });
    const targets = DASHBOARD.panels.flatMap((panel) => panel.targets);
    for (const { expr, legendFormat } of targets) {
      const [series] = await until(withVariables(expr));
      for (const [, label] of legendFormat.matchAll(/\{\{(\w+)\}\}/g)) assert.ok(series[label], `${label} in ${expr}`);
    }
    for (const variable of DASHBOARD.templating.list.filter(({ type }) => type === 'query')) {
      const [, selector, label] = withVariables(variable.query).match(/^label_values\((.*), (\w+)\)$/);
      assert.equal((await api(`label/${label}/values`, { 'match[]': selector })).length, 1);
    }
  });

  await context.test('without stats_tags, the rules take the resource from the name', async (own) => {
    const asIstio = editing((bootstrap, { http_filters: [filter] }) => {
      delete bootstrap.stats_config;
      delete filter.typed_config.config.allow_on_headers_stop_iteration;
    });
    const { port } = await run(own, 'plain', asIstio);
    await until('oauth_resource:requests:total{job="plain"}');
    assert.equal((await send(port, { path: '/introspect', token, body: 'token=a' })).status, 503);
    const [series] = await until('oauth_resource:requests_by_resource:total{job="plain"} == 1');
    const labels = [series.outcome, series.cause, series.resource];
    assert.deepEqual(labels, ['unavailable', 'body_withheld', 'https___mcp_example_com_mcp']);
  });

  await context.test('each alert sees its trouble', async (own) => {
    await run(own, 'plain', editing((_bootstrap, { http_filters: filters }) => filters.shift()));
    const whole = JSON.stringify(call('search', { text: 'x'.repeat(40_000) }));
    const unfinished = { path: '/mcp', token, chunks: [whole.slice(0, -1)], unfinished: true };
    const held = [open(tagged.port, unfinished), open(tagged.port, unfinished)];
    own.after(() => held.forEach(({ abort }) => abort()));
    assert.equal((await Promise.race(held.map(replyOf))).status, 503);
    for (const { alert, expr } of ALERTS_OF_ENVOY) {
      // Keys take a quarter of an hour to grow stale.
      await until(alert === 'OAuthResourceKeysStale' ? expr.replace('> 900', '> 1') : `ALERTS{alertname="${alert}"}`);
    }
  });

  await context.test('no rule has failed', async () => {
    const rules = (await api('rules')).groups.flatMap((group) => group.rules);
    assert.deepEqual(rules.filter(({ health }) => health !== 'ok'), []);
    assert.deepEqual(await query('up{job="tagged"} != 1'), []);
  });
});

test('Prometheus scrapes two replicas of `run`', { timeout: 600_000 }, async (context) => {
  const [issuer, { url: upstream }] = [await issuerFor(context), await upstreamFor(context)];
  new RotatingTokenEndpoint(issuer);
  const sign_in = { client_id: 'gateway', client_secret: 'for this test', secrets: [randomUUID()] };
  const config = (own) => ({ resources: [{ resource: RESOURCE, authorization_servers: [issuer.url], sign_in, ...own }] });
  async function startReplica() {
    const [port, metrics] = [await freePort(), await freePort()];
    const args = ['--metrics', `${LOOPBACK}:${metrics}`];
    const { edit } = await startRun(context, save(config()), { port, upstream, args });
    return { port, metrics, edit };
  }
  const [first, second] = await Promise.all([startReplica(), startReplica()]);
  const prometheus = await startPrometheus(context, { run: [first.metrics, second.metrics] }, '/metrics');
  const { until } = prometheus;

  await context.test('replicas of one config agree, and have refused nothing', async () => {
    await until('count_values("digest", oauth_resource:config:digest) == 2');
    await assertSeriesAtLoad(prometheus, ALERTS_OF_RUN);
  });

  await context.test('a replayed refresh token is seen', async () => {
    const user = await signIn(first.port, new URL(RESOURCE).host, 'alice');
    const refresh = (token) => send(first.port, user.refresh(token));
    const { json: next } = await refresh(user.tokens.refresh_token);
    assert.equal((await refresh(next.refresh_token)).status, 200);
    assert.equal((await refresh(user.tokens.refresh_token)).status, 400);
    await until('ALERTS{alertname="OAuthResourceRefreshReplayed"}');
  });

  await context.test('an edit that only one replica takes is seen, until the other has it too', async () => {
    const edited = config({ scopes: ['mcp:read'] });
    const verdicts = await Promise.all([first.edit(edited), second.edit(config({ scoeps: ['mcp:read'] }))]);
    assert.deepEqual(verdicts.map(({ event }) => event), ['applied', 'refused']);
    const refused = await until('ALERTS{alertname="OAuthResourceEditRefused"}');
    assert.deepEqual(refused.map(({ instance, input }) => [instance, input]), [[`${LOOPBACK}:${second.metrics}`, 'config']]);
    await until('ALERTS{alertname="OAuthResourceConfigsDiffer"}');

    assert.equal((await second.edit(edited)).event, 'applied');
    await until('absent(ALERTS{alertname=~"OAuthResource(EditRefused|ConfigsDiffer)"})');
  });
});
