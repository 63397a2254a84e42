// The issuer fails: while the filter has its keys, and before it has any.
import { setTimeout as sleep } from 'node:timers/promises';
import { answerJson } from '../support/issuer.mjs';
import { waitFor } from '../support/wait.mjs';
import { invalid, withRandomKid } from './requests.mjs';
import { WORKERS } from './stack.mjs';
import { askEach, askEachWithNewestKey, Tally, underLoad, validLoad } from './traffic.mjs';

const RECOVERY_SECONDS = 5;

const GARBAGE = [
  Buffer.from('<html>\xff\xfe', 'latin1'),
  '',
  '{}',
  'null',
  '{"keys":"none"}',
  '{"keys":[{"kty":"EC","crv":"P-2',
  '['.repeat(100_000),
  `{"keys":[],"padding":"${'x'.repeat(2 << 20)}"}`,
];

/** Each starts a fault and returns what ends it. */
const FAULTS = {
  async stopped(issuer) {
    await issuer.stop();
    return () => issuer.resume();
  },
  hanging: (issuer) => answering(issuer, 'hang'),
  garbage: (issuer) => answering(issuer, (response) => answerJson(response, GARBAGE[issuer.count() % GARBAGE.length])),
};

function answering(issuer, fault) {
  issuer.faults.all = fault;
  return () => delete issuer.faults.all;
}

async function secondsUntilNewestKeyWorks(stack, connections) {
  const start = performance.now();
  const works = async () => (await askEachWithNewestKey(stack, connections)).otherThan(200) === 0;
  await waitFor('every worker to accept the newest key', works);
  return (performance.now() - start) / 1000;
}

export async function outage(stack, figures, scaled, { fault }) {
  const { issuer } = stack;
  const connections = await stack.connectToEachWorker();
  const tally = await askEachWithNewestKey(stack, connections);
  const token = await issuer.token();

  const restore = await FAULTS[fault](issuer);
  const unknown = new Tally();
  await underLoad(stack, [{ ...validLoad(stack, connections), tally }], async () => {
    // The first half leaves the fetching to the background; in the second, requests ask for it too.
    await sleep(scaled(30) * 1000);
    for (const end = Date.now() + scaled(30) * 1000; Date.now() < end; ) {
      await askEach(stack, connections, invalid({ token: withRandomKid(token) }), unknown);
    }
  });
  figures.note('Outage, s', 2 * scaled(30));
  figures.atLeast('Failed fetches', await stack.counted('fetch.failed'), WORKERS);
  figures.allPassed(tally);
  figures.note('Requests with an unknown `kid`', unknown);
  figures.none('Of those, not answered 503', unknown.otherThan(503));

  issuer.rotate();
  await restore();
  const seconds = await secondsUntilNewestKeyWorks(stack, connections);
  figures.atMost('From its return until a new key works, s', seconds, RECOVERY_SECONDS);
}

export async function downAtStart(stack, figures, scaled) {
  const connections = await stack.connectToEachWorker();
  const load = validLoad(stack, connections);
  // Long enough for the backoff to reach its cap.
  const [down] = await underLoad(stack, [load], () => sleep(scaled(15) * 1000));
  figures.note('Requests while it is down', down);
  figures.none('Of those, not answered 503', down.otherThan(503));

  await stack.issuer.resume();
  const seconds = await secondsUntilNewestKeyWorks(stack, connections);
  figures.atMost('From its return until 200 on every worker, s', seconds, RECOVERY_SECONDS);
  const [after] = await underLoad(stack, [load], () => sleep(scaled(5) * 1000));
  figures.allPassed(after);
}
