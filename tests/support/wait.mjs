import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `probe` gives something truthy, and returns that. The deadline only ends a hang. */
export async function waitFor(description, probe, { seconds = 20 } = {}) {
  const deadline = Date.now() + seconds * 1000;
  for (let pause = 2; ; pause = Math.min(pause * 2, 50)) {
    const result = await probe();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Gave up after ${seconds} s waiting for ${description}`);
    await sleep(pause);
  }
}

/** A promise that the test resolves itself, to hold a mock's answer until a condition is met. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { opened, open };
}
