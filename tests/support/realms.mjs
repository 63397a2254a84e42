// Turns a fake issuer into one with a realm for each tenant, each with keys of its own.
import { answerJson, Issuer } from './issuer.mjs';

export class Realms {
  #each = new Map();
  #server;

  /** `server` is an issuer with the URL of an origin. A realm that is not in `names` is 404. */
  constructor(server, names) {
    this.#server = server;
    for (const name of names) this.#each.set(name, new Issuer({ url: this.url(name) }));
    server.faults.all = (response) => this.#answer(response);
  }

  url(name) {
    return `${this.#server.origin}/realms/${name}`;
  }

  get(name) {
    return this.#each.get(name);
  }

  /** How many calls have named this realm. */
  count(name) {
    return this.#server.requests.filter(({ path }) => nameIn(path) === name).length;
  }

  #answer(response) {
    const path = response.req.url;
    const realm = this.get(nameIn(path));
    if (!realm) return answerJson(response, { error: 'not_found' }, 404);
    if (path.endsWith('/keys')) return answerJson(response, realm.jwks);
    return answerJson(response, { ...realm.document, jwks_uri: `${realm.url}/keys` });
  }
}

const nameIn = (path) => path.match(/\/realms\/([^/]+)/)?.[1];
