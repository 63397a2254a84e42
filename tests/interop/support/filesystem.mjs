// The official filesystem server, as published. It speaks only stdio, so each POST is handed to it as one line.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { answerJson } from '../../support/issuer.mjs';
import { listen, shutDown } from '../../support/loopback.mjs';

const PROGRAM = fileURLToPath(import.meta.resolve('@modelcontextprotocol/server-filesystem/dist/index.js'));

/** It may use all of `folder`, for any caller. `calls` has the parameters of each tool call that reached it. */
export async function startFilesystem(folder) {
  const child = spawn(process.execPath, [PROGRAM, folder], { stdio: ['pipe', 'pipe', 'ignore'] });
  const exited = once(child, 'exit');
  const [waiting, calls] = [[], []];
  createInterface(child.stdout).on('line', (line) => {
    const answer = JSON.parse(line);
    waiting[answer.id]?.(answer);
  });
  const server = createServer(async (request, response) => {
    if (request.method !== 'POST') return void response.writeHead(405).end();
    // The proxy cuts off a call that it refuses.
    const message = await json(request).catch(() => undefined);
    if (!message) return void response.destroy();
    if (message.method === 'tools/call') calls.push(message.params);
    // Clients share the one process, so their ids are replaced.
    const reply = (answer) => answerJson(response, { ...answer, id: message.id });
    const id = message.id === undefined ? undefined : waiting.push(reply) - 1;
    child.stdin.write(`${JSON.stringify({ ...message, id })}\n`);
    if (id === undefined) response.writeHead(202).end();
  });
  async function stop() {
    child.kill();
    await Promise.all([exited, shutDown(server)]);
  }
  return { port: await listen(server), calls, stop };
}
