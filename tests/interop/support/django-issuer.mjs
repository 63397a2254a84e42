// django-oauth-toolkit, as ../python/django_issuer.py sets it up. Its tokens are opaque.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startServer } from '../../../demo/stack/server.mjs';
import { freePort, LOOPBACK } from '../../support/loopback.mjs';
import { FILTER_CLIENT } from './issuer.mjs';
import { python } from './servers.mjs';

/**
 * With `formOnly`, introspection takes the filter's secret only in the form.
 * With `signIn`, {callbacks, firstTokenSeconds}, it is an OpenID provider whose only client is the filter.
 */
export async function startDjangoIssuer({ formOnly = false, signIn } = {}) {
  const port = await freePort();
  const home = await mkdtemp(join(tmpdir(), 'oauth-resource-django-'));
  const removeHome = () => rm(home, { recursive: true, force: true });
  const env = {
    HOME: home,
    PORT: String(port),
    DATABASE: join(home, 'issuer.sqlite3'),
    CLIENT_ID: FILTER_CLIENT.client_id,
    CLIENT_SECRET: FILTER_CLIENT.client_secret,
    ...(formOnly && { FORM_ONLY: '1' }),
    ...(signIn && { CALLBACKS: signIn.callbacks.join(' '), FIRST_TOKEN_SECONDS: String(signIn.firstTokenSeconds) }),
  };
  try {
    const command = [python(), 'tests/interop/python/django_issuer.py'];
    const { stop } = await startServer({ name: 'django-oauth-toolkit', command, port, env });
    return { port, url: `http://${LOOPBACK}:${port}`, stop: () => stop().finally(removeHome) };
  } catch (error) {
    await removeHome();
    throw error;
  }
}
