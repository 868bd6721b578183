/** rclone streams each open file from its start. */
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compareCold, mostBytesFor, runAs } from '../support/cold-runs.js';
import { real, realStorage } from '../support/real-storage.js';
import { GRAPH, outcome } from '../support/shim.js';
import { makeFixture, newFolder, SCENARIOS } from '../transparency/harness.js';

const BYTES = 24 << 20;
const folder = newFolder();
writeFileSync(join(folder, 'large'), randomBytes(BYTES));

/** Otherwise the kernel's own read-ahead can reach rclone out of order, and then a plain run fetches more too. */
const IN_ORDER = '--async-read=false';

test.for([
  ['where it can seek', IN_ORDER],
  ['with --no-seek', `${IN_ORDER} --no-seek`],
])('%s, a large file is read whole and fetched once', async ([, options], context) => {
  const storage = realStorage(context, 'rclone', folder);
  const sum = (setup, cwd) => runAs(setup, ['md5sum', 'large'], { graphs: [GRAPH.stream, GRAPH.arguments], cwd });
  const expected = outcome(await sum('plain', folder));
  for (const setup of ['pool', 'adaptive']) {
    const { result, counts } = await storage.use(({ path }) => sum(setup, path), { options });
    expect(outcome(result), setup).toEqual(expected);
    expect(result.counters.seen, setup).toBeGreaterThan(0);
    expect(counts.bytesFetched, setup).toBeLessThanOrEqual(mostBytesFor(BYTES));
  }
});

test('a file that is being written can be written on, though rclone ends it at any close of a copy', async (context) => {
  const storage = real(context, makeFixture(), { kind: 'rclone' });
  const options = { graphs: [GRAPH.tar], argv0: 'tar' };
  const { plain, shimmed } = await compareCold(storage, [SCENARIOS, 'output_kept_open_during_a_walk'], options, [
    'pool',
  ]);
  expect(plain.stdout).toContain('write(fd, "after", 5) = 5');
  for (const [, { counters }] of shimmed) expect(counters.preIssued).toBeGreaterThan(0);
});

test('output that a shell has sent to the mount arrives whole', async (context) => {
  const storage = real(context, makeFixture(), { kind: 'rclone' });
  const script = 'tar cf - files >archive && tar cf - others | tar tf - && tar xOf archive';
  const { plain, shimmed } = await compareCold(storage, ['bash', '-c', script], { graphs: [GRAPH.tar] }, ['pool']);
  expect(plain.stdout).toContain('files/f7');
  for (const [, { counters }] of shimmed) expect(counters.preIssued).toBeGreaterThan(0);
});
