// Kubernetes' API server and its etcd on loopback, with no node and no controller.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { startServer } from '../../../demo/stack/server.mjs';
import { freePort, LOOPBACK } from '../../support/loopback.mjs';
import { waitFor } from '../../support/wait.mjs';
import { ROOT, run, save, scratch } from '../support/tool.mjs';

const program = (name) => execFileSync(join(ROOT, 'scripts/tool.sh'), [name], { encoding: 'utf8' }).trim();

async function start(name, port, flags, home) {
  const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
  return startServer({ name, command: [program(name), ...args], port, env: { HOME: home } });
}

async function startServers(home, token) {
  const [clientPort, peerPort, port] = [await freePort(), await freePort(), await freePort()];
  const [clients, peers] = [clientPort, peerPort].map((own) => `http://${LOOPBACK}:${own}`);
  const etcdFlags = {
    'data-dir': join(home, 'etcd'),
    'listen-client-urls': clients,
    'advertise-client-urls': clients,
    'listen-peer-urls': peers,
    'initial-advertise-peer-urls': peers,
    'initial-cluster': `default=${peers}`,
  };
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const key = save(privateKey.export({ type: 'sec1', format: 'pem' }), 'pem');
  const serverFlags = {
    'etcd-servers': clients,
    'cert-dir': home,
    'bind-address': LOOPBACK,
    'advertise-address': LOOPBACK,
    'secure-port': port,
    'endpoint-reconciler-type': 'none',
    'token-auth-file': save(`${token},test,test,system:masters\n`, 'csv'),
    'service-account-issuer': 'https://kubernetes.default.svc',
    'service-account-key-file': key,
    'service-account-signing-key-file': key,
    'service-cluster-ip-range': '10.0.0.0/24',
    // So that a manifest may name a namespace that nobody has made.
    'disable-admission-plugins': 'NamespaceLifecycle',
  };
  const etcd = await start('etcd', clientPort, etcdFlags, home);
  return { port, servers: [await start('kube-apiserver', port, serverFlags, home), etcd] };
}

/** With the CRDs at this path. Returns {dryRun(text), stop()}; a dry run gives kubectl's {status, stdout, stderr}. */
export async function startKubernetes(crds) {
  const [home, token, tool] = [mkdtempSync(join(scratch, 'kubernetes-')), randomUUID(), program('kubectl')];
  const { port, servers } = await startServers(home, token);
  // A file of its own, so that no cluster of the user's can be reached.
  const cluster = { server: `https://${LOOPBACK}:${port}`, 'certificate-authority': join(home, 'apiserver.crt') };
  const kubeconfig = save({
    clusters: [{ name: 'test', cluster }],
    users: [{ name: 'test', user: { token } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
    'current-context': 'test',
  });
  const kubectl = (args, input) => run(['--kubeconfig', kubeconfig, ...args], { tool, input, env: { HOME: home } });

  await waitFor('the API server', async () => (await kubectl(['get', '--raw=/readyz'])).status === 0, { seconds: 120 });
  const established = ['wait', '--for=condition=Established', '--timeout=60s', 'crd', '--all'];
  for (const args of [['create', '-f', crds], established]) {
    const { status, stderr } = await kubectl(args);
    assert.equal(status, 0, stderr);
  }
  return {
    dryRun: (text) => kubectl(['apply', '--dry-run=server', '--validate=strict', '-f', '-'], text),
    stop: () => Promise.all(servers.map((server) => server.stop())),
  };
}

/** The server takes every manifest of the text, without a warning. */
export async function assertAcceptedBy(kubernetes, text) {
  const { status, stdout, stderr } = await kubernetes.dryRun(text);
  assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  assert.equal(stdout.match(/ \(server dry run\)$/gm).length, text.match(/^kind: /gm).length);
}
