// The example in envoy/kubernetes, given to a real Kubernetes API server. tests/package/container.test.mjs runs it.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { EXAMPLE, exampleText, FILTER, POD, portOf, SERVER } from '../support/sidecar.mjs';
import { output, ROOT, save, scratch } from '../support/tool.mjs';
import { startKubernetes } from './kubernetes.mjs';

const kubernetes = await startKubernetes(process.env.ISTIO_CRDS);
after(kubernetes.stop);

// This kubectl knows no cluster, and only prints manifests.
const kubectl = execFileSync(join(ROOT, 'scripts/tool.sh'), ['kubectl'], { encoding: 'utf8' }).trim();
const env = { KUBECONFIG: save({}), HOME: scratch, KUBECTL: kubectl };
const manifests = await output(['kustomize', EXAMPLE], { tool: kubectl, env });
const ofKind = (kind) => parseAllDocuments(manifests).map((one) => one.toJS()).find((one) => one.kind === kind);
const volumeOf = (name) => POD.spec.volumes.find((volume) => volume.name === name);
const mountOf = (name) => FILTER.volumeMounts.find((mount) => mount.name === name).mountPath;

test('the API server accepts the example without a warning', async () => {
  const { status, stdout, stderr } = await kubernetes.dryRun(manifests);
  assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  const names = ['configmap/mcp-filter', 'service/mcp', 'deployment.apps/mcp', 'networkpolicy.networking.k8s.io/mcp'];
  assert.deepEqual(stdout.match(/^\S+/gm), names);
});

test("the ConfigMap has the file that the filter's arguments name", () => {
  const { metadata, data } = ofKind('ConfigMap');
  assert.equal(metadata.name, volumeOf('config').configMap.name);
  assert.deepEqual(Object.keys(data).map((key) => join(mountOf('config'), key)), [FILTER.args[0]]);
});

test("the manual's command makes the Secret that the config reads", async () => {
  const [command] = /^openssl rand .*$/m.exec(readFileSync(join(ROOT, 'docs/kubernetes.md'), 'utf8'));
  assert.ok(exampleText('deployment.yaml').includes(command));
  const printOnly = `kubectl() { "$KUBECTL" "$@" --dry-run=client --output=yaml; }; ${command}`;
  const secret = parse(await output(['-c', printOnly], { tool: 'bash', env }));
  assert.equal((await kubernetes.dryRun(stringify(secret))).status, 0);

  const [{ file }] = parse(exampleText('config.yaml')).resources[0].mcp.session_secrets;
  assert.equal(secret.metadata.name, volumeOf('secrets').secret.secretName);
  assert.deepEqual(Object.keys(secret.data).map((key) => join(mountOf('secrets'), key)), [file]);
});

test("the Service leads to the filter's port alone, and Prometheus to the metrics", () => {
  const { selector, ports } = ofKind('Service').spec;
  assert.deepEqual(selector, POD.metadata.labels);
  assert.deepEqual(ports.map(({ targetPort }) => portOf(targetPort)), [8080]);
  assert.equal(POD.metadata.annotations['prometheus.io/port'], String(portOf('metrics')));
});

test("the NetworkPolicy admits the filter's ports alone", () => {
  const { podSelector, ingress } = ofKind('NetworkPolicy').spec;
  assert.deepEqual(podSelector.matchLabels, POD.metadata.labels);
  assert.deepEqual(ingress, [{ ports: FILTER.ports.map(({ containerPort }) => ({ port: containerPort })) }]);
});

test('the pod has time for its drain', () => {
  const drain = Number(FILTER.args.find((argument) => argument.startsWith('--drain=')).split('=')[1]);
  assert.ok(POD.spec.terminationGracePeriodSeconds > drain);
});

test("neither container has a privilege, and the server cannot read the filter's files", () => {
  const restricted = { readOnlyRootFilesystem: true, allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
  for (const { securityContext: { runAsUser: _user, ...rest } } of [FILTER, SERVER]) assert.deepEqual(rest, restricted);
  assert.notEqual(SERVER.securityContext.runAsUser, FILTER.securityContext.runAsUser);
  assert.deepEqual([SERVER.volumeMounts, SERVER.ports], [undefined, undefined]);
});
