/** Generated changes and reads, from several processes and threads. A plain run on the same storage is the model. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LEAST_MOUNT_CALLS, SEED, TIMEOUT_MS } from '../property/settings.js';
import { testProgram } from '../support/shim.js';
import { OLD_FILES, scripts } from './scripts.js';
import { Site } from './support.js';

const SIDE_BY_SIDE = 4;
const LINES = 250;
const numRuns = Math.max(2, Math.ceil(LEAST_MOUNT_CALLS / (SIDE_BY_SIDE * LINES)));

test('every result agrees with a plain run, and so does the tree', { timeout: TIMEOUT_MS }, async (context) => {
  const site = new Site(context);
  const numbers = [...Array(SIDE_BY_SIDE).keys()];
  for (const n of numbers) for (const file of OLD_FILES) site.write(`served/${n}/${file}`, file);
  const command = `${testProgram('change')} ${numbers.map((n) => site.at(`script-${n}`)).join(' ')}`;

  async function outcome(way: 'plain' | 'behind', latencyUs: number) {
    // While another script writes, sshfs's own cache keeps the old size of a file that an open truncates, even plain.
    await site.connect({ latencyUs, options: 'dir_cache=no' });
    expect(await site[way](command)).toMatchObject({ status: 0, stderr: '' });
    // The hidden name of a file that was removed while open goes when the server hears of its close.
    await expect.poll(() => site.onServer().join()).not.toContain('.fuse_hidden');
    return { results: numbers.flatMap((n) => site.read(`script-${n}.out`).split('\n')), tree: site.onServer() };
  }

  const together = fc.tuple(...numbers.map(() => scripts(LINES)));
  // Each run needs two mounts, which makes shrinking too slow. The first line that differs says enough.
  for (const lines of fc.sample(together, { seed: SEED, numRuns })) {
    for (const n of numbers) site.write(`script-${n}`, lines[n].join('\n'));
    const model = await outcome('plain', 100);
    expect(await outcome('behind', 1000)).toEqual(model);
    expect(site.stats.deferred).toBeGreaterThan(LINES / 5);
  }
});
