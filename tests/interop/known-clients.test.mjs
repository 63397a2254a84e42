// The official clients get in where nobody can register: by a document, as a machine, and with an identity assertion.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { describe, test } from 'node:test';
import { ClientCredentialsProvider, CrossAppAccessProvider } from '@modelcontextprotocol/client';
import { ClientCredentialsProvider as ClientCredentialsProviderV1 } from '@modelcontextprotocol/sdk/client/auth-extensions.js';
import { Credentials } from '../../demo/client/credentials.mjs';
import { MACHINE } from '../../demo/sign-in.mjs';
import { answerJson } from '../support/issuer.mjs';
import { makeKey, sign } from '../support/keys.mjs';
import { startUpstream } from '../support/upstream.mjs';
import { pythonClient } from './clients/python.mjs';
import { typescriptV1, typescriptV2 } from './clients/typescript.mjs';
import { OUTLASTING_CALL, startClosedProvider, useSignIn, withSignIn } from './support/sign-in.mjs';
import { READ_ANSWER, READ_CALL, WRITE_CALL } from './support/tools.mjs';

const ORIGIN = 'https://client.example';
const DOCUMENT = `${ORIGIN}/oauth/client.json`;
const HOSTED = `${ORIGIN}/back`;
const AGENT = { client_id: 'agent', client_secret: `a+b/${randomUUID()}=` };

// oidc-provider issues no ID-JAG, so the tests sign theirs with its key.
const key = makeKey('RS256');
const jwks = { keys: [{ ...key.jwk, ...key.privateKey.export({ format: 'jwk' }) }] };

function answerWithDocument(response, { path }) {
  const redirect_uris = ['http://127.0.0.1/callback', 'http://127.0.0.1/cimd/callback'];
  answerJson(response, { client_id: ORIGIN + path, client_name: 'Editor', redirect_uris });
}

const signIn = withSignIn({
  registration: false,
  client_documents: [`${ORIGIN}/oauth/*`],
  clients: [{ client_id: AGENT.client_id, secret: AGENT.client_secret, redirect_uris: [HOSTED] }],
  machine_clients: [MACHINE.client_id],
  identity_assertions: true,
});

/** Only this client may call the tool that reads, so an answer shows whom the filter took it for. */
function useStackFor(clientId, names) {
  const toolRules = [
    { name: READ_CALL[0], claims: { client_id: clientId } },
    { name: WRITE_CALL[0], scopes: ['mcp:write'] },
  ];
  const start = (callbacks) => startClosedProvider(callbacks, { jwks });
  const servers = { documents: () => startUpstream({ answer: answerWithDocument }) };
  const stack = useSignIn({ ...signIn, start, toolRules, clusters: { [ORIGIN]: 'documents' } }, names, servers);
  return Object.assign(stack, { ownIssuer: (name) => new URL('/oauth', stack.url(name)).href });
}

describe('by a client ID metadata document', () => {
  const byDocument = () => ({ credentials: Object.assign(new Credentials(), { clientMetadataUrl: DOCUMENT }) });
  const clients = {
    typescriptV1: (url, calls) => typescriptV1(url, calls, byDocument()),
    typescriptV2: (url, calls) => typescriptV2(url, calls, byDocument()),
    python: (url, calls) => pythonClient(url, calls, { identity: { document: DOCUMENT } }),
  };
  const stack = useStackFor(DOCUMENT, Object.keys(clients));

  for (const [name, run] of Object.entries(clients)) {
    test(`${name} signs in, calls a tool and refreshes`, async () => {
      assert.equal((await run(stack.url(name), [OUTLASTING_CALL, READ_CALL]))[1], READ_ANSWER);
      await stack.expectGrants(name, { logins: 1, refreshes: 1 });
    });
  }

  test('a client without one cannot register', async () => {
    await assert.rejects(typescriptV2(stack.url('python'), []), /does not support dynamic client registration/);
  });
});

describe('as a machine', () => {
  const stack = useStackFor(MACHINE.client_id, ['main']);
  const options = { clientId: MACHINE.client_id, clientSecret: MACHINE.client_secret };
  const identity = () => ({ ...MACHINE, issuer: stack.ownIssuer('main') });
  const clients = {
    typescriptV1: (url, calls) => typescriptV1(url, calls, { credentials: new ClientCredentialsProviderV1(options) }),
    typescriptV2: (url, calls) => typescriptV2(url, calls, { credentials: new ClientCredentialsProvider(options) }),
    python: (url, calls) => pythonClient(url, calls, { identity: identity() }),
  };

  for (const [name, run] of Object.entries(clients)) {
    test(`${name} gets the token of oidc-provider, and calls a tool`, async () => {
      assert.deepEqual(await run(stack.url('main'), [READ_CALL]), [READ_ANSWER]);
    });
  }

  test('a wrong secret is told so, and is not logged', async () => {
    const clientSecret = randomUUID();
    const credentials = new ClientCredentialsProvider({ ...options, clientSecret });
    await assert.rejects(typescriptV2(stack.url('main'), [], { credentials }), /secret is missing or wrong/);
    assert.ok(!stack.envoy.log.includes(clientSecret) && !stack.envoy.log.includes(MACHINE.client_secret));
  });
});

describe('as a listed client', () => {
  const stack = useStackFor(AGENT.client_id, ['main']);

  function assertion(aud, resource) {
    const iat = Math.floor(Date.now() / 1000);
    const claims = { iss: stack.issuer.url, sub: 'alice', aud, resource, client_id: AGENT.client_id, scope: 'mcp:read' };
    return sign(key, { ...claims, jti: randomUUID(), iat, exp: iat + 300 }, { typ: 'oauth-id-jag+jwt' });
  }

  const crossAppAccess = () =>
    new CrossAppAccessProvider({
      clientId: AGENT.client_id,
      clientSecret: AGENT.client_secret,
      assertion: ({ authorizationServerUrl, resourceUrl }) => assertion(authorizationServerUrl, resourceUrl),
    });

  test('typescriptV2 trades an ID-JAG, and cannot step up beyond it', async () => {
    const call = (calls) => typescriptV2(stack.url('main'), calls, { credentials: crossAppAccess() });
    assert.deepEqual(await call([READ_CALL]), [READ_ANSWER]);
    await assert.rejects(call([WRITE_CALL]), /403|scope/);
  });

  test('python trades an ID-JAG', async () => {
    const issuer = stack.ownIssuer('main');
    const identity = { ...AGENT, issuer, assertion: await assertion(issuer, stack.url('main')) };
    assert.deepEqual(await pythonClient(stack.url('main'), [READ_CALL], { identity }), [READ_ANSWER]);
  });

  for (const [name, run] of Object.entries({ typescriptV1, typescriptV2 })) {
    test(`${name} signs its user in with its secret`, async () => {
      const credentials = new Credentials(HOSTED);
      credentials.saveClientInformation(AGENT);
      assert.deepEqual(await run(stack.url('main'), [READ_CALL], { credentials }), [READ_ANSWER]);
    });
  }
});

describe('by registration', () => {
  const stack = useSignIn(withSignIn({ redirect_uris: [HOSTED] }), ['main']);

  test('a hosted client gets a secret, and signs in and refreshes with it', async () => {
    const credentials = new Credentials(HOSTED);
    delete credentials.clientMetadata.token_endpoint_auth_method;
    const answers = await typescriptV2(stack.url('main'), [OUTLASTING_CALL, READ_CALL], { credentials });
    assert.equal(answers[1], READ_ANSWER);
    assert.ok(credentials.clientInformation().client_secret);
    await stack.expectGrants('main', { logins: 1, refreshes: 1 });
  });
});
