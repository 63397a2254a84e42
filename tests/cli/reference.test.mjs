// The reference tables have the keys and the defaults that the code declares.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { schema } from './support/schema.mjs';

const keysOf = (name) => schema.definitions[name].properties;
const without = (keys, ...names) => Object.fromEntries(Object.entries(keys).filter(([key]) => !names.includes(key)));

const TABLES = {
  'Top-level keys': schema.properties,
  'Resource keys': keysOf('resource'),
  'MCP keys': keysOf('mcp'),
  'Sign-in keys': keysOf('sign_in'),
  'Client keys': keysOf('client'),
  'Upstream keys': keysOf('upstream'),
  'Assertion keys': keysOf('assertion'),
  'Exchange keys': keysOf('exchange'),
  'Issuer keys': keysOf('issuer'),
  'Introspection keys': keysOf('introspection'),
  Rules: without({ ...keysOf('name_rule'), ...keysOf('route') }, 'name', 'path', 'methods'),
  Limits: keysOf('limits'),
};

const page = readFileSync(new URL('../../docs/configuration.md', import.meta.url), 'utf8');

/** For each key in the first table under the heading, the cell that gives its default. */
function documented(heading) {
  const [table] = page.slice(page.indexOf(`# ${heading}\n`)).match(/^\| Key .*(\n\|.*)+/m);
  const [titles, , ...rows] = table.split('\n').map((row) => row.split('|').map((cell) => cell.trim()));
  return rows.flatMap((row) => [...row[1].matchAll(/`(\w+)/g)].map(([, key]) => [key, row[titles.indexOf('Default')]]));
}

const bare = (text) => text.replace(/[`"\s]/g, '').replace(/^(\[\]|\{\})$/, '');

for (const [heading, keys] of Object.entries(TABLES)) {
  test(`the table "${heading}" is true`, () => {
    const rows = documented(heading);
    assert.deepEqual(rows.map(([key]) => key).sort(), Object.keys(keys).sort());
    for (const [key, cell] of rows.filter(([key, cell]) => cell !== undefined && 'default' in keys[key])) {
      assert.equal(bare(cell), bare(JSON.stringify(keys[key].default)), key);
    }
  });
}
