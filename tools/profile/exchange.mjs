// Takes one request and its response through a `Vm`, with the events and headers that Envoy gives for HTTP/1.1.
import { CONTINUE } from './abi.mjs';

/** @import { HostCall } from './abi.mjs' */
/** @import { Headers, Vm } from './vm.mjs' */

/** @typedef {{method: string, path: string, host: string, headers: Record<string, string>, body?: string}} Request */
/**
 * @typedef {object} Exchange
 * @property {number} status
 * @property {Headers} headers the request's, with those that the module has added
 * @property {Headers} responseHeaders
 * @property {string} body what has gone to the upstream
 * @property {{head: HostCall[], chunks: HostCall[][], response: HostCall[]}} calls by the event that made them
 */

const ADDED_BY_ENVOY = { 'x-forwarded-proto': 'http', 'x-request-id': '0b7c1f0e-52a4-4b0c-9a55-6d3f8e21c7aa' };

/**
 * @param {Vm} vm
 * @param {Request} request
 * @param {{chunkBytes?: number, responseHeaders?: Record<string, string>}} [options] by default the body comes whole
 * @returns {Exchange}
 */
export function exchange(vm, { method, path, host, headers, body = '' }, { chunkBytes = body.length, responseHeaders } = {}) {
  const pseudoHeaders = { ':authority': host, ':path': path, ':method': method, ':scheme': 'http' };
  const all = { ...pseudoHeaders, ...headers, ...(body && { 'content-length': `${body.length}` }), ...ADDED_BY_ENVOY };
  const ofResponse = Object.entries({ ':status': '200', 'content-type': 'application/json', ...responseHeaders });
  const stream = { headers: Object.entries(all), body: Buffer.alloc(0), status: 200, responseHeaders: ofResponse };
  vm.nanoseconds += 100_000n;
  vm.openStream(stream);

  const head = vm.event('request_headers', stream.headers.length, Number(!body));
  const chunks = [];
  let [answer, forwarded] = [head.answer, ''];
  for (let start = 0; start < body.length && answer === CONTINUE; start += chunkBytes) {
    stream.body = Buffer.from(body.slice(start, start + chunkBytes));
    const chunk = vm.event('request_body', stream.body.length, 0);
    chunks.push(chunk.calls);
    answer = chunk.answer;
    if (answer === CONTINUE) forwarded += stream.body;
  }
  // Envoy's HTTP/1.1 codec ends a body with an empty chunk.
  if (body && answer === CONTINUE) vm.event('request_body', 0, 1);

  const response = vm.event('response_headers', ofResponse.length, 0);
  vm.event('response_body', 2, 0);
  vm.event('response_body', 0, 1);
  vm.event('delete');
  const calls = { head: head.calls, chunks, response: response.calls };
  return { status: stream.status, headers: stream.headers, responseHeaders: ofResponse, body: forwarded, calls };
}
