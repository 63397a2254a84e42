// Runs the module in Node.js, with a stand-in for Envoy whose random numbers are the same on every run.
import { verify } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { HOST_CALLS, NOT_FOUND, OK, PLUGIN_CONFIGURATION, REQUEST_HEADERS, serializeHeaders } from './abi.mjs';

/** @import { HostCall } from './abi.mjs' */
/** @typedef {[string, string][]} Headers */
/** @typedef {{headers: Headers, body: Buffer, status: number, responseHeaders: Headers}} Stream */
/**
 * @typedef {object} Options
 * @property {number} [seconds] the time at which the clock starts
 * @property {(signed: Buffer) => boolean} [vouchesFor] picks the texts whose signatures pass without a check
 * @property {Record<string, (...parameters: number[]) => void>} [imports] further functions that the module imports
 */
/** @typedef {(Buffer | number | bigint)[] | undefined} Results They are undefined if nothing was found. */

const ROOT = 1;
const WARNING = 3;

export class Vm {
  /** @type {Stream} */
  stream = { headers: [], body: Buffer.alloc(0), status: 200, responseHeaders: [] };
  nanoseconds;
  #vouchesFor;
  /** @type {HostCall[]} */
  #calls = [];
  /** @type {Map<string, Buffer>} */
  #sharedData = new Map();
  #lastId = ROOT;
  #config;
  /** @type {Record<string, any>} */
  exports;

  /**
   * @param {string} file
   * @param {unknown} config
   * @param {Options} [options]
   */
  constructor(file, config, { seconds = Math.floor(Date.now() / 1000), vouchesFor, imports: further } = {}) {
    this.nanoseconds = BigInt(seconds) * 1_000_000_000n;
    this.#vouchesFor = vouchesFor;
    this.#config = Buffer.from(JSON.stringify(config));
    const module = new WebAssembly.Module(readFileSync(file));
    const imports = Object.fromEntries(WebAssembly.Module.imports(module).map(({ name }) => [name, this.#import(name)]));
    const env = { ...imports, ...further };
    this.exports = new WebAssembly.Instance(module, { env, wasi_snapshot_preview1: imports }).exports;

    this.exports._initialize();
    this.exports.proxy_on_context_create(ROOT, 0);
    if (!this.exports.proxy_on_configure(ROOT, this.#config.length)) throw new Error('The config was refused');
  }

  /** @param {Stream} stream */
  openStream(stream) {
    this.stream = stream;
    this.exports.proxy_on_context_create(++this.#lastId, ROOT);
  }

  /**
   * Gives the open stream an event, and returns the module's answer with the calls that it made.
   * @param {string} name
   * @param {number[]} parameters
   * @returns {{answer: number, calls: HostCall[]}}
   */
  event(name, ...parameters) {
    this.#calls = [];
    return { answer: this.exports[`proxy_on_${name}`](this.#lastId, ...parameters), calls: this.#calls };
  }

  get #memory() {
    return Buffer.from(this.exports.memory.buffer);
  }

  /**
   * @param {string} name
   * @returns {(...parameters: number[]) => number}
   */
  #import(name) {
    if (name in HOST_CALLS) return (...parameters) => this.#hostCall(name, parameters);
    return (first, second, third) => {
      const memory = this.#memory;
      if (name === 'random_get') memory.fill(7, first, first + second);
      else if (name === 'clock_time_get') memory.writeBigUInt64LE(0n, third);
      else if (name === 'environ_sizes_get') for (const address of [first, second]) memory.writeUInt32LE(0, address);
      else throw new Error(`The module called ${name}, which this stand-in does not have`);
      return OK;
    };
  }

  /**
   * @param {string} name
   * @param {number[]} parameters
   */
  #hostCall(name, parameters) {
    const take = () => Number(parameters.shift());
    const [inputs, addresses] = [/** @type {HostCall['inputs']} */ ([]), /** @type {number[]} */ ([])];
    for (const kind of HOST_CALLS[name]) {
      const value = take();
      if (kind === 'bytes') inputs.push(Buffer.from(this.#memory.subarray(value, value + take())));
      else (kind === 'number' ? inputs : addresses).push(value);
    }
    this.#calls.push({ name, inputs });

    const results = this.#perform(name, inputs);
    if (!results) return NOT_FOUND;
    const numbers = results.flatMap((result) => (Buffer.isBuffer(result) ? this.#handOver(result) : [result]));
    for (const [index, number] of numbers.entries()) {
      if (typeof number === 'bigint') this.#memory.writeBigUInt64LE(number, addresses[index]);
      else this.#memory.writeUInt32LE(number, addresses[index]);
    }
    return OK;
  }

  /**
   * Copies bytes into memory that the module allocates, and returns their address and length.
   * @param {Buffer} bytes
   * @returns {(number | bigint)[]}
   */
  #handOver(bytes) {
    const address = this.exports.proxy_on_memory_allocate(bytes.length);
    bytes.copy(this.#memory, address);
    return [address, bytes.length];
  }

  /**
   * @param {string} name
   * @param {any[]} inputs
   * @returns {Results}
   */
  #perform(name, [first, second, third, fourth]) {
    const { stream } = this;
    const headers = first === REQUEST_HEADERS ? stream.headers : stream.responseHeaders;
    switch (name) {
      case 'proxy_get_current_time_nanoseconds':
        return [this.nanoseconds];
      case 'proxy_get_header_map_pairs':
        return [serializeHeaders(headers)];
      case 'proxy_get_header_map_value': {
        const found = headers.find(([header]) => header === `${second}`);
        return found && [Buffer.from(found[1])];
      }
      case 'proxy_add_header_map_value':
        headers.push([`${second}`, `${third}`]);
        return [];
      case 'proxy_replace_header_map_value':
        for (const header of headers) if (header[0] === `${second}`) header[1] = `${third}`;
        return [];
      case 'proxy_get_buffer_bytes':
        return [first === PLUGIN_CONFIGURATION ? this.#config : stream.body];
      case 'proxy_set_buffer_bytes':
        stream.body = fourth;
        return [];
      case 'proxy_get_shared_data': {
        const value = this.#sharedData.get(`${first}`);
        return value && [value, 1];
      }
      case 'proxy_set_shared_data':
        this.#sharedData.set(`${first}`, second);
        return [];
      case 'proxy_send_local_response':
        stream.status = first;
        return [];
      case 'proxy_call_foreign_function':
        return [verifySignature(second, this.#vouchesFor)];
      case 'proxy_define_metric':
        return [1];
      case 'proxy_get_property':
        return String(first) === 'source\0address' ? [Buffer.from('127.0.0.1:50000')] : undefined;
      case 'proxy_log':
        if (first >= WARNING) console.error(`The module logged: ${second}`);
        return [];
      default:
        return [];
    }
  }
}

/**
 * Does what Envoy's `verify_signature` does. Its protobuf message has four fields of bytes, each below 16 KiB.
 * @param {Buffer} message
 * @param {Options['vouchesFor']} vouchesFor
 */
function verifySignature(message, vouchesFor) {
  const fields = [];
  for (let rest = message; rest.length > 0; ) {
    const [start, length] = rest[1] < 128 ? [2, rest[1]] : [3, rest[1] - 128 + rest[2] * 128];
    fields.push(rest.subarray(start, start + length));
    rest = rest.subarray(start + length);
  }
  const [hash, key, signature, text] = fields;
  const isValid = vouchesFor?.(text) || verify(`${hash}`, text, { key, format: 'der', type: 'spki' }, signature);
  return Buffer.from([8, Number(isValid)]);
}
