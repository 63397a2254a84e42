// The probe against software that was not written for it: the demo, the Python SDK, and the filter set up wrongly.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { issuerUrl, PORT_NAMES, resourceUrl } from '../../demo/addresses.mjs';
import { startServer } from '../../demo/stack/server.mjs';
import { startStack } from '../../demo/stack/stack.mjs';
import { startEnvoy } from '../support/envoy.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { python } from '../interop/support/servers.mjs';
import { assertFindings, probe, statusOf } from './support/probe.mjs';

describe("with the demo's stack running", () => {
  let demo;
  before(async () => {
    for (const name of PORT_NAMES) process.env[name] = await freePort();
    demo = await startStack();
  });
  after(() => demo?.stop());

  test('the demo passes every check, though its handshake is public', async () => {
    const report = await probe(resourceUrl(), ['--strict', '--origin', `http://${LOOPBACK}:6274`]);
    assertFindings(report);
    assert.deepEqual(
      report.checks.filter(({ status }) => status !== 'pass'),
      [],
    );
  });

  test('the demo, which is on loopback, refuses a page from another machine', async () => {
    const report = await probe(resourceUrl(), ['--origin', 'https://app.example.com']);
    assertFindings(report, { fail: { 'cors.preflight': /gets 403/, 'cors.challenge': /gets 403/ } });
  });

  test("the Python SDK's own protected server passes", async (context) => {
    const port = await freePort();
    const command = [python(), 'tests/probe/support/protected_server.py'];
    const env = { MCP_PORT: String(port), ISSUER_URL: issuerUrl() };
    const server = await startServer({ name: 'The Python server', command, port, env });
    context.after(() => server.stop());

    const report = await probe(`http://${LOOPBACK}:${port}/mcp`);
    // The SDK leaves CORS on the endpoint to its user.
    assertFindings(report, { warn: { 'cors.preflight': /gets 401/, 'cors.challenge': /no Access-Control/ } });
    for (const check of ['metadata.resource', 'issuer.keys', 'invalid_token'])
      assert.equal(statusOf(report, check), 'pass');
  });

  describe('and the filter set up otherwise', () => {
    const variants = {
      unreachableIssuer: () => ({ clusters: {} }),
      trailingSlash: (url) => ({ resource: { resource: `${url}/` } }),
      unpublished: () => ({ resource: { publish: false } }),
      dryRun: () => ({ resource: { mode: 'report' } }),
      toolResult: () => ({ resource: { mcp: { denial: 'tool_result', public_discovery: true } } }),
      listedOrigins: () => ({ resource: { dpop: 'allowed', cors_origins: ['https://app.example.com'] } }),
    };
    const urls = {};
    let envoy;
    before(async () => {
      const listeners = {};
      for (const [name, variant] of Object.entries(variants)) {
        const port = await freePort();
        urls[name] = `http://${LOOPBACK}:${port}/mcp`;
        const { resource, clusters = { [issuerUrl()]: 'issuer' } } = variant(urls[name]);
        const resources = [{ resource: urls[name], authorization_servers: [issuerUrl()], ...resource }];
        listeners[name] = { port, config: { resources, clusters } };
      }
      const clusters = { upstream: Number(process.env.MCP_PORT), issuer: Number(process.env.ISSUER_PORT) };
      envoy = await startEnvoy({ listeners, clusters });
    });
    after(() => envoy?.stop());

    test('a missing cluster for the issuer shows from outside', async () => {
      assertFindings(await probe(urls.unreachableIssuer), {
        fail: { invalid_token: /503 \(The keys of the issuer are unavailable\).*cluster/ },
      });
    });

    test('an identifier with a slash that users do not type', async () => {
      assertFindings(await probe(urls.trailingSlash), {
        fail: { 'metadata.resource': /trailing slash/ },
      });
    });

    test('metadata that is not published', async () => {
      assertFindings(await probe(urls.unpublished), {
        fail: { 'metadata.path_url': /status 404/ },
        warn: { 'challenge.resource_metadata': /missing/ },
      });
    });

    test('a dry run that was left on', async () => {
      assertFindings(await probe(urls.dryRun), { fail: { unauthorized: /gets 400 .*, not 401/ } });
    });

    test('denials as tool results', async () => {
      assertFindings(await probe(urls.toolResult), { warn: { unauthorized: /tool result/ } });
    });

    test('a list of origins admits those on it and no other', async () => {
      assertFindings(await probe(urls.listedOrigins));
      assertFindings(await probe(urls.listedOrigins, ['--origin', 'https://app.example.com']));
      assertFindings(await probe(urls.listedOrigins, ['--origin', 'https://other.example.com']), {
        fail: { 'cors.preflight': /gets 403/, 'cors.challenge': /gets 403/ },
      });
    });
  });
});
