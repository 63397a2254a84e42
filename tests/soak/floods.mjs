// One caller, or a crowd without tokens, against each shared bound. Beside it, a bystander has nothing refused.
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from '../support/client.mjs';
import { DpopClient, presenting } from '../support/dpop.mjs';
import { base64url, makeKey, now } from '../support/keys.mjs';
import { waitFor } from '../support/wait.mjs';
import { LIMIT_MEBIBYTES, peakMebibytes } from './gauge.mjs';
import { invalid, RESOURCE, toolCall, valid } from './requests.mjs';
import { ask, Tally, underLoad } from './traffic.mjs';
import { STAYS_OPEN } from './witness.mjs';

const SECONDS = 15;
const RULES = 5000;
const MEBIBYTE = 1 << 20;

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Another user, who calls a tool whose body must be read. */
async function bystander({ issuer }, body = toolCall('search'), token = issuer.token({ sub: 'bob' })) {
  const request = valid({ token: await token, body });
  return { clients: 2, next: () => request };
}

async function beside(stack, figures, scaled, ordinary, flood) {
  const [passed, flooded] = await underLoad(stack, [ordinary, flood], () => sleep(scaled(SECONDS * 1000)));
  figures.note('The flood', flooded);
  figures.atLeast('Requests of the bystander', passed.total, 1);
  figures.allPassed(passed);
  return flooded;
}

/** Three times what both workers can hold, each a byte short, and replaced as soon as it is refused. */
async function stalledBodies(stack, figures, scaled) {
  const token = await stack.issuer.token();
  const stalled = { chunks: [Buffer.alloc(4 * MEBIBYTE - 1, ' ')], length: 4 * MEBIBYTE, unfinished: true };
  const [exchanges, refused] = [[], new Tally()];
  let isOver = false;
  const stall = async (index) => {
    while (!isOver) {
      const { reply } = (exchanges[index] = open(stack.port, valid({ token, ...stalled })));
      await reply.finished;
      if (!isOver) refused.add(reply.status, 0);
      await sleep(1000);
    }
  };
  const stalling = times(48, stall);
  await waitFor('the room to run out', () => stack.counted('unavailable.held_bytes'));
  const ordinary = await bystander(stack, toolCall('search').padEnd(64 << 10));
  const [passed] = await underLoad(stack, [ordinary], () => sleep(scaled(SECONDS * 1000)));
  isOver = true;
  exchanges.forEach(({ abort }) => abort());
  await Promise.all(stalling);
  figures.note('The flood', refused);
  figures.allPassed(passed);
}

async function manyUris(stack, figures, scaled) {
  const resourceSubscriptions = times(1000, (index) => `A:;%3F?#${index}`);
  const params = { notifications: { resourceSubscriptions } };
  const request = valid({
    token: await stack.issuer.token(),
    body: { jsonrpc: '2.0', id: 1, method: 'subscriptions/listen', params },
  });
  await beside(stack, figures, scaled, await bystander(stack), { clients: 2, next: () => request });
}

async function longNames(stack, figures, scaled) {
  const request = valid({ token: await stack.issuer.token(), body: toolCall('x'.repeat(4_000_000)) });
  await beside(stack, figures, scaled, await bystander(stack), { clients: 2, next: () => request });
}

/** The bystander is at work with a token whose answer is kept for a second, and the issuer takes 50 ms. */
async function madeUpTokens(stack, figures, scaled) {
  const { issuer } = stack;
  issuer.faults.introspection = (_, answerAsUsual) => setTimeout(answerAsUsual, 50);
  const ordinary = await bystander(stack, undefined, issuer.opaqueToken({ sub: 'bob' }));
  const newcomers = { clients: 1, next: () => valid({ token: issuer.opaqueToken({ sub: 'carol' }) }) };
  const flood = { clients: 1100, next: () => invalid({ token: `made-up-${Math.random()}` }) };
  const [newTally] = await underLoad(stack, [newcomers], () => beside(stack, figures, scaled, ordinary, flood));
  figures.none('New good tokens refused', newTally.otherThan(200));
}

/** With room for few proofs, so that one client fills it within the run. */
async function freshProofs(stack, figures, scaled) {
  const proving = async (sub, clients) => {
    const client = new DpopClient('ES256');
    const token = await stack.issuer.token({ sub, ...(await client.binding()) });
    return { clients, next: async () => valid(presenting(token, await client.proof(token, { htu: RESOURCE }))) };
  };
  const { next } = await proving('bob', 1);
  const ordinary = { clients: 1, next: () => sleep(200).then(next) };
  const flooded = await beside(stack, figures, scaled, ordinary, await proving('alice', 16));
  figures.atLeast("The flood's proofs refused", flooded.otherThan(200), 1);
}

async function noKeyId(stack, figures, scaled) {
  const { issuer } = stack;
  issuer.keys = [...times(255, () => makeKey('ES512')), ...issuer.keys];
  await sleep(2000);
  issuer.rotate({ keep: 255 });
  await ask(stack, valid({ token: await issuer.token() }));
  const signed = await issuer.token({ exp: now() - 3600 }, { key: makeKey('ES512') });
  const token = base64url({ alg: 'ES512', typ: 'at+jwt' }) + signed.slice(signed.indexOf('.'));
  await beside(stack, figures, scaled, await bystander(stack), { clients: 2, next: () => invalid({ token }) });
}

async function openStreams(stack, figures, scaled) {
  const [groups, exchanges] = [times(400, (index) => `group-${index}`), []];
  const openOne = async (index) => {
    const token = await stack.issuer.token({ sub: `user-${index}`, groups });
    const exchange = open(stack.port, valid({ token, headers: { [STAYS_OPEN]: '1' } }));
    exchanges.push(exchange);
    await waitFor('a stream to open', () => exchange.reply.status);
  };
  const openAll = async () => {
    // A cluster takes 1,024 connections by default.
    while (exchanges.length < scaled(1000)) await Promise.all(times(50, (index) => openOne(exchanges.length + index)));
  };
  let peak;
  const [passed] = await underLoad(stack, [await bystander(stack)], async () => {
    peak = await peakMebibytes(stack, openAll);
  });
  figures.note('Open streams', exchanges.length);
  figures.none('Streams refused', exchanges.filter(({ reply }) => reply.status !== 200).length);
  exchanges.forEach(({ abort }) => abort());
  figures.atMost('Module memory, MiB a worker', peak, LIMIT_MEBIBYTES);
  figures.allPassed(passed);
}

const search = { name: 'search' };
const uriRules = times(RULES, (index) => ({ uri: `file:///folder-${index}/*`, scopes: ['admin'] }));
// The longer numbers come first, since `*x1*` would leave nothing for a later `*x10*` to match.
const nameRules = times(RULES, (index) => ({ name: `*x${index}*`, scopes: ['admin'] })).reverse();
const introspection = { client_id: 'filter', client_secret: 'secret', cache_seconds: 1 };

export const FLOODS = {
  'flood-bodies': [stalledBodies, {}],
  'flood-uris': [manyUris, { resourceKeys: { mcp: { tools: [search], resources: uriRules } } }],
  'flood-names': [longNames, { resourceKeys: { mcp: { tools: [search, ...nameRules] } } }],
  'flood-opaque-tokens': [madeUpTokens, { issuerKeys: { introspection } }],
  'flood-proofs': [freshProofs, { resourceKeys: { dpop: 'required' }, limits: { dpop_proofs: 1024 } }],
  'flood-no-kid': [noKeyId, {}],
  'flood-open-streams': [openStreams, {}],
};

export const HELD_FLOODS = Object.fromEntries(
  Object.entries(FLOODS).map(([name, [flood, options]]) => [`${name}-held`, [flood, { ...options, holdHeaders: true }]]),
);
