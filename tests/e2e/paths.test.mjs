import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { BAD_REQUEST, FORWARDED, INVALID_TOKEN, needs, NO_TOKEN, NOT_FOUND } from '../support/outcomes.mjs';
import { API, ORIGIN, useRig } from '../support/rig.mjs';

const rig = useRig({ resource: ORIGIN });

/** A case for each path, named by the path. */
const each = (paths, outcome) => Object.fromEntries(paths.map((path) => [path, [{ path }, outcome]]));

const site = rig.protect(
  {
    routes: [
      { path: '/admin/*', scopes: 'admin' },
      { path: '/Reports/*.pdf', scopes: 'reports' },
    ],
  },
  { top: { public_paths: ['/healthz', '/static/*'] } },
);

describe('a rule on /admin/* applies to', () => {
  const spellings = ['/admin;x=1', '//admin/x', '/%61dmin/x', '/ADMIN/x', '/admin%2Fx', '/admin\\x', '/admin%5cx'];
  site.cases(each(['/admin', '/admin/', '/admin/a/b', '/admin?x=1', '/admin;x=1/y', ...spellings], needs('admin')), {
    claims: {},
  });
});

describe('a rule on /admin/* leaves alone', () => {
  site.cases(
    each(['/administrator', '/x/admin', '/x?next=/admin/', '/x?up=/../', '/a..b/.c', '/100%', '/%ff'], FORWARDED),
    {
      claims: {},
    },
  );
});

describe('a pattern with capitals and an inner * applies to', () => {
  site.cases(each(['/Reports/a/b.pdf', '/reports/b.PDF', '/Reports/b.pdf/', '/Reports/b.pdf;v=1'], needs('reports')), {
    claims: {},
  });
});

describe('a dot segment is refused in', () => {
  const paths = ['/static/../admin', '/static/./x', '/static/..', '/static/%2e%2E/admin', '/static/.%2e/admin'];
  site.cases(
    each(
      [...paths, '/static/..;x/admin', '/static/..%2fadmin', '/static\\..\\admin', '/static/..%5Cadmin'],
      BAD_REQUEST,
    ),
  );
});

describe('a public path needs no token as', () => {
  site.cases(each(['/healthz', '/healthz?verbose', '/static', '/static/a/B.css'], FORWARDED));
});

describe('a path that is public in only one reading needs a token:', () => {
  site.cases(
    each(['/HEALTHZ', '/healthz/', '//healthz', '/%68ealthz', '/healthz;x', '/healthzz', '/x?/healthz'], NO_TOKEN),
  );
});

test('the upstream gets the path as written', async () => {
  const path = '//%61dmin;v=1/X%2f/?q=%2F&Q=+';
  assert.equal((await site.expect({ path, claims: { scope: 'admin' } }, FORWARDED)).upstream.path, path);
});

describe('among resources', () => {
  const inner = `${API}/inner`;
  const resources = [{ resource: API }, { resource: inner }, { resource: `${ORIGIN}/id`, paths: ['/v1', '/v2/files'] }];
  const defaults = { authorization_servers: [rig.issuer.url] };
  const nested = (unmatched) =>
    rig.protect({}, { top: { resources, defaults, unmatched, public_paths: ['/healthz'] } });

  nested('deny').cases({
    'a prefix covers what is below it': [{ path: '/api/a/b', claims: { aud: API } }, FORWARDED],
    'a prefix ends at a segment': [{ path: '/apiary', claims: { aud: API } }, NOT_FOUND],
    'the longest prefix wins': [{ path: '/api/inner/x', claims: { aud: inner } }, FORWARDED],
    "the outer resource's token fails within the inner": [
      { path: '/api/inner/x', claims: { aud: API } },
      INVALID_TOKEN,
    ],
    'a path that reads as two resources is refused': [
      { path: '/api/INNER', claims: { aud: [API, inner] } },
      BAD_REQUEST,
    ],
    '`paths` are covered': [{ path: '/v2/files/a', claims: { aud: `${ORIGIN}/id` } }, FORWARDED],
    "`paths` replace the identifier's path": [{ path: '/id' }, NOT_FOUND],
    'a public path may lie outside them all': [{ path: '/healthz' }, FORWARDED],
    'a path that is unmatched as written stays closed': [{ path: '/API', claims: { aud: API } }, NOT_FOUND],
  });

  nested('allow').cases({
    'unmatched: allow forwards the rest': [{ path: '/apiary' }, FORWARDED],
    'unmatched: allow protects a folded spelling': [{ path: '//API/x' }, NO_TOKEN],
    'unmatched: allow serves a folded spelling with a token': [{ path: '//API/x', claims: { aud: API } }, FORWARDED],
    'unmatched: allow refuses a dot segment': [{ path: '/other/../api' }, BAD_REQUEST],
  });
});
