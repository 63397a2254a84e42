// What each release shipped, accepted and printed. These files never change: users have their like in production.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { parse } from 'yaml';

function release(commit) {
  const pathOf = (name) => fileURLToPath(new URL(`${commit}/${name}`, import.meta.url));
  const textOf = (name) => readFileSync(pathOf(name), 'utf8');
  return { commit, pathOf, textOf, stored: (name) => parse(textOf(name)) };
}

export const RELEASES = ['730d389', 'e85e9ce'].map(release);

/** What has to change for today's release. Unlike the files above, this grows with CHANGELOG.md. */
export const UPGRADES = parse(readFileSync(new URL('upgrades.yaml', import.meta.url), 'utf8'));

/** A release's configs as {name, released, upgraded}. The two are the same where no step is needed. */
export function configsOf({ commit, stored }) {
  return Object.entries(stored('configs.json')).map(([name, released]) => {
    const upgraded = structuredClone(released);
    if (UPGRADES.short_session_secrets.includes(`${commit} ${name}`)) {
      upgraded.resources[0].mcp.session_secrets = [{ env: 'SESSION_SECRET' }];
    }
    return { name, released, upgraded };
  });
}
