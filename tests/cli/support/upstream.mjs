import { LOOPBACK } from '../../support/loopback.mjs';
import { startUpstream } from '../../support/upstream.mjs';

/** A recording upstream, with its `url`, that ends with the test. */
export async function upstreamFor(context, options) {
  const upstream = await startUpstream(options);
  context.after(() => upstream.stop());
  return Object.assign(upstream, { url: `http://${LOOPBACK}:${upstream.port}` });
}
