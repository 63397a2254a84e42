// The RFCs' examples, through both verifiers in real Envoy. They are read from $OUTSIDE/jose.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { startEnvoy } from '../support/envoy.mjs';
import { withBadSignature } from '../support/keys.mjs';

const read = (name) => readFileSync(join(process.env.OUTSIDE, 'jose', name), 'utf8').trim();
const keyOf = (name) => JSON.parse(read(`${name}.jwk`));

const VECTORS = [
  ...Object.entries({ 2: 'RS256', 3: 'ES256', 4: 'ES512' }).map(([section, alg]) => ({
    source: `RFC 7515 A.${section}`,
    alg,
    key: keyOf(`rfc7515_A.${section}`),
    compact: read(`rfc7515_A.${section}.jwsc`),
  })),
  ...JSON.parse(read('cookbook.json')),
];

let envoy;
before(async () => {
  envoy = await startEnvoy({ listeners: { probe: { config: '', module: process.env.PROBE, routes: [] } } });
});
after(() => envoy.stop());

async function verdicts(key, compact) {
  const reply = await fetch(envoy.url('probe'), { headers: { 'x-jwk': JSON.stringify(key), 'x-jws': compact } });
  return reply.json();
}

for (const { source, alg, key, compact } of VECTORS) {
  test(`${source} (${alg}) verifies, in Envoy where it can and in the module`, async () => {
    const { auto, module, byHost } = await verdicts(key, compact);
    assert.deepEqual({ auto, module, byHost }, { auto: true, module: true, byHost: /^[RE]S/.test(alg) });
  });

  test(`${source} (${alg}) fails in both once its signature or payload is changed`, async () => {
    const [header, , signature] = compact.split('.');
    for (const changed of [withBadSignature(compact), `${header}.e30.${signature}`]) {
      const { auto, module } = await verdicts(key, changed);
      assert.deepEqual({ auto, module }, { auto: false, module: false });
    }
  });
}

test('the unsigned example of RFC 7515 A.5 is refused with every key', async () => {
  for (const { key } of VECTORS) {
    assert.deepEqual(await verdicts(key, read('rfc7515_A.5.jwsc')), { refused: 'UnsupportedAlgorithm' });
  }
});

test('the thumbprint is that of RFC 7638 section 3.1', async () => {
  const { thumbprint } = await verdicts(keyOf('rfc7638_3.1'), VECTORS[0].compact);
  assert.equal(thumbprint, read('rfc7638_3.1.thp'));
});
