// Every link from the manual to a file of the project, or to a heading there. Other sites are not asked.
import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { PAGES } from './support/documents.mjs';
import { ROOT } from './support/tool.mjs';

const withoutBlocks = (text) => text.replaceAll(/^ *```.*?^ *```/gms, '');

function linksOf(text) {
  const prose = withoutBlocks(text).replaceAll(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/\]\(([^)\s]+)\)|(?:src|href)="([^"]+)"/g)]
    .map(([, markdown, html]) => markdown ?? html)
    .filter((link) => !URL.canParse(link));
}

/** As GitHub makes them from headings. */
const anchorsOf = (text) =>
  [...withoutBlocks(text).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replaceAll(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

const ANCHORS = new Map(PAGES.map(({ name, text }) => [name, anchorsOf(text)]));

const LINKS = PAGES.flatMap(({ name, text }) =>
  linksOf(text).map((link) => {
    const [path, anchor] = link.split('#');
    return { from: name, link, file: path ? join(dirname(name), path) : name, anchor };
  }),
);

test('every link resolves', () => {
  assert.ok(LINKS.some(({ anchor }) => anchor));
  const resolves = ({ file, anchor }) => (anchor ? ANCHORS.get(file)?.includes(anchor) : existsSync(join(ROOT, file)));
  assert.deepEqual(
    LINKS.filter((link) => !resolves(link)).map(({ from, link }) => `${from}: ${link}`),
    [],
  );
});

test('the README links to every page', () => {
  const linked = new Set(LINKS.filter(({ from }) => from === 'README.md').map(({ file }) => file));
  assert.deepEqual(
    PAGES.map(({ name }) => name).filter((name) => name !== 'README.md' && !linked.has(name)),
    [],
  );
});

test('every source file and folder that the architecture names exists', () => {
  const { text } = PAGES.find(({ name }) => name === 'docs/architecture.md');
  const named = [...text.matchAll(/`([\w/]+(?:\.rs|\/))`/g)].map(([, path]) => path.replace(/\/$/, ''));
  const paths = ['src', 'cli/src', 'tools', 'tests/core'].flatMap((top) => [
    `/${top}`,
    ...readdirSync(join(ROOT, top), { recursive: true }).map((path) => `/${top}/${path}`),
  ]);
  assert.ok(named.length > 40);
  assert.deepEqual(
    named.filter((name) => !paths.some((path) => path.endsWith(`/${name}`))),
    [],
  );
});
