// Certificates made for one test run, and requests that present them.
import { once } from 'node:events';
import { request } from 'node:https';
import { text } from 'node:stream/consumers';
import { generate } from 'selfsigned';
import { LOOPBACK } from '../../support/loopback.mjs';

async function certificate(commonName, options) {
  const pems = await generate([{ name: 'commonName', value: commonName }], {
    keyType: 'ec',
    algorithm: 'sha256',
    ...options,
  });
  return { cert: pems.cert, key: pems.private };
}

/**
 * A CA's certificate, and what it has signed: a loopback server's and two clients', each as {cert, key}.
 * `forHost(name)` has it sign one more, for a server of that name, and `renewed(dates)` another for loopback.
 */
export async function makeCertificates() {
  const ca = await certificate('Test CA', { extensions: [{ name: 'basicConstraints', cA: true, critical: true }] });
  const signed = (name, extension, dates) => certificate(name, { ca, extensions: [extension], ...dates });
  const forLoopback = { name: 'subjectAltName', altNames: [{ type: 7, ip: LOOPBACK }] };
  const forClients = { name: 'extKeyUsage', clientAuth: true };
  return {
    ca: ca.cert,
    server: await signed('server', forLoopback),
    renewed: (dates) => signed('renewed', forLoopback, dates),
    client: await signed('client', forClients),
    otherClient: await signed('other client', forClients),
    forHost: (host) => signed(host, { name: 'subjectAltName', altNames: [{ type: 2, value: host }] }),
  };
}

/** Node's fetch takes no client certificate. Each call makes a connection of its own. */
export async function postOverTls(url, { body, ...options }) {
  const [reply] = await once(request(url, { method: 'POST', agent: false, ...options }).end(body), 'response');
  return new Response(await text(reply), { status: reply.statusCode, headers: reply.headers });
}
