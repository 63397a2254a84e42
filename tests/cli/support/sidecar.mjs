// The example in envoy/kubernetes, and volumes that change as the kubelet changes them.
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { parse } from 'yaml';
import { ROOT, scratch } from './tool.mjs';

export const EXAMPLE = join(ROOT, 'envoy/kubernetes');

export const exampleText = (name) => readFileSync(join(EXAMPLE, name), 'utf8');

export const POD = parse(exampleText('deployment.yaml')).spec.template;
export const [FILTER] = POD.spec.containers;
export const [SERVER] = POD.spec.initContainers;

export const portOf = (name) => FILTER.ports.find((port) => port.name === name).containerPort;

/** Returns {path, update(text)} of a folder with one file, which any user can read. An update swaps a link. */
export function volume(name, text) {
  const path = mkdtempSync(join(scratch, 'volume-'));
  chmodSync(path, 0o755);
  let [current, versions] = [undefined, 0];

  function update(content) {
    const previous = current;
    current = join(path, `..version-${++versions}`);
    mkdirSync(current);
    writeFileSync(join(current, name), content);
    chmodSync(current, 0o755);
    chmodSync(join(current, name), 0o644);
    symlinkSync(basename(current), join(path, '..data_tmp'));
    renameSync(join(path, '..data_tmp'), join(path, '..data'));
    if (previous) rmSync(previous, { recursive: true });
  }

  update(text);
  symlinkSync(join('..data', name), join(path, name));
  return { path, update };
}
