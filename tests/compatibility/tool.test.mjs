// The keys, configs and command lines of each release, in today's tool.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { config } from '../cli/support/configs.mjs';
import { IMAGE } from '../cli/support/istio.mjs';
import { check, output, run, save } from '../cli/support/tool.mjs';
import { MODULE } from '../support/envoy-config.mjs';
import { makeCertificates } from '../interop/support/tls.mjs';
import { startDeployment } from '../probe/support/deployment.mjs';
import { keysOf } from './keys.mjs';
import { configsOf, RELEASES, UPGRADES } from './stored.mjs';

/** Only those members of `actual`, at any depth, that `expected` has. */
function narrowed(actual, expected) {
  if ([actual, expected].some((value) => value === null || typeof value !== 'object')) return actual;
  if (Array.isArray(actual)) return actual.map((item, index) => narrowed(item, expected[index]));
  return Object.fromEntries(Object.keys(expected).map((key) => [key, narrowed(actual[key], expected[key])]));
}

const ENVOY = ['render', 'envoy', '-', '--offline', '--module', MODULE, '--upstream', 'http://127.0.0.1:3000'];
const ISTIO = ['render', 'istio', '-', '--offline', '--image', IMAGE];
const [SIDECAR, GATEWAY] = [
  [...ISTIO, '--sidecar', 'app=mcp'],
  [...ISTIO, '--gateway', 'edge'],
];

const { ca, server } = await makeCertificates();
const FILES = { CA: save(ca, 'pem'), CERT: save(server.cert, 'pem'), KEY: save(server.key, 'pem'), MODULE };

const lacksSessionSecrets = ({ mcp, sign_in: signIn }) => mcp && !mcp.session_secrets && !signIn;

/** The upgrade step for `render`: every `mcp` section says whether its sessions are bound. */
function withSessionSecrets(value) {
  const stated = (one) =>
    lacksSessionSecrets(one) ? { ...one, mcp: { ...one.mcp, session_secrets: [{ env: 'SESSION_SECRET' }] } } : one;
  return { ...value, resources: value.resources.map(stated) };
}

for (const release of RELEASES) {
  const { commit, pathOf, stored, textOf } = release;

  test(`every key of ${commit} is still there, with its default and its values`, async () => {
    const today = keysOf(JSON.parse(await output(['schema'])));
    for (const [path, { values = [], ...rest }] of Object.entries(stored('keys.json'))) {
      assert.ok(today[path], `${path} is gone`);
      assert.deepEqual(narrowed(today[path], rest), rest, path);
      assert.deepEqual(values.filter((value) => !today[path].values.includes(value)), [], path);
    }
  });

  for (const { name, released, upgraded } of configsOf(release)) {
    test(`the config of ${name} in ${commit} passes \`check\` and renders, after the listed steps alone`, async () => {
      const needsStep = JSON.stringify(released) !== JSON.stringify(upgraded);
      assert.equal((await check(released)).status, needsStep ? 1 : 0);
      if (upgraded.resources.some(lacksSessionSecrets)) {
        assert.match((await run(ENVOY, { input: upgraded })).stderr, /error: .*has no `session_secrets`/);
      }
      const input = JSON.stringify(withSessionSecrets(upgraded));
      await output(GATEWAY, { input });
      for (const args of [ENVOY, SIDECAR]) {
        if (UPGRADES.routed_by_host.includes(`${commit} ${name}`)) {
          assert.match((await run(args, { input })).stderr, /error: public_hosts/);
        } else {
          await output(args, { input });
        }
      }
    });
  }

  const files = {
    ...FILES,
    // With the upgrade step for `render` and `check --strict`.
    BOOTSTRAP: save(textOf('bootstrap.yaml').replace(/^( +)mcp:\n/m, '$&$1  session_secrets: auto\n')),
    MANIFESTS: pathOf('istio-sidecar.yaml'),
    CONFIG: pathOf('config.yaml'),
    CASES: pathOf('cases.yaml'),
  };
  for (const command of stored('commands.yaml')) {
    const line = command.run;
    test(`${commit}: ${line}`, async (context) => {
      const { status, has = [], json } = UPGRADES.commands.find(({ released }) => released === line)?.today ?? command;
      const words = { ...files, DEPLOYMENT: line.includes('DEPLOYMENT') && (await startDeployment(context)).url };
      const result = await run(line.split(' ').map((word) => words[word] ?? word));
      assert.equal(result.status, status, result.stderr || result.stdout);
      assert.deepEqual(has.filter((piece) => !result.stdout.includes(piece)), []);
      if (json) assert.deepEqual(narrowed(JSON.parse(result.stdout), json), json);
    });
  }
}

for (const { error, released, upgraded } of UPGRADES.configs) {
  test(`a config is refused with "${error}", and its upgraded form has no finding`, async () => {
    const whole = ({ top, ...own }) => JSON.stringify(config(own, top));
    const { status, findings } = await check(whole(released));
    assert.equal(status, 1);
    assert.ok(findings[0].message.includes(error), findings[0].message);
    assert.deepEqual((await check(whole(upgraded))).findings, []);
  });
}

test('`public_hosts` would open a whole waypoint, so it is refused there', async () => {
  const input = config({}, { public_hosts: ['www.example.com'] });
  const { status, stderr } = await run([...ISTIO, '--waypoint', 'waypoint'], { input });
  assert.equal(status, 1);
  assert.match(stderr, /a Host from `public_hosts`/);
});
