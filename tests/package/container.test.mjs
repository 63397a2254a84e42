// Builds the Dockerfile, and runs the image: with its defaults, and as the sidecar of envoy/kubernetes.
// The containers use this network's own ports, so `make test-container` gives the test a network with only loopback.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { parse } from 'yaml';
import { isListening } from '../../demo/stack/ports.mjs';
import { config, ISSUER, RESOURCE } from '../cli/support/configs.mjs';
import { issuerFor } from '../cli/support/https.mjs';
import { exampleText, FILTER, portOf, SERVER, volume } from '../cli/support/sidecar.mjs';
import { output, ROOT, run, start } from '../cli/support/tool.mjs';
import { upstreamFor } from '../cli/support/upstream.mjs';
import { send } from '../support/client.mjs';
import { answerJson } from '../support/issuer.mjs';
import { call, result } from '../support/mcp.mjs';
import { ID_HEADER } from '../support/upstream.mjs';
import { gate, waitFor } from '../support/wait.mjs';

const ENGINE = { tool: process.env.CONTAINER_ENGINE };
assert.ok(ENGINE.tool, 'Run this file with `make test-container`.');
const IMAGE = 'localhost/oauth-resource:test';
const RESTRICTED = ['--read-only', '--cap-drop=ALL', '--security-opt=no-new-privileges', '--network=host'];
const HOST = new URL(RESOURCE).host;

await output(['build', '--quiet', '--tag', IMAGE, ROOT], ENGINE);

/** `mounts` maps a path in the container to a volume. Returns the engine's process, with `name` and `stopContainer`. */
async function startContainer(context, mounts, args = []) {
  const name = `oauth-resource-${randomUUID()}`;
  context.after(() => run(['kill', name], ENGINE));
  const volumes = Object.entries(mounts).map(([inside, { path }]) => `--volume=${path}:${inside}:ro`);
  const running = start(context, ['run', '--rm', '--name', name, ...RESTRICTED, ...volumes, IMAGE, ...args], ENGINE);
  const printed = (text) => running.until(text, () => (running.stdout + running.stderr).includes(text));
  await printed('Listening on 0.0.0.0:8080');
  return Object.assign(running, { name, printed, stopContainer: () => output(['stop', '--time=40', name], ENGINE) });
}

const processFile = (pid, name) => readFileSync(`/proc/${pid}/${name}`, 'utf8');
const childrenOf = (pid) =>
  readdirSync(`/proc/${pid}/task`).flatMap((task) => processFile(pid, `task/${task}/children`).match(/\d+/g) ?? []);

/** Makes one of the filter's probes, as the kubelet does. */
async function passes({ tcpSocket, httpGet }) {
  if (tcpSocket) return isListening(portOf(tcpSocket.port));
  return (await send(portOf(httpGet.port), { path: httpGet.path })).status === 200;
}

test('with its defaults, the image protects a server as user 101, and ends when it is stopped', async (context) => {
  const [issuer, upstream] = [await issuerFor(context), await upstreamFor(context)];
  const resource = { resource: RESOURCE, authorization_servers: [issuer.url], upstream: { url: upstream.url } };
  const folder = volume('config.yaml', JSON.stringify({ resources: [resource] }));
  const container = await startContainer(context, { '/etc/oauth-resource': folder });

  assert.equal((await send(8080, { host: HOST, path: '/mcp' })).status, 401);
  assert.equal((await send(8080, { host: HOST, path: '/mcp', token: await issuer.token() })).status, 200);

  const tool = (await output(['inspect', '--format={{.State.Pid}}', container.name], ENGINE)).trim();
  const [envoy] = childrenOf(tool);
  assert.match(processFile(tool, 'status'), /^NSpid:.*\t1$/m);
  for (const pid of [tool, envoy]) assert.match(processFile(pid, 'status'), /^Uid:(\t101){4}\nGid:(\t101){4}$/m);
  // Podman adds a /tmp that can be written to, which Docker and Kubernetes do not.
  assert.match(processFile(envoy, 'cmdline'), /--config-path\0\/dev\/shm\//);

  // A process 1 that ignored SIGTERM would be killed, and end with 137.
  await container.stopContainer();
  assert.equal(await container.ended, 0);
});

test("the image runs the tool's other commands, and has the CAs that an issuer on https needs", async () => {
  const render = ['render', 'envoy', '-', '--offline', '--module=/opt/oauth-resource/oauth-resource-filter.wasm'];
  const args = ['run', '--rm', '--interactive', ...RESTRICTED, '--entrypoint=oauth-resource', IMAGE, ...render];
  const input = config({ upstream: { url: 'http://127.0.0.1:3000' } });
  assert.match(await output(args, { ...ENGINE, input }), /filename: \/etc\/ssl\/certs\/ca-certificates\.crt/);
});

test('the image has the licences', async () => {
  const container = (await output(['create', IMAGE], ENGINE)).trim();
  const archive = await output(['cp', `${container}:/opt/oauth-resource/THIRD-PARTY-LICENSES`, '-'], ENGINE);
  const licence = await output(['cp', `${container}:/opt/oauth-resource/LICENSE`, '-'], ENGINE);
  await output(['rm', container], ENGINE);
  assert.match(archive, /^rustls v/m);
  assert.match(licence, /Apache License/);
});

test("the Kubernetes example's config, arguments, mounts and probes work together", async (context) => {
  const issuer = await issuerFor(context);
  const text = exampleText('config.yaml').replace(ISSUER, issuer.url);
  const [{ upstream: target, mcp }] = parse(text).resources;
  const variable = (name) => SERVER.env.find((one) => one.name === name).value;
  assert.equal(target.url, `http://${variable('HOST')}:${variable('PORT')}`);

  const [program, ...words] = SERVER.startupProbe.exec.command;
  assert.notEqual((await run(words, { tool: program })).status, 0);
  const answer = (response) => answerJson(response, result({}));
  const upstream = await upstreamFor(context, { port: Number(variable('PORT')), answer });
  await output(words, { tool: program });

  const volumes = {
    config: volume('config.yaml', text),
    secrets: volume(mcp.session_secrets[0].file.split('/').at(-1), `${randomUUID()}\n`),
  };
  const mounts = Object.fromEntries(FILTER.volumeMounts.map(({ name, mountPath }) => [mountPath, volumes[name]]));
  const container = await startContainer(context, mounts, FILTER.args);
  const token = await issuer.token({ scope: 'mcp:read' });
  const callTool = (name, headers) => send(portOf('http'), { host: HOST, path: '/mcp', token, headers, body: call(name) });

  await context.test('each probe passes, and the rules hold', async () => {
    for (const one of [FILTER.startupProbe, FILTER.readinessProbe, FILTER.livenessProbe]) {
      await waitFor(JSON.stringify(one), () => passes(one));
    }
    assert.equal((await callTool('search')).status, 200);
    assert.equal((await callTool('delete_repo')).status, 403);
  });

  await context.test("the metrics' port has the counters, and nothing of Envoy's admin interface", async () => {
    assert.match((await send(portOf('metrics'), { path: '/metrics' })).text, /^oauth_resource_allowed_token/m);
    assert.equal((await send(portOf('metrics'), { path: '/config_dump' })).status, 404);
  });

  await context.test('an edit of the ConfigMap is applied', async () => {
    volumes.config.update(text.replace('name: search', 'name: find'));
    await container.printed('Applied the edit');
    assert.equal((await callTool('search')).status, 403);
  });

  await context.test('a call that is under way outlasts SIGTERM', async () => {
    const held = gate();
    upstream.script('slow', (response) => held.opened.then(() => answer(response)));
    const reply = callTool('find', { [ID_HEADER]: 'slow' });
    await waitFor('the call to reach the server', () => upstream.peek('slow'));

    const stopped = container.stopContainer();
    await waitFor('the pod to stop being ready', async () => !(await passes(FILTER.readinessProbe)));
    for (let probes = 0; probes < 2; probes++) assert.equal(await passes(FILTER.readinessProbe), false);
    assert.ok(await passes(FILTER.livenessProbe));
    held.open();
    assert.equal((await reply).status, 200);
    await stopped;
    assert.equal(await container.ended, 0);
  });
});
