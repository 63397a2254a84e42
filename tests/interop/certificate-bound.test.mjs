// Certificate-bound tokens (RFC 8705) from oidc-provider, where Envoy ends the client's TLS.
import assert from 'node:assert/strict';
import { randomUUID, X509Certificate } from 'node:crypto';
import { describe, test } from 'node:test';
import { ID_HEADER, startUpstream } from '../support/upstream.mjs';
import { useStack } from './support/stack.mjs';
import { makeCertificates, postOverTls } from './support/tls.mjs';
import { onEveryWorker } from './support/workers.mjs';

const FORMATS = ['jwt', 'opaque'];

const certificates = await makeCertificates();
const { ca, server, client, otherClient } = certificates;

const tls = { ...server, clientCa: ca };
// Envoy would otherwise remove the forged header before the filter could be tempted by it.
const listener = () => ({ connectionManager: { forward_client_cert_details: 'ALWAYS_FORWARD_ONLY' } });
const stack = useStack({
  servers: { recorder: startUpstream },
  endpoints: Object.fromEntries(FORMATS.map((tokens) => [tokens, { upstream: 'recorder', tokens, tls, listener }])),
});

const ACCEPTED = { status: 200, error: undefined, forwarded: true };
const REFUSED = { status: 401, error: 'invalid_token', forwarded: false };

for (const endpoint of FORMATS) {
  describe(`${endpoint} tokens`, () => {
    const boundToken = () => stack.issuer.certificateBoundToken(stack.url(endpoint), certificates);

    async function present(token, certificate, otherHeaders) {
      const id = randomUUID();
      const headers = { authorization: `Bearer ${token}`, [ID_HEADER]: id, ...otherHeaders };
      const reply = await postOverTls(stack.url(endpoint), { ca, ...certificate, headers });
      const error = reply.headers.get('www-authenticate')?.match(/error="(\w+)"/)?.[1];
      return { status: reply.status, error, forwarded: Boolean(await stack.servers.recorder.received(id)) };
    }

    for (const [name, certificate] of Object.entries({ 'another certificate': otherClient, none: undefined })) {
      test(`a bound token works with its certificate and fails with ${name}, cached or not`, async () => {
        const token = await boundToken();
        assert.deepEqual(await present(token, certificate), REFUSED);
        for (const reply of await onEveryWorker(stack, endpoint, () => present(token, client))) {
          assert.deepEqual(reply, ACCEPTED);
        }
        assert.deepEqual(await present(token, certificate), REFUSED);
      });
    }

    test('a header that names the right certificate does not stand in for it', async () => {
      const hash = new X509Certificate(client.cert).fingerprint256.replaceAll(':', '').toLowerCase();
      const header = { 'x-forwarded-client-cert': `Hash=${hash};Cert="${encodeURIComponent(client.cert)}"` };
      assert.deepEqual(await present(await boundToken(), undefined, header), REFUSED);
    });

    test('an unbound token works with a certificate and without', async () => {
      const token = await stack.issuer.token(stack.url(endpoint));
      assert.deepEqual([await present(token, client), await present(token)], [ACCEPTED, ACCEPTED]);
    });
  });
}
