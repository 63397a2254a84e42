// An event stream that the upstream keeps open, for tests of what ends one.
import assert from 'node:assert/strict';
import { waitFor } from './wait.mjs';

/** Opens one through `site`, for as long as the test `t` runs. */
export async function listen(t, site, request) {
  let events;
  const answer = (response) => {
    events = response.writeHead(200, { 'content-type': 'text/event-stream' });
    events.write('data: open\n\n');
  };
  const { reply, abort } = await site.open({ ...request, answer });
  t.after(abort);
  await reply.until('data: open');
  let isOver = false;
  reply.finished.then(() => (isOver = true));
  let sent = 0;
  return {
    async goesOn() {
      events.write(`data: ${++sent}\n\n`);
      await waitFor('the next event', () => reply.text.includes(`data: ${sent}\n`) || isOver);
      assert.ok(!isOver, 'the stream was ended');
    },
    /** Returns how many seconds that took. */
    async ends() {
      const start = performance.now();
      await waitFor('the stream to end on both sides', () => isOver && events.destroyed);
      return (performance.now() - start) / 1000;
    },
  };
}
