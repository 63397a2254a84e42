// An MCP server that lists what a test wants it to, one item a page, and answers other requests as the test says.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { answerJson } from '../../support/issuer.mjs';
import { listen, LOOPBACK, shutDown } from '../../support/loopback.mjs';

const LISTS = {
  'tools/list': 'tools',
  'prompts/list': 'prompts',
  'resources/list': 'resources',
  'resources/templates/list': 'resourceTemplates',
};

export const tool = (name, annotations, properties = {}) => ({
  name,
  annotations,
  inputSchema: { type: 'object', properties },
});

function resultOf({ method, params }, offer) {
  if (method === 'initialize') {
    const capabilities = Object.fromEntries(Object.keys(offer).map((kind) => [kind, {}]));
    return { protocolVersion: '2025-06-18', capabilities, serverInfo: { name: 'scripted', version: '1' } };
  }
  const [items, page] = [offer[LISTS[method]], Number(params?.cursor ?? 0)];
  const nextCursor = page + 1 < items?.length ? String(page + 1) : undefined;
  return items && { [LISTS[method]]: items.slice(page, page + 1), nextCursor };
}

/** Returns its URL. `intercept(request, response, message)` returns something truthy if it has answered. */
export async function scriptedServer(context, offer, intercept = () => false) {
  const server = createServer(async (request, response) => {
    const message = await json(request).catch(() => ({}));
    if (intercept(request, response, message)) return;
    if (message.id === undefined) return void response.writeHead(202).end();
    const result = resultOf(message, offer);
    const answer = result ? { result } : { error: { code: -32601, message: 'Method not found' } };
    answerJson(response, { jsonrpc: '2.0', id: message.id, ...answer });
  });
  context.after(() => shutDown(server));
  return `http://${LOOPBACK}:${await listen(server)}/mcp`;
}
