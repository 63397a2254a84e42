// The servers that stand behind Envoy. Each starter resolves to {port, stop}.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT, startServer } from '../../../demo/stack/server.mjs';
import { freePort } from '../../support/loopback.mjs';

export const python = () =>
  join(execFileSync(join(ROOT, 'scripts/venv.sh'), ['interop'], { encoding: 'utf8' }).trim(), 'python');

async function start(name, command, env = {}) {
  const port = await freePort();
  const { stop } = await startServer({ name, command, port, env: { MCP_PORT: String(port), ...env } });
  return { port, stop };
}

/** With `transport` 'sse', each speaks the HTTP+SSE transport of 2024. */
export const startEverything = (transport) =>
  start('server-everything', [process.execPath, 'demo/mcp-server.mjs'], { MCP_TRANSPORT: transport });

export const startPythonServer = (transport) =>
  start('The Python server', [python(), 'tests/interop/python/server.py'], { MCP_TRANSPORT: transport });

export const startConformanceServer = () =>
  start('The conformance server', [python(), 'tests/interop/python/conformance_server.py']);
