// The end-to-end tests' harness, with types for the part that the benchmark uses.

/** @typedef {Record<string, unknown>} Fields */
/**
 * @typedef {object} Envoy
 * @property {number} pid
 * @property {(listener: string) => number} port
 * @property {(listeners: Record<string, Fields>) => Promise<void>} reload
 * @property {(prefix?: string) => Promise<Record<string, number>>} stats
 * @property {(path: string) => Promise<string>} admin
 * @property {() => Promise<void>} stop
 */
/** @typedef {{alg: string, privateKey: import('node:crypto').KeyObject, jwk: Fields}} Key */
/** @typedef {{method: string, path: string, host: string, headers: Record<string, string>, body?: string}} Request */
/** @typedef {{status: number, text: string, headers: {get(name: string): string | undefined}}} Reply */

/**
 * A computed specifier keeps the type checker out of the harness, which is untyped test code.
 * @param {string} name
 */
const load = (name) => import(`../tests/support/${name}.mjs`);

/** @type {{startEnvoy(options: Fields): Promise<Envoy>, freePort(): Promise<number>}} */
export const { startEnvoy, freePort } = await load('envoy');

/**
 * @type {{
 *   MODULE: string,
 *   typed(name: string, fields?: Fields): Fields,
 *   httpFilter(name: string, type: string, fields: Fields): Fields,
 * }}
 */
export const { MODULE, typed, httpFilter } = await load('envoy-config');

/**
 * @type {{
 *   makeKey(alg: string): Key,
 *   now(): number,
 *   base64url(value: unknown): string,
 *   withBadSignature(token: string): string,
 * }}
 */
export const { makeKey, now, base64url, withBadSignature } = await load('keys');

/** @type {{send(port: number, request: Fields): Promise<Reply>, connectHttp2(port: number): {destroy(): void}}} */
export const { send, connectHttp2 } = await load('client');

/** @type {{waitFor<T>(description: string, probe: () => Promise<T | false>): Promise<T>}} */
export const { waitFor } = await load('wait');

/** @type {{LOOPBACK: string}} */
export const { LOOPBACK } = await load('loopback');
