import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { hold } from '../support/holding.mjs';
import { makeKey } from '../support/keys.mjs';
import { assertOutcome, FORWARDED, INVALID_TOKEN, UNAVAILABLE } from '../support/outcomes.mjs';
import { clustersOf, underBothPauseSettings, useRig, WELL_KNOWN } from '../support/rig.mjs';
import { WORKERS } from '../support/site.mjs';
import { waitFor } from '../support/wait.mjs';

const rig = useRig();
const VALID = { claims: {} };
const PATIENT = { limits: { call_seconds: 20, wait_seconds: 20 } };

/** Declares a test with a site and an issuer of its own. `faults` are the issuer's from the start. */
function scenario(name, { faults, ...options }, body) {
  const site = rig.protect({}, { issuer: rig.addIssuer({ faults }), ...options });
  test(name, (t) => body({ site, issuer: site.issuer, t }));
}

/** A connection to one worker, once every worker has its keys. */
async function warmConnection(site, t) {
  const connections = await site.connectToWorkers(t);
  for (const connection of connections) await site.expect({ ...VALID, connection }, FORWARDED);
  return connections[0];
}

const untilFetched = (issuer, more) => {
  const target = issuer.count() + more;
  return waitFor(`${more} more fetches`, () => issuer.count() >= target);
};

describe('in the background', { concurrency: true }, () => {
  const settings = { refresh_seconds: 1 };

  scenario('one fetch comes before any request, and requests add none', {}, async ({ site, issuer, t }) => {
    await waitFor('the first fetch', () => issuer.count('keys') > 0);
    await warmConnection(site, t);
    issuer.faults.all = 'error';
    for (let n = 0; n < 20; n += 1) await site.expect(VALID, FORWARDED);
    assert.equal(issuer.count('keys'), 1);
  });

  scenario('a withdrawn key takes its cached tokens with it', { settings }, async ({ site, issuer, t }) => {
    const request = { token: await issuer.token(), connection: await warmConnection(site, t) };
    await site.expect(request, FORWARDED);
    issuer.rotate({ keep: 0 });
    await site.eventually(request, INVALID_TOKEN);
  });

  scenario(
    'a key replaced under the same kid takes its cached tokens with it',
    { settings },
    async ({ site, issuer, t }) => {
      const request = { token: await issuer.token(), connection: await warmConnection(site, t) };
      await site.expect(request, FORWARDED);
      issuer.rotate({ keep: 0, key: makeKey('ES256', { jwk: { kid: issuer.keys[0].jwk.kid } }) });
      await site.eventually(request, INVALID_TOKEN);
    },
  );

  for (const fault of ['hang', 'reset', 'garbage', 'error']) {
    const options = { settings, top: { limits: { call_seconds: 1 } } };
    scenario(`the last good keys serve through refreshes that meet: ${fault}`, options, async ({ site, issuer, t }) => {
      await warmConnection(site, t);
      issuer.faults.all = fault;
      await untilFetched(issuer, 2 * (WORKERS + 1));
      for (let n = 0; n < 4; n += 1) await site.expect(VALID, FORWARDED);
    });
  }

  const brief = { settings: { ...settings, stale_seconds: 3 } };
  scenario('keys older than stale_seconds stop serving, until a fetch succeeds', brief, async ({ site, issuer, t }) => {
    const request = { token: await issuer.token(), connection: await warmConnection(site, t) };
    issuer.faults.all = 'error';
    await site.eventually(request, UNAVAILABLE);
    issuer.faults = {};
    await site.eventually(request, FORWARDED);
  });
});

underBothPauseSettings(
  (pause) => {
    scenario('requests with a newly published key share one fetch', pause, async ({ site, issuer, t }) => {
      const connection = await warmConnection(site, t);
      const before = issuer.count('keys');
      issuer.rotate();
      const tokens = await Promise.all(Array.from({ length: 30 }, () => issuer.token()));
      await Promise.all(tokens.map((token) => site.expect({ token, connection }, FORWARDED)));
      assert.equal(issuer.count('keys') - before, 1);
    });

    scenario('a token without kid gets a newly published key too', pause, async ({ site, issuer, t }) => {
      const connection = await warmConnection(site, t);
      issuer.rotate();
      await site.expect({ token: issuer.token({}, { header: { kid: undefined } }), connection }, FORWARDED);
    });

    scenario('unknown keys are refused, after fetches 2 s apart', pause, async ({ site, issuer, t }) => {
      const connection = await warmConnection(site, t);
      const [before, started] = [issuer.count('keys'), Date.now()];
      for (let n = 0; n < 2; n += 1) {
        await site.expect({ token: issuer.token({}, { key: makeKey() }), connection }, INVALID_TOKEN);
      }
      assert.equal(issuer.count('keys') - before, 2);
      assert.ok(Date.now() - started >= 1900, 'the second fetch waited its turn');
    });

    scenario(
      'a fetch that began before a token arrived does not judge it',
      { top: PATIENT, ...pause },
      async ({ site, issuer, t }) => {
        const connection = await warmConnection(site, t);
        const { jwks } = issuer;
        let stale;
        issuer.faults.keys = (response) => (stale = response);
        const first = await site.open({ token: issuer.token({}, { key: makeKey() }), connection });
        await waitFor('the first fetch', () => stale);
        issuer.faults = {};
        issuer.rotate();
        const second = await site.open({ ...VALID, connection });
        await site.untilActive(2);
        stale.end(JSON.stringify(jwks));
        assertOutcome(await first.result(), INVALID_TOKEN);
        assertOutcome(await second.result(), FORWARDED);
      },
    );

    for (const fault of ['reset', 'hang', 'garbage']) {
      scenario(`an unknown key is an outage when the fetch meets: ${fault}`, pause, async ({ site, issuer, t }) => {
        const connection = await warmConnection(site, t);
        issuer.faults.all = fault;
        await site.expect({ token: issuer.token({}, { key: makeKey() }), connection }, UNAVAILABLE);
        await site.expect({ ...VALID, connection }, FORWARDED);
      });
    }

    scenario('a known key serves while the issuer refuses connections', pause, async ({ site, issuer, t }) => {
      const connection = await warmConnection(site, t);
      await issuer.stop();
      await site.expect({ token: issuer.token({}, { key: makeKey() }), connection }, UNAVAILABLE);
      await site.expect({ ...VALID, connection }, FORWARDED);
    });

    const down = { faults: { all: 'reset' }, top: { public_paths: ['/api/open'] }, ...pause };
    scenario('an issuer that comes up late is an outage only until then', down, async ({ site, issuer }) => {
      await site.expect(VALID, UNAVAILABLE);
      await site.expect({ ...VALID, path: '/api/open' }, FORWARDED);
      assert.equal((await site.send({ path: WELL_KNOWN })).status, 200);
      issuer.faults = {};
      await site.eventually(VALID, FORWARDED);
    });

    const troubled = rig.addIssuer();
    const shared = rig.protect(
      { authorization_servers: [troubled.url, rig.issuer.url] },
      { top: { clusters: clustersOf(troubled, rig.issuer), ...PATIENT }, ...pause },
    );
    test("one issuer's hanging fetch does not delay another's tokens", async (t) => {
      const connection = await warmConnection(shared, t);
      const fetch = hold(troubled, 'keys');
      troubled.rotate();
      const waiting = await shared.open({ token: troubled.token(), connection });
      await fetch.reached();
      await shared.expect({ ...VALID, connection }, FORWARDED);
      assert.equal(waiting.reply.status, 0);
      fetch.release();
      assertOutcome(await waiting.result(), FORWARDED);
    });
  },
  { concurrency: true },
);
