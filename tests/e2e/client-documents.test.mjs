// What fetching a client's document takes of the host: its cluster, its response's headers, and shared data.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { send } from '../support/client.mjs';
import { answerJson } from '../support/issuer.mjs';
import { clustersOf, ORIGIN, useRig } from '../support/rig.mjs';
import { form } from '../support/sign-in.mjs';

const rig = useRig();
const host = rig.addIssuer({ url: 'https://app.example.net' });
const client_documents = [`${host.origin}/oauth/*`, 'https://no-cluster.example.net/client'];
const sign_in = { client_id: 'gateway', secrets: [randomUUID()], client_documents };
const config = rig.config({ sign_in }, { top: { clusters: clustersOf(rig.issuer, host) } });
const site = rig.site(config, { allowOnHeadersStopIteration: true });

const documentOf = (name) => ({ client_id: `${host.origin}/oauth/${name}`, redirect_uris: [`${host.origin}/back`] });
const fetchesOf = (name) => host.requests.filter(({ path }) => path === `/oauth/${name}`);

function publish(name, answer = (response) => answerJson(response, documentOf(name))) {
  host.paths[`/oauth/${name}`] = name;
  host.faults[name] = answer;
}

function authorize(client_id) {
  const query = { client_id, response_type: 'code', code_challenge: 'A'.repeat(43), code_challenge_method: 'S256' };
  const headers = { cookie: 'session=private', authorization: 'Bearer private' };
  return send(site.port, { host: new URL(ORIGIN).host, path: `/oauth/authorize?${form(query)}`, headers });
}

test("one fetch serves both workers, and has nothing of the browser's request", async () => {
  publish('shared');
  for (let request = 0; request < 8; request++) {
    const pages = await Promise.all(Array.from({ length: request + 1 }, () => authorize(documentOf('shared').client_id)));
    for (const page of pages) assert.match(page.text, /Verified as an application of <b>app\.example\.net/);
  }
  const [only, ...others] = fetchesOf('shared');
  assert.deepEqual([only.method, only.headers.host, others], ['GET', 'app.example.net', []]);
  assert.doesNotMatch(JSON.stringify(only.headers), /private/);
});

test('a redirect is not followed, and a huge answer or a missing cluster is reported', async () => {
  publish('target');
  publish('moved', (response) => response.writeHead(302, { location: '/oauth/target' }).end());
  publish('huge', (response) => answerJson(response, { ...documentOf('huge'), padding: 'a'.repeat(4 << 20) }));
  assert.match((await authorize(documentOf('moved').client_id)).text, /redirects are not followed/);
  assert.deepEqual(fetchesOf('target'), []);
  assert.match((await authorize(documentOf('huge').client_id)).text, /larger than 5120 bytes|cannot be fetched/);
  assert.equal((await authorize(client_documents[1])).status, 503);
  await rig.logged(/client https:..no-cluster/, /no cluster named no-cluster\.example\.net/);
});
