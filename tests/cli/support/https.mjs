// Puts TLS in front of the fake servers.
import { once } from 'node:events';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import { startIssuer } from '../../support/issuer.mjs';
import { listen, LOOPBACK } from '../../support/loopback.mjs';
import { RESOURCE } from './configs.mjs';

/**
 * Returns {port, origin, target, names, show(certificate)}: it passes connections on to the port `target`, and notes
 * the server name of each. It speaks only TLS 1.3, and ends with the test.
 */
export async function startTlsFront(context, certificate, host = 'localhost') {
  const sockets = new Set();
  const secure = (pair) => ({ ...pair, minVersion: 'TLSv1.3' });
  const server = createServer(secure(certificate), (socket) => {
    front.names.push(socket.servername);
    pipeline(socket, connect(front.target, LOOPBACK), socket, () => {});
  });
  server.on('connection', (socket) => sockets.add(socket));
  const port = await listen(server);
  const front = {
    port,
    origin: `https://${host}:${port}`,
    target: undefined,
    names: [],
    show: (other) => server.setSecureContext(secure(other)),
  };
  context.after(async () => {
    sockets.forEach((socket) => socket.destroy());
    await once(server.close(), 'close');
  });
  return front;
}

/** A fake issuer that ends with the test. */
export async function issuerFor(context, options) {
  const issuer = await startIssuer({ audience: RESOURCE, ...options });
  context.after(() => issuer.stop());
  return issuer;
}

/** Returns {issuer, front}. */
export async function startHttpsIssuer(context, certificate, host) {
  const front = await startTlsFront(context, certificate, host);
  const issuer = await issuerFor(context, { url: front.origin });
  front.target = issuer.port;
  return { issuer, front };
}
