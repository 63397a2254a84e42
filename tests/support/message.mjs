// HTTP headers and replies as they were on the wire: order and repeats are kept.
import { gate, waitFor } from './wait.mjs';

export class Headers {
  /** From [name, value] pairs, or from an object where a list repeats a header and undefined leaves it out. */
  constructor(headers = {}) {
    this.pairs = (Array.isArray(headers) ? headers : Object.entries(headers)).flatMap(([name, values]) =>
      [values ?? []].flat().map((value) => [name, String(value)]),
    );
  }

  static fromFlat(list) {
    return new Headers(list.flatMap((name, index) => (index % 2 === 0 ? [[name, list[index + 1]]] : [])));
  }

  get names() {
    return this.pairs.map(([name]) => name.toLowerCase());
  }

  all(name) {
    return this.pairs.filter(([own]) => own.toLowerCase() === name).map(([, value]) => value);
  }

  /** The values of a header joined with commas, or undefined. */
  get(name) {
    return this.names.includes(name) ? this.all(name).join(', ') : undefined;
  }
}

/** A reply that fills as it arrives. */
export class Reply {
  /** 0 until the headers arrive, and for good if the connection is cut before them. */
  status = 0;
  headers = new Headers();
  /** Whether the reply arrived to its end. */
  complete = false;
  #chunks = [];
  #over = gate();

  get body() {
    return Buffer.concat(this.#chunks);
  }

  get text() {
    return this.body.toString();
  }

  get json() {
    return JSON.parse(this.text);
  }

  /** Resolves to this reply when it has ended or been cut. */
  get finished() {
    return this.#over.opened.then(() => this);
  }

  /** Waits until the body so far contains `text`. */
  until(text) {
    return waitFor(`"${text}" in the reply`, () => this.text.includes(text));
  }

  append(chunk) {
    this.#chunks.push(chunk);
  }

  finish(complete) {
    this.complete ||= complete;
    this.#over.open();
  }
}
