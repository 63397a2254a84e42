// Floods of made-up document URLs and of wrong secrets, beside the clients that those could delay.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { answerJson } from '../support/issuer.mjs';
import { form } from '../support/sign-in.mjs';
import { RESOURCE } from './requests.mjs';
import { ask, Tally, underLoad } from './traffic.mjs';

const host = new URL(RESOURCE).host;
const DOCUMENTS = 'https://app.example.net';
const KNOWN_DOCUMENTS = Array.from({ length: 50 }, (_, number) => `${DOCUMENTS}/known/${number}`);
const SECRET = randomUUID();

function authorization(client_id) {
  const query = { client_id, response_type: 'code', code_challenge: 'A'.repeat(43), code_challenge_method: 'S256' };
  return { host, path: `/oauth/authorize?${form(query)}` };
}

const machine = (client_secret) => ({
  host,
  path: '/oauth/token',
  body: form({ grant_type: 'client_credentials', client_id: 'ci', client_secret }),
});

/** The issuer's server is the documents' host too. It takes 50 ms to refuse whatever is made up. */
function serve(issuer) {
  const refuse = (response, status) => sleep(50).then(() => answerJson(response, { error: 'invalid_client' }, status));
  issuer.paths['/token'] = 'token';
  issuer.faults.token = (response) =>
    issuer.requests.at(-1).form.get('client_secret') === SECRET
      ? answerJson(response, { access_token: 'token' })
      : refuse(response, 401);
  issuer.faults.all = (response, answerAsUsual) => {
    const { endpoint, path } = issuer.requests.at(-1);
    if (endpoint) return answerAsUsual();
    if (!path.startsWith('/known/')) return refuse(response, 404);
    return answerJson(response, { client_id: DOCUMENTS + path, redirect_uris: [`${DOCUMENTS}/back`] });
  };
}

async function besideAnonymousFloods(stack, figures, scaled) {
  serve(stack.issuer);
  const known = new Tally();
  await ask(stack, machine(SECRET), known);
  const start = performance.now();
  const floods = [
    { clients: scaled(200), next: () => authorization(`${DOCUMENTS}/any/${randomUUID()}`) },
    { clients: scaled(200), next: () => machine(randomUUID()) },
  ];
  const [urls, secrets] = await underLoad(stack, floods, async () => {
    for (const document of KNOWN_DOCUMENTS) {
      await ask(stack, authorization(document), known);
      await ask(stack, machine(SECRET), known);
    }
  });

  const allowance = 100 + Math.ceil((performance.now() - start) / 100);
  const calls = (test) => stack.issuer.requests.filter(test).length;
  figures.note('Made-up URLs', urls);
  figures.atMost('Fetches for them', calls(({ path }) => path.startsWith('/any/')), allowance);
  figures.note('Wrong secrets', secrets);
  figures.atMost('Calls for them', calls(({ form }) => ![null, SECRET].includes(form.get('client_secret'))), allowance);
  figures.allPassed(known);
}

const sign_in = {
  client_id: 'gateway',
  auth_method: 'client_secret_post',
  secrets: [randomUUID()],
  client_documents: [`${DOCUMENTS}/any/*`, ...KNOWN_DOCUMENTS],
  machine_clients: ['ci'],
};

export const ANONYMOUS_CALLS = {
  'anonymous-calls': [
    besideAnonymousFloods,
    { allowOnHeadersStopIteration: true, resourceKeys: { sign_in }, clusters: { [DOCUMENTS]: 'issuer' } },
  ],
};
