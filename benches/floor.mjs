// Makes the floor for some work: a filter that makes the calls to Envoy that ours makes for it, and computes nothing.
// The calls are recorded from the module itself, so the floor cannot fall behind it.
import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import loadWabt from 'wabt';
import { HOST_CALLS } from '../tools/profile/abi.mjs';
import { exchange } from '../tools/profile/exchange.mjs';
import { Vm } from '../tools/profile/vm.mjs';

/** @import { HostCall } from '../tools/profile/abi.mjs' */
/** @import { Fields, Request } from './harness.mjs' */

const FOLDER = mkdtempSync(join(tmpdir(), 'oauth-resource-floors-'));
process.on('exit', () => rmSync(FOLDER, { recursive: true }));

// The floor's memory has the host's results, a count of bytes for each open stream, the constants, and then the one
// buffer that the host gets whenever it allocates.
const RESULTS = 8;
const BYTES_SEEN = 1024;
const STREAM_SLOTS = 1024;
const CONSTANTS = BYTES_SEEN + 4 * STREAM_SLOTS;
const BUFFER = 1 << 20;
const PAGES = 32;

/**
 * @param {string} module ours
 * @param {unknown} config
 * @param {Request[]} requests one that repeats, or three or more that differ in their tokens alone
 * @returns {Promise<Fields>} a listener
 */
export async function floorListener(module, config, [first, second = first, third = first]) {
  const vm = new Vm(module, config);
  // The first request fills the caches.
  exchange(vm, first);
  const length = first.body?.length ?? 0;
  const { head, chunks, response } = exchange(vm, second).calls;
  const [part, rest] = exchange(vm, third, { chunkBytes: Math.ceil(length / 2) }).calls.chunks;

  const text = floorText({ length, head, response, whole: chunks[0], part, rest });
  const file = join(FOLDER, `${randomUUID()}.wasm`);
  writeFileSync(file, (await loadWabt()).parseWat(file, text).toBinary({}).buffer);
  // Its own `vm_id` keeps it out of our shared data.
  return { config: '', module: file, vmId: 'floor' };
}

/**
 * Writes the filter as WebAssembly text. A chunk is the `whole` body, an earlier `part` of it, or the `rest`.
 * @param {{length: number, head: HostCall[], response: HostCall[]} & Partial<Record<'whole' | 'part' | 'rest', HostCall[]>>} recorded
 */
function floorText({ length, head, response, whole = [], part = [], rest = [] }) {
  /** @type {Buffer[]} */
  const constants = [];
  /** @param {HostCall[]} calls */
  const code = (calls) => calls.map((call) => callText(call, constants)).join('\n');

  const imports = Object.entries(HOST_CALLS).map(([name, kinds]) => {
    const types = kinds.map((kind) => (kind === 'bytes' ? 'i32 i32' : 'i32')).join(' ');
    return `(import "env" "${name}" (func $${name} (param ${types}) (result i32)))`;
  });
  const callbacks = `
    (func (export "proxy_abi_version_0_2_1"))
    (func (export "proxy_on_memory_allocate") (param i32) (result i32) (i32.const ${BUFFER}))
    (func (export "proxy_on_context_create") (param i32 i32))
    (func (export "proxy_on_delete") (param i32))
    (func (export "proxy_on_request_headers") (param i32 i32 i32) (result i32) ${code(head)} (i32.const 0))
    (func (export "proxy_on_response_headers") (param i32 i32 i32) (result i32) ${code(response)} (i32.const 0))
    (func (export "proxy_on_response_body") (param i32 i32 i32) (result i32) (i32.const 0))
    (func (export "proxy_on_request_body") (param $id i32) (param $size i32) (param i32) (result i32)
      (local $slot i32) (local $seen i32)
      (if (i32.eqz (local.get $size)) (then (return (i32.const 0))))
      (if (i32.eq (local.get $size) (i32.const ${length})) (then ${code(whole)} (return (i32.const 0))))
      (local.set $slot (i32.mul (i32.rem_u (local.get $id) (i32.const ${STREAM_SLOTS})) (i32.const 4)))
      (local.set $seen (i32.add (i32.load offset=${BYTES_SEEN} (local.get $slot)) (local.get $size)))
      (if (i32.lt_u (local.get $seen) (i32.const ${length}))
        (then ${code(part)})
        (else ${code(rest)} (local.set $seen (i32.const 0))))
      (i32.store offset=${BYTES_SEEN} (local.get $slot) (local.get $seen))
      (i32.const 0))`;
  const data = Buffer.concat(constants).toString('hex').replace(/../g, '\\$&');
  return `(module ${imports.join('\n')} (memory (export "memory") ${PAGES}) ${callbacks}
    (data (i32.const ${CONSTANTS}) "${data}"))`;
}

/**
 * Writes one call, and adds its bytes to `constants`.
 * @param {HostCall} call
 * @param {Buffer[]} constants
 */
function callText({ name, inputs }, constants) {
  // A version of zero makes a write of shared data succeed whatever is there, and a read takes the whole chunk.
  const third = { proxy_set_shared_data: 0, proxy_get_buffer_bytes: BUFFER }[name];
  const remaining = third === undefined ? [...inputs] : inputs.with(2, third);

  const values = HOST_CALLS[name].flatMap((kind) => {
    const input = kind === 'result' ? RESULTS : remaining.shift();
    if (!Buffer.isBuffer(input)) return [input];
    const address = constants.reduce((end, earlier) => end + earlier.length, CONSTANTS);
    constants.push(input);
    return [address, input.length];
  });
  return `(drop (call $${name} ${values.map((value) => `(i32.const ${value})`).join(' ')}))`;
}
