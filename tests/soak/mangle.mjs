// Malformed requests, from a seed. Each is wrong for certain, so that any success is a failure of the filter.
import { base64url, sign } from '../support/keys.mjs';
import { invalid, invalidBody, toolCall } from './requests.mjs';

const ODD_JSON = ['null', '[]', '{}', '[[]]', 'true', '-1', '1e999', '""', '"\\ud800"', '"\\u0000"', '{"a":{"b":[]}}'];
const DOT_SEGMENTS = ['..', '.', '%2e%2e', '.%2E', '%2e', '..;x', 'a\\..', 'a%2f..'];
const PATH_PIECES = ['/', '//', '%', '%0', '%00', '%ff', '%c0%af', '%25', ';', '\\', '?', '&', '=', 'mcp', '*', 'é'];

/** Draws from a linear congruential generator, whose high bits are good enough to pick cases. */
function dice(seed) {
  let state = seed;
  const below = (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
  const pick = (list) => list[below(list.length)];
  const several = (most, make) => Array.from({ length: 1 + below(most) }, make).join('');
  // Envoy itself refuses control characters in a header, and such a request would not test the module.
  const junk = (most) => several(most, () => String.fromCharCode(pick([33 + below(94), 128 + below(128)])));
  return { below, pick, several, junk };
}

function brokenTokens({ below, pick, junk }, issuer, token) {
  const [header, payload, signature] = token.split('.');
  const signedWith = (claim) => {
    const rest = JSON.stringify(issuer.claims({ [claim]: undefined })).slice(1);
    return sign(issuer.keys[0], `{"${claim}":${pick(ODD_JSON.filter((value) => value !== '1e999'))},${rest}`);
  };
  const spliced = (at) => token.slice(0, at) + junk(4) + token.slice(at);
  return [
    () => junk(600),
    () => token.slice(0, below(token.length - 4)),
    () => spliced(header.length + 1 + below(payload.length)),
    () => `${token}.${junk(20)}`,
    () => `${base64url(pick(ODD_JSON))}.${payload}.${signature}`,
    () => `${base64url(`{"alg":${pick([...ODD_JSON, '"none"', '"HS256"'])}}`)}.${payload}.${pick(['', signature])}`,
    () => `${header}.${base64url(pick([...ODD_JSON, '['.repeat(5000), junk(200)]))}.${signature}`,
    () => `${header}.${payload}.${base64url(Buffer.alloc(below(200), below(256)))}`,
    () => token + 'A'.repeat(33_000),
    () => signedWith(pick(['iss', 'aud', 'exp'])),
  ].map((make) => async () => invalid({ token: await make() }));
}

function brokenHeads({ pick, several, junk }, token) {
  const bearer = `Bearer ${token}`;
  return [
    () => invalid({ headers: { authorization: pick(['Bearer', 'Bearer  ', 'DPoP', `Basic ${junk(40)}`, junk(40)]) } }),
    () => invalid({ headers: { authorization: [bearer, pick([bearer, `Bearer ${junk(40)}`])] } }),
    () => invalid({ token, path: `/mcp/${pick(DOT_SEGMENTS)}/${several(4, () => pick(['a', '/', '%41']))}` }),
    () => invalid({ path: pick(['/', '/mcp', '/mcp/']) + several(30, () => pick(PATH_PIECES)) }),
    () => invalid({ headers: { 'x-auth-subject': junk(40), origin: junk(40), 'mcp-session-id': junk(40) } }),
  ];
}

function brokenBodies({ below, pick, junk }, token) {
  const call = toolCall('search');
  const post = (body, headers) => invalidBody({ token, headers, body: Buffer.from(body, 'latin1') });
  const inChunks = (body, at) => invalidBody({ token, chunks: [body.slice(0, at), body.slice(at)] });
  return [
    () => post(call.slice(0, 1 + below(call.length - 1))),
    () => post(call + junk(20)),
    () => post(`x${junk(2000)}`),
    () => post(pick(['[]', '[[]]', '['.repeat(5000), `[${Array(101).fill(call)}]`])),
    () => post(call.replace('"search"', pick(ODD_JSON))),
    () => post(call.replace('"name"', `"${pick(['name', 'Name', 'n\\u0061me'])}":"delete","name"`)),
    () => post(call, { [pick(['mcp-name', 'mcp-method'])]: pick([`x${junk(20)}`, `=?base64?${junk(20)}?=`]) }),
    () => inChunks(`[${call},${toolCall('delete')}`, 1 + below(call.length)),
  ];
}

/** Returns a function that makes the next malformed request. */
export async function malformedRequests(issuer, seed) {
  const [random, token] = [dice(seed), await issuer.token()];
  const makers = [brokenTokens(random, issuer, token), brokenHeads(random, token), brokenBodies(random, token)].flat();
  return () => random.pick(makers)();
}
