// Clients go away while their requests wait for keys, or while their bodies are held.
import { connectHttp2, open } from '../support/client.mjs';
import { gate, waitFor } from '../support/wait.mjs';
import { invalid, invalidBody, toolCall, withRandomKid } from './requests.mjs';
import { askEachWithNewestKey } from './traffic.mjs';

/** Over all rounds, several times the waiting limit: places that were not given back would run out. */
const LEAVERS_A_ROUND = 400;

function leavingRequests(knownToken, newToken) {
  const unfinished = { chunks: [toolCall('search').slice(0, 40)], unfinished: true };
  return [
    invalid({ token: withRandomKid(knownToken) }),
    invalid({ token: withRandomKid(knownToken), body: toolCall('search') }),
    invalidBody({ token: newToken, ...unfinished }),
    invalidBody({ token: knownToken, ...unfinished }),
  ];
}

/** One fetch, held back until the leavers have come and gone, while other clients wait for it to the end. */
async function round(stack, connections, stayers) {
  const { issuer, envoy, port } = stack;
  const active = async () => (await envoy.stats('http.main.downstream_rq_')).active;
  const knownToken = await issuer.token();
  const held = gate();
  issuer.faults.keys = (_, answerAsUsual) => held.opened.then(answerAsUsual);
  issuer.rotate();
  const requests = leavingRequests(knownToken, await issuer.token());

  // Half close a connection, and half reset a stream. Envoy ends a connection that resets too many, hence a new one.
  const connection = connectHttp2(port);
  const leavers = Array.from({ length: LEAVERS_A_ROUND }, (_, index) =>
    open(port, { ...requests[index % requests.length], ...(index < LEAVERS_A_ROUND / 2 && { connection }) }),
  );
  const stayed = askEachWithNewestKey(stack, connections, stayers);
  await waitFor('every request to be waiting', async () => (await active()) >= leavers.length + connections.length);
  for (const leaver of leavers) leaver.abort();
  await waitFor('Envoy to see the clients go', async () => (await active()) <= connections.length);
  held.open();
  await stayed;
  connection.destroy();
}

export async function disconnects(stack, figures, scaled) {
  const connections = await stack.connectToEachWorker();
  const stayers = await askEachWithNewestKey(stack, connections);
  for (let count = 0; count < scaled(15); count++) await round(stack, connections, stayers);
  figures.note('Clients that left while waiting', scaled(15) * LEAVERS_A_ROUND);
  figures.allPassed(stayers);
}
