// An upstream that counts what should never have reached it. Each request says in a header how much of it may arrive.
import { createServer } from 'node:http';
import { listen, shutDown } from '../support/loopback.mjs';

export const MAY_ARRIVE = 'x-may-arrive';
/** Asks for a response that never ends. */
export const STAYS_OPEN = 'x-stays-open';

/** Under `holdHeaders`, nothing of a request may arrive unless all of it may. */
export async function startWitness({ holdHeaders }) {
  const mayArrive = holdHeaders ? ['all'] : ['all', 'head'];
  const witness = { unchecked: 0, stop: () => shutDown(server) };
  const server = createServer({ maxHeaderSize: 1 << 20, keepAliveTimeout: 0 }, (request, response) => {
    const { [MAY_ARRIVE]: allowed, 'x-auth-subject': subject } = request.headers;
    // Only the filter sets the subject, so a request without one went past it, valid or not.
    if (!subject || !mayArrive.includes(allowed)) witness.unchecked++;
    else if (allowed === 'head') request.once('data', () => witness.unchecked++);
    request.resume().on('end', () => (request.headers[STAYS_OPEN] ? response.flushHeaders() : response.end()));
  });
  witness.port = await listen(server);
  return witness;
}
