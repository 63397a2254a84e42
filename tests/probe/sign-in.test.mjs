// The probe against the filter's sign-in.
import { describe, test } from 'node:test';
import { useSignIn, withSignIn } from '../interop/support/sign-in.mjs';
import { assertFindings, probe } from './support/probe.mjs';

const clients = [{ client_id: 'agent', secret: 'sixteen bytes or more' }];

for (const [name, keys] of Object.entries({
  'clients register': {},
  'only listed clients connect': { registration: false, clients, machine_clients: ['ci'], identity_assertions: true },
})) {
  describe(`where ${name}`, () => {
    const signIn = withSignIn(keys);
    const stack = useSignIn({ ...signIn, resource: { ...signIn.resource, cors_origins: '*' } }, ['main']);

    test('a deployment with sign_in has no finding', async () => {
      assertFindings(await probe(stack.url('main'), ['--strict', '--origin', 'https://app.example.com']));
    });
  });
}
