// A WebSocket server and client, by the `ws` library.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { WebSocket, WebSocketServer } from 'ws';
import { listen, LOOPBACK, shutDown } from '../../support/loopback.mjs';

/** Echoes messages on any path but /plain, where it knows no WebSocket. Returns {url, requests}. */
export async function startEchoServer(context) {
  const requests = [];
  const sockets = new WebSocketServer({ noServer: true });
  const server = createServer((request, response) => response.end(`${requests.push(request)}`));
  server.on('upgrade', (request, socket, head) => {
    requests.push(request);
    if (request.url === '/plain') return socket.end('HTTP/1.1 400 Bad Request\r\ncontent-length: 0\r\n\r\n');
    return sockets.handleUpgrade(request, socket, head, (peer) => {
      peer.on('message', (data, binary) => peer.send(data, { binary })).on('error', () => {});
    });
  });
  context.after(() => {
    sockets.clients.forEach((peer) => peer.terminate());
    return shutDown(server);
  });
  return { url: `http://${LOOPBACK}:${await listen(server)}`, requests };
}

/** Resolves to {echo(data)}, or to {refusal}, the HTTP response. */
export function connectWebSocket(context, port, path, headers = {}) {
  const socket = new WebSocket(`ws://${LOOPBACK}:${port}${path}`, { headers });
  context.after(() => socket.terminate());
  const echo = async (data) => {
    const answer = once(socket, 'message');
    await new Promise((resolve, reject) => socket.send(data, (error) => (error ? reject(error) : resolve())));
    return (await answer)[0];
  };
  return new Promise((resolve, reject) => {
    socket.on('open', () => resolve({ echo })).on('error', reject);
    socket.on('unexpected-response', (_request, refusal) => resolve({ refusal }));
  });
}
