// The part of the proxy-wasm ABI 0.2.1 that the filter uses on the requests that are measured.

/**
 * A number, bytes that are passed by address and length, or the address at which the host leaves a result.
 * @typedef {'number' | 'bytes' | 'result'} Parameter
 */
/** @typedef {{name: string, inputs: (number | Buffer)[]}} HostCall Its inputs leave the results out. */

/** @type {Record<string, Parameter[]>} */
export const HOST_CALLS = {
  proxy_add_header_map_value: ['number', 'bytes', 'bytes'],
  proxy_call_foreign_function: ['bytes', 'bytes', 'result', 'result'],
  proxy_define_metric: ['number', 'bytes', 'result'],
  proxy_get_buffer_bytes: ['number', 'number', 'number', 'result', 'result'],
  proxy_get_current_time_nanoseconds: ['result'],
  proxy_get_header_map_pairs: ['number', 'result', 'result'],
  proxy_get_header_map_value: ['number', 'bytes', 'result', 'result'],
  proxy_get_property: ['bytes', 'result', 'result'],
  proxy_get_shared_data: ['bytes', 'result', 'result', 'result'],
  proxy_log: ['number', 'bytes'],
  proxy_remove_header_map_value: ['number', 'bytes'],
  proxy_replace_header_map_value: ['number', 'bytes', 'bytes'],
  proxy_send_local_response: ['number', 'bytes', 'bytes', 'bytes', 'number'],
  proxy_set_buffer_bytes: ['number', 'number', 'number', 'bytes'],
  proxy_set_property: ['bytes', 'bytes'],
  proxy_set_shared_data: ['bytes', 'bytes', 'number'],
  proxy_set_tick_period_milliseconds: ['number'],
};

export const REQUEST_HEADERS = 0;
export const PLUGIN_CONFIGURATION = 7;
export const CONTINUE = 0;
export const [OK, NOT_FOUND] = [0, 1];

/**
 * A header map as the host hands it over: the count, all the lengths, and then each text with a NUL after it.
 * @param {[string, string][]} headers
 */
export function serializeHeaders(headers) {
  const texts = headers.flat();
  const numbers = Uint32Array.from([headers.length, ...texts.map((text) => Buffer.byteLength(text))]);
  return Buffer.concat([Buffer.from(numbers.buffer), ...texts.map((text) => Buffer.from(`${text}\0`))]);
}
