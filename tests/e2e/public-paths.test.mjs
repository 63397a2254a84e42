import { describe } from 'node:test';
import { call } from '../support/mcp.mjs';
import { FORBIDDEN, FORWARDED, held, NO_TOKEN, saying } from '../support/outcomes.mjs';
import { MCP, underBothPauseSettings, useRig } from '../support/rig.mjs';

const rig = useRig({ resource: MCP });

underBothPauseSettings((pause) => {
  const top = { public_paths: ['/healthz', '/mcp/status', { path: '/hook', methods: 'POST' }] };
  const site = rig.protect({ mcp: {} }, { top, ...pause });
  const chunks = [JSON.stringify(call('drop'))];

  for (const [path, refusal] of [
    ['/healthz', FORBIDDEN],
    ['/mcp/status', NO_TOKEN],
  ]) {
    describe(`the plain public path ${path}`, () => {
      site.cases({
        'takes a GET': [{ path }, FORWARDED],
        'takes no tool call': [{ path, body: call('drop') }, saying(refusal, /\{path, methods\}/)],
        'takes no GET with a declared body': [{ path, method: 'GET', body: call('drop') }, refusal],
        'takes no GET with a chunked body': [{ path, method: 'GET', chunks }, held(FORBIDDEN)],
        'takes no GET with HTTP/2 frames': [{ path, method: 'GET', chunks, http2: true }, held(FORBIDDEN)],
      });
    });
  }
  site.cases({ 'an entry with methods takes a body': [{ path: '/hook', body: call('drop') }, FORWARDED] });
});
