import { gate, waitFor } from './wait.mjs';

/** Keeps an issuer's endpoint from answering until `release`. `reached` waits for a request to be held there. */
export function hold(issuer, endpoint) {
  const { opened, open } = gate();
  let count = 0;
  issuer.faults[endpoint] = async (_response, answerAsUsual) => {
    count += 1;
    await opened;
    answerAsUsual();
  };
  return {
    reached: (least = 1) => waitFor(`${least} held at the ${endpoint} endpoint`, () => count >= least),
    release() {
      delete issuer.faults[endpoint];
      open();
    },
  };
}
