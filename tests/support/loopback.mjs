import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** Listens on loopback, on a free port unless given one, and returns the port. */
export async function listen(server, port = 0) {
  server.listen(port, LOOPBACK);
  await once(server, 'listening');
  return server.address().port;
}

/** Below the range from which systems give ports to outgoing connections, one of which could take it meanwhile. */
const QUIET_PORTS = [12_000, 32_000];
const handedOut = new Set();

/** For a listener whose port must be known before it starts, because its config names it. */
export async function freePort() {
  for (;;) {
    const [port, server] = [randomInt(...QUIET_PORTS), createServer()];
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    try {
      await listen(server, port);
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(server.close(), 'close');
    return port;
  }
}

/** Stops an HTTP server and cuts its connections. One that is already stopped is left as it is. */
export async function shutDown(server) {
  if (!server.listening) return;
  const closed = once(server.close(), 'close');
  server.closeAllConnections();
  await closed;
}
