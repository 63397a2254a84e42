// A provider with plain OAuth, which has the habits that GitHub's documentation describes.
import { createHash, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { answerJson } from '../../support/issuer.mjs';
import { listen, LOOPBACK, shutDown } from '../../support/loopback.mjs';

export const APP = { client_id: 'app', client_secret: randomUUID() };
const USER_IDS = { alice: 1001, bob: 1002, mallory: 666 };

class PlainProvider {
  /** Each access token's user. No token expires, and none can be refreshed. */
  tokens = new Map();
  /** The path of every request so far. */
  paths = [];
  #codes = new Map();
  #server = createServer((request, response) => this.#serve(request, response).catch(() => response.destroy()));

  async start() {
    this.port = await listen(this.#server);
    this.url = `http://${LOOPBACK}:${this.port}`;
    this.endpoints = {
      authorization: `${this.url}/login/oauth/authorize`,
      token: `${this.url}/login/oauth/access_token`,
      userinfo: `${this.url}/user`,
    };
    return this;
  }

  stop() {
    return shutDown(this.#server);
  }

  async #serve(request, response) {
    const { pathname, searchParams } = new URL(request.url, this.url);
    this.paths.push(pathname);
    const form = new URLSearchParams(await text(request));
    if (pathname === '/login/oauth/authorize') return this.#authorize(searchParams, form.get('user'), response);
    if (pathname === '/login/oauth/access_token') return this.#answerToken(request, this.#redeem(form), response);
    if (pathname === '/user') return this.#describeUser(request, response);
    return response.writeHead(404).end();
  }

  #authorize(query, user, response) {
    if (!user) return response.end('<form method="post"></form>');
    const code = randomUUID();
    this.#codes.set(code, { user, challenge: query.get('code_challenge') });
    const answer = new URLSearchParams({ code, state: query.get('state'), iss: `${this.url}/login/oauth` });
    return response.writeHead(302, { location: `${query.get('redirect_uri')}?${answer}` }).end();
  }

  #redeem(form) {
    if (form.get('client_secret') !== APP.client_secret) return { error: 'incorrect_client_credentials' };
    const login = this.#codes.get(form.get('code'));
    this.#codes.delete(form.get('code'));
    const challenge = createHash('sha256').update(form.get('code_verifier')).digest('base64url');
    if (login?.challenge !== challenge) return { error: 'bad_verification_code' };
    const access_token = `gho_${randomUUID()}`;
    this.tokens.set(access_token, login.user);
    return { access_token, token_type: 'bearer', scope: 'gist,repo' };
  }

  /** Errors come with status 200 too, and everything as a form unless JSON is asked for. */
  #answerToken(request, members, response) {
    if (request.headers.accept === 'application/json') return answerJson(response, members);
    return response.end(String(new URLSearchParams(members)));
  }

  #describeUser({ headers }, response) {
    if (!headers['user-agent']) return response.writeHead(403).end();
    const login = this.tokens.get(headers.authorization?.replace('Bearer ', ''));
    if (!login) return answerJson(response, { message: 'Bad credentials' }, 401);
    return answerJson(response, { login, id: USER_IDS[login], email: null });
  }
}

export const startPlainProvider = () => new PlainProvider().start();
