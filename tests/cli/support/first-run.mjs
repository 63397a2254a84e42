// A new user's way from four lines of config to a protected server, with whichever tool and module they installed.
import assert from 'node:assert/strict';
import { send } from '../../support/client.mjs';
import { waitFor } from '../../support/wait.mjs';
import { makeCertificates } from '../../interop/support/tls.mjs';
import { renderAndRun } from './bootstrap.mjs';
import { RESOURCE } from './configs.mjs';
import { startHttpsIssuer } from './https.mjs';
import { output, save } from './tool.mjs';
import { upstreamFor } from './upstream.mjs';

const fourLines = (issuer) => `resources:
  - resource: ${RESOURCE}
    authorization_servers: [${issuer.url}]
    scopes: [mcp:read]
`;

/** Runs subtests of `context`. `tool` and `module` are absolute paths; by default, those in dist/. */
export async function firstRun(context, { tool, module } = {}) {
  const certificates = await makeCertificates();
  const trust = ['--ca-file', save(certificates.ca, 'pem')];

  async function deploy(test, certifiedName, args) {
    const { issuer, front } = await startHttpsIssuer(test, await certificates.forHost(certifiedName));
    const upstream = await upstreamFor(test);
    await output(['check', '--strict', save(fourLines(issuer))], { tool });
    const envoy = await renderAndRun(test, fourLines(issuer), { upstream: upstream.url, args, tool, module });
    const reply = await send(envoy.port, { path: '/mcp', token: await issuer.token({ scope: 'mcp:read' }) });
    return { issuer, front, upstream, envoy, reply };
  }

  await context.test('a token from an issuer on HTTPS is accepted', async (test) => {
    const { front, upstream, envoy, reply } = await deploy(test, 'localhost', trust);
    assert.equal(reply.status, 200);
    assert.deepEqual(new Set(front.names), new Set(['localhost']));

    const anonymous = await send(envoy.port, { path: '/mcp' });
    assert.equal(anonymous.status, 401);
    assert.match(anonymous.headers.get('www-authenticate'), /^Bearer resource_metadata="https:\/\/mcp\.example\.com\//);
    assert.deepEqual(
      upstream.requests.map(({ headers }) => headers.get('x-auth-subject')),
      ['alice'],
    );
    await waitFor('the access log', () => envoy.log().includes('GET /mcp 200 allowed token subject=alice'));
    assert.doesNotMatch(envoy.log(), /deprecated (option|field)|no configured limit/i);
  });

  await context.test('an issuer with a certificate for another name gives 503', async (test) => {
    const { issuer, front, upstream, envoy, reply } = await deploy(test, 'other.test', [...trust, '--offline']);
    assert.equal(reply.status, 503);
    assert.deepEqual([issuer.count(), upstream.requests.length], [0, 0]);

    // The name was the only fault.
    front.show(await certificates.forHost('localhost'));
    const request = { path: '/mcp', token: await issuer.token({ scope: 'mcp:read' }) };
    await waitFor('the right certificate to be accepted', async () => (await send(envoy.port, request)).status === 200);
  });
}
