// The configuration is replaced again and again, under requests that pass, fail and wait.
import { withBadSignature } from '../support/keys.mjs';
import { waitFor } from '../support/wait.mjs';
import { LIMIT_MEBIBYTES, peakMebibytes } from './gauge.mjs';
import { invalid, invalidBody, toolCall, withRandomKid } from './requests.mjs';
import { ask, askEachWithNewestKey, underLoad, validLoad } from './traffic.mjs';

async function reload(stack, realm) {
  await stack.envoy.reload(stack.listeners({ realm }));
  await waitFor(`the realm ${realm} in a challenge`, async () => {
    const { headers } = await ask(stack, invalid({}));
    return headers.get('www-authenticate')?.includes(`realm="${realm}"`);
  });
}

export async function reloads(stack, figures, scaled) {
  const token = await stack.issuer.token();
  const loads = [
    validLoad(stack),
    { clients: 2, next: () => invalid({ token: withBadSignature(token) }) },
    { clients: 2, next: () => invalidBody({ token, body: toolCall('delete') }) },
    { clients: 32, next: () => invalid({ token: withRandomKid(token) }) },
  ];
  let peak;
  const [passing, forged, forbidden, waiting] = await underLoad(stack, loads, async () => {
    peak = await peakMebibytes(stack, async () => {
      for (let count = 0; count < scaled(100); count++) await reload(stack, `reload-${count}`);
    });
  });
  figures.note('Reloads', scaled(100));
  figures.allPassed(passing);
  figures.note('Forged tokens', forged);
  figures.note('Forbidden tool calls', forbidden);
  figures.note('Requests with a random `kid`', waiting);
  // Envoy cuts what still waits on a replaced listener when its drain time, one second here, is over.
  const wrong = forged.otherThan(401) + forbidden.otherThan(403) + waiting.otherThan(401, 0);
  figures.none('Of those three kinds, wrongly answered', wrong);
  figures.atMost('Module memory, MiB a worker', peak, LIMIT_MEBIBYTES);
}

/** No config but the first has ever reached the issuer. */
export async function reloadsInOutage(stack, figures, scaled) {
  const tally = await askEachWithNewestKey(stack, await stack.connectToEachWorker());
  await stack.issuer.stop();
  await underLoad(stack, [{ ...validLoad(stack), tally }], async () => {
    await waitFor('a refresh to fail', () => stack.counted('fetch.failed'));
    for (let count = 0; count < scaled(100); count++) await reload(stack, `reload-${count}`);
  });
  figures.note('Reloads', scaled(100));
  figures.note('Failed fetches', await stack.counted('fetch.failed'));
  figures.allPassed(tally);
}
