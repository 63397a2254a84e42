// A real Prometheus with the shipped rules, on a fast clock.
import assert from 'node:assert/strict';
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { startServer } from '../../demo/stack/server.mjs';
import { ROOT, save, scratch } from '../cli/support/tool.mjs';
import { freePort, LOOPBACK } from '../support/loopback.mjs';
import { waitFor } from '../support/wait.mjs';

export const RULES = join(ROOT, 'monitoring/prometheus-rules.yaml');

/** `jobs` gives each job's port or ports. Returns {api(path, parameters), query(expression), until(expression)}. */
export async function startPrometheus(context, jobs, metricsPath = '/stats/prometheus') {
  const config = {
    global: { scrape_interval: '500ms', evaluation_interval: '500ms' },
    rule_files: [RULES],
    scrape_configs: Object.entries(jobs).map(([name, ports]) => ({
      job_name: name,
      metrics_path: metricsPath,
      static_configs: [{ targets: [ports].flat().map((one) => `${LOOPBACK}:${one}`) }],
    })),
  };
  const port = await freePort();
  const command = [
    'prometheus',
    `--config.file=${save(config)}`,
    `--storage.tsdb.path=${mkdtempSync(join(scratch, 'tsdb-'))}`,
    `--web.listen-address=${LOOPBACK}:${port}`,
  ];
  context.after((await startServer({ name: 'Prometheus', command, port, env: { PATH: process.env.PATH } })).stop);
  const origin = `http://${LOOPBACK}:${port}`;
  await waitFor('Prometheus to be ready', async () => (await fetch(`${origin}/-/ready`)).ok, { seconds: 60 });

  async function api(path, parameters = {}) {
    const answer = await (await fetch(`${origin}/api/v1/${path}?${new URLSearchParams(parameters)}`)).json();
    assert.equal(answer.status, 'success', `${answer.error}: ${JSON.stringify(parameters)}`);
    return answer.data;
  }
  const query = async (expression) =>
    (await api('query', { query: expression })).result.map(({ metric, value }) => ({ ...metric, value: +value[1] }));
  const someSeries = async (expression) => {
    const series = (await query(expression)).filter(({ value }) => !Number.isNaN(value));
    return series.length > 0 && series;
  };
  const until = (expression) => waitFor(`a result of ${expression}`, () => someSeries(expression), { seconds: 60 });
  return { api, query, until };
}
