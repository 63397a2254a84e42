// What a request can come to, and the check of a reply against that.
//
// A refusal has a `status` and, all optional:
//   error       the challenge's error code; without it the challenge must have none
//   challenge   true if there must be one, false if there must not
//   scope       the scopes that the challenge names, in any order
//   says        a pattern that the body must match
//   rpc         the body is a JSON-RPC error: true, or its code
//   held        the headers may have reached the upstream, unless `hold_headers` is set, but no byte of the body
import assert from 'node:assert/strict';
import { bearerOf, challengesOf } from './challenge.mjs';

export const FORWARDED = { status: 200, forwarded: true };
export const NO_TOKEN = { status: 401, challenge: true };
export const INVALID_TOKEN = { status: 401, challenge: true, error: 'invalid_token' };
export const STEP_UP = { status: 401, challenge: true, error: 'insufficient_user_authentication' };
export const BAD_REQUEST = { status: 400, error: 'invalid_request' };
export const FORBIDDEN = { status: 403 };
export const NOT_FOUND = { status: 404, challenge: false };
export const UNAVAILABLE = { status: 503, challenge: false };

export const needs = (scope) => ({ status: 403, challenge: true, error: 'insufficient_scope', scope });
export const saying = (outcome, says) => ({ ...outcome, says });
export const held = (outcome) => ({ ...outcome, held: true });

export const words = (text) => text.split(' ').filter(Boolean).sort();

export function assertBodyWithheld({ upstream }) {
  assert.equal(upstream?.body.toString() ?? '', '', 'the upstream received no byte of the body');
  assert.ok(!upstream?.complete, 'the upstream did not see the request end');
}

function assertChallenge(reply, { challenge, error, scope }) {
  const headers = reply.headers.all('www-authenticate');
  assert.ok(headers.length <= 1, 'the challenge is one header');
  if (challenge !== undefined) assert.equal(headers.length === 1, challenge, 'whether there is a challenge');
  if (headers.length === 0) return;
  const bearer = bearerOf(reply);
  const challenges = challengesOf(reply);
  // With DPoP on offer, the error stands on the scheme that the client used (RFC 9449 section 7.2).
  const errors = challenges.map(({ parameters }) => parameters.error).filter(Boolean);
  assert.deepEqual([...new Set(errors)], error ? [error] : [], `the error of: ${headers[0]}`);
  if (scope !== undefined) assert.deepEqual(words(bearer.scope ?? ''), words(scope));
  for (const { names } of challenges.filter(({ parameters }) => 'error_description' in parameters)) {
    assert.equal(names.at(-1), 'error_description', 'the description comes last');
  }
}

function assertRefusalBody(reply, { error, rpc }) {
  assert.match(reply.headers.get('content-type') ?? '', /^application\/json/);
  const body = reply.json;
  if (rpc) {
    assert.equal(body.jsonrpc, '2.0', reply.text);
    assert.ok(Number.isInteger(body.error.code) && body.error.message, reply.text);
    if (rpc !== true) assert.equal(body.error.code, rpc);
  } else {
    assert.ok(typeof body.error === 'string' && body.error_description, reply.text);
    if (error) assert.equal(body.error, error);
  }
}

export function assertOutcome(reply, outcome) {
  assert.equal(reply.status, outcome.status, `expected ${outcome.status}, got ${reply.status}: ${reply.text}`);
  if (outcome.forwarded) {
    assert.ok(reply.upstream?.complete, 'the upstream received the whole request');
    const { body } = reply.upstream;
    const summary = (bytes) => `${bytes.length} bytes, ${bytes.subarray(0, 200)}`;
    assert.ok(body.equals(reply.sentBody), `sent ${summary(reply.sentBody)}; the upstream received ${summary(body)}`);
    return;
  }
  if (outcome.held && !reply.holdsHeaders) assertBodyWithheld(reply);
  else assert.equal(reply.upstream?.path, undefined, 'the upstream received nothing');
  assert.match(reply.headers.get('cache-control') ?? '', /no-store/);
  if (outcome.status === 503) assert.match(reply.headers.get('retry-after') ?? '', /^\d+$/);
  assertChallenge(reply, outcome);
  assertRefusalBody(reply, outcome);
  if (outcome.says) assert.match(reply.text, outcome.says);
}
