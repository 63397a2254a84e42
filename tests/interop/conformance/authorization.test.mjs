// The conformance suite's two scenarios for an authorization server, against `sign_in`.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { freePort, LOOPBACK } from '../../support/loopback.mjs';
import { useSignIn, withSignIn } from '../support/sign-in.mjs';
import { runAuthorizationSuite } from './suite.mjs';

const stack = useSignIn(withSignIn({ client_documents: ['https://client.example/*'] }), ['main']);

test('the metadata and the code grant conform', async () => {
  const [resource, port] = [stack.url('main'), await freePort()];
  const issuer = new URL('/oauth', resource).href;
  const body = JSON.stringify({ redirect_uris: [`http://${LOOPBACK}:${port}/callback`] });
  const { client_id: clientId } = await (await fetch(`${issuer}/register`, { method: 'POST', body })).json();

  assert.deepEqual(await runAuthorizationSuite({ issuer, clientId, resource, port }), [
    'authorization-code-grant: SUCCESS',
    'authorization-server-metadata-cimd: SUCCESS',
    'authorization-server-metadata: SUCCESS',
  ]);
});
