// Each real client, given only the URL, against each real server. docs/clients.md states what this file shows.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, test } from 'node:test';
import { inspector } from './clients/inspector.mjs';
import { pythonClient } from './clients/python.mjs';
import { typescriptV1, typescriptV2 } from './clients/typescript.mjs';
import { startEverything, startPythonServer } from './support/servers.mjs';
import { useStack } from './support/stack.mjs';
import { PUBLIC_ANSWER, PUBLIC_CALL, READ_ANSWER, READ_CALL, TOOL_RULES, WRITE_CALL } from './support/tools.mjs';

const READ = 'mcp:read';
const READ_AND_WRITE = 'mcp:read mcp:write';

const SERVERS = { everything: startEverything, python: startPythonServer };

const POLICIES = {
  stepUp: { mcp: { tools: TOOL_RULES } },
  upFront: { mcp: { tools: TOOL_RULES }, challenge_scopes: 'all' },
  chained: { mcp: { tools: TOOL_RULES, set_headers: true }, challenge_scopes: 'all' },
  lazy: {
    mcp: {
      tools: [{ name: 'echo', public: true }, ...TOOL_RULES],
      public_discovery: true,
      // The Inspector sends one or the other as it connects.
      methods: [
        { name: 'logging/setLevel', public: true },
        { name: 'subscriptions/listen', public: true },
      ],
      resources: [{ uri: '*', scopes: [READ] }],
      security_schemes: true,
      session_secrets: [randomUUID()],
    },
  },
};

/** `revision` is the newest that the client speaks. */
const CLIENTS = [
  { name: 'TypeScript v1', run: typescriptV1, revision: '2025-11-25' },
  { name: 'TypeScript v2', run: typescriptV2, revision: '2026-07-28', stepsUp: true },
  { name: 'Python', run: pythonClient, revision: '2026-07-28', stepsUp: true },
  { name: 'Inspector', run: inspector, revision: '2026-07-28' },
];

const endpoints = Object.keys(SERVERS).flatMap((upstream) =>
  Object.entries(POLICIES).map(([policy, resource]) => [
    `${upstream}_${policy}`,
    { upstream, resource, listener: () => ({ holdHeaders: policy === 'chained' }) },
  ]),
);
const stack = useStack({ servers: SERVERS, endpoints: Object.fromEntries(endpoints) });

for (const server of Object.keys(SERVERS)) {
  for (const { name, run, revision, stepsUp } of CLIENTS) {
    describe(`${name} client, ${server} server`, () => {
      const use = (policy, ...calls) => stack.issuer.watchingLogins(() => run(stack.url(`${server}_${policy}`), calls));
      const written = server === 'python' ? new RegExp(`^Started .* on revision ${revision}$`) : /^Started /;

      test('reaches the write tool with one login when every scope is asked up front', async () => {
        const { result, logins } = await use('upFront', WRITE_CALL);
        assert.match(result[0], written);
        assert.deepEqual(logins, [READ_AND_WRITE]);
      });

      test('works when the filter sets Mcp-Method and Mcp-Name, whatever the revision', async () => {
        const { result } = await use('chained', READ_CALL, WRITE_CALL);
        assert.equal(result[0], READ_ANSWER);
        assert.match(result[1], written);
      });

      test('calls a public tool without a login', async () => {
        assert.deepEqual(await use('lazy', PUBLIC_CALL), { result: [PUBLIC_ANSWER], logins: [] });
      });

      test('signs in at the first protected tool after a public one', async () => {
        const { result, logins } = await use('lazy', PUBLIC_CALL, READ_CALL);
        assert.deepEqual(result, [PUBLIC_ANSWER, READ_ANSWER]);
        assert.equal(logins.length, 1);
      });

      if (stepsUp) {
        test('signs in to read, then steps up to write', async () => {
          const { result, logins } = await use('stepUp', READ_CALL, WRITE_CALL);
          assert.equal(result[0], READ_ANSWER);
          assert.match(result[1], written);
          assert.deepEqual(logins, [READ, READ_AND_WRITE]);
        });
      }
    });
  }
}

describe('clients that do not step up', () => {
  const use = (run) => stack.issuer.watchingLogins(() => run(stack.url('everything_stepUp'), [WRITE_CALL]));

  test('TypeScript v1 answers a 403 by refreshing its token, and gives up', async () => {
    await assert.rejects(use(typescriptV1), /403 after trying upscoping/);
    assert.equal(stack.issuer.logins.at(-1), READ);
  });

  test('the Inspector asks for every advertised scope, whatever the 401 names', async () => {
    const { result, logins } = await use(inspector);
    assert.match(result[0], /^Started /);
    assert.deepEqual(logins, [READ_AND_WRITE]);
  });
});
