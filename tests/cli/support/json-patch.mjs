// Applies the operations of an EnvoyPatchPolicy. It reads only the parts of JSONPath that the tool writes.
import assert from 'node:assert/strict';

const STEP =
  /^(?:\.\.(?<descendant>\w+)|\.(?<child>\w+)|\['(?<quoted>[^']+)'\]|\[(?<all>\*)\]|\[\?\(@(?<of>.+?)=='(?<is>[^']*)'\)\])/;

// A location is {holder, key}, and its value is holder[key].
const valueAt = ({ holder, key }) => holder[key];

function childrenOf(location) {
  const holder = valueAt(location);
  return holder !== null && typeof holder === 'object' ? Object.keys(holder).map((key) => ({ holder, key })) : [];
}

const descendantsOf = (location) => childrenOf(location).flatMap((child) => [child, ...descendantsOf(child)]);

function follow(location, { descendant, child, quoted, all, of, is }) {
  if (descendant) return descendantsOf(location).filter(({ key }) => key === descendant);
  if (all) return childrenOf(location);
  if (of) return childrenOf(location).filter((item) => locate(item, of).some((found) => valueAt(found) === is));
  return childrenOf(location).filter(({ key }) => key === (child ?? quoted));
}

function locate(start, jsonPath) {
  if (jsonPath === '') return [start];
  const step = STEP.exec(jsonPath) ?? assert.fail(`This JSONPath is not understood: ${jsonPath}`);
  return follow(start, step.groups).flatMap((next) => locate(next, jsonPath.slice(step[0].length)));
}

/** Changes the document. A JSONPath that matches nothing changes nothing, as in the controller. */
export function applyOperation(document, { op, jsonPath = '', path = '', value }) {
  assert.ok(op === 'add' || op === 'remove', op);
  for (let location of locate({ holder: [document], key: 0 }, jsonPath)) {
    for (const key of path.split('/').filter(Boolean)) location = { holder: valueAt(location), key };
    const { holder, key } = location;
    if (op === 'remove') holder.splice(Number(key), 1);
    else if (Array.isArray(holder)) holder.splice(Number(key), 0, value);
    else holder[key] = value;
  }
}
