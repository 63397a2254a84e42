import { fileURLToPath } from 'node:url';
import { python } from '../support/servers.mjs';
import { runClient } from './program.mjs';

const SCRIPT = fileURLToPath(new URL('../python/client.py', import.meta.url));

/** `identity` says how the client is known, as `make_auth` in the script reads it. By default it registers. */
export const pythonClient = (url, calls, { beforeCall, identity = {} } = {}) =>
  runClient([python(), SCRIPT, url, JSON.stringify(calls), JSON.stringify(identity)], {
    loginUrl: /^http:\S+$/,
    env: {},
    beforeCall,
  });
