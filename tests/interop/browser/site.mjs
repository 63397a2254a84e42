// A web application's origin, whose page is an MCP client.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { listen, LOOPBACK, shutDown } from '../../support/loopback.mjs';

const SCRIPT = readFileSync(new URL('page.mjs', import.meta.url), 'utf8');
const PAGE = `<!doctype html><title>MCP client</title><script type="module">${SCRIPT}</script>`;

export async function startSite() {
  const server = createServer((_request, response) => response.setHeader('content-type', 'text/html').end(PAGE));
  const port = await listen(server);
  return { port, origin: `http://${LOOPBACK}:${port}`, stop: () => shutDown(server) };
}
