import { waitFor } from '../../support/wait.mjs';
import { WORKERS } from './stack.mjs';

/**
 * Repeats `request`, which must open a new connection each time, until every Envoy worker has served it.
 * Returns all the replies.
 */
export async function onEveryWorker(stack, endpoint, request) {
  const connections = async () => {
    const stats = await stack.envoy.stats(`listener.${endpoint}.worker_`);
    return Array.from({ length: WORKERS }, (_, worker) => stats[`${worker}.downstream_cx_total`] ?? 0);
  };
  const before = await connections();
  const replies = [];
  await waitFor('a connection to reach every worker', async () => {
    replies.push(await request());
    return (await connections()).every((count, worker) => count > before[worker]);
  });
  return replies;
}
