/** Replaying on real mounts, with the library's own choice of when to wake and what to serve. */
import { readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { compareCold } from '../support/cold-runs.js';
import { MOUNTS, real } from '../support/real-storage.js';
import { run } from '../support/shim.js';
import { INTERFERENCES, LEARNER, learning, makeFolder } from './support.js';

const SCRIPT = 'for name in $1 threads search told-of-changes; do "$0" $name; done';

test.concurrent.for(MOUNTS)('a recording from the local disk serves on %s', async ([name, mount], context) => {
  // A mapping needs seeks.
  const command = ['bash', '-c', SCRIPT, LEARNER, mount.options === '--no-seek' ? '' : 'each-kind'];
  const { file, env, graphs } = learning();
  await run('pool', command, { graphs, env, cwd: makeFolder });
  expect(readFileSync(file).length).toBeGreaterThan(1000);
  const storage = real(context, makeFolder(), mount);
  const { shimmed } = await compareCold(storage, command, { graphs, env }, ['adaptive']);
  const [[, { counters }]] = shimmed;
  expect(counters.preIssued).toBeGreaterThan(0);
  if (name === 'sshfs') expect(counters.served).toBeGreaterThan(100);
});

test('missing names on sshfs are served between opens on the local disk', async (context) => {
  const command = [LEARNER, 'two-mounts', LEARNER];
  const { env, graphs } = learning();
  await run('pool', command, { graphs, env, cwd: makeFolder });
  const storage = real(context, makeFolder(), { kind: 'sshfs' });
  const { shimmed } = await compareCold(storage, command, { graphs, env, depth: 16 }, ['pool']);
  expect(shimmed[0][1].counters.served).toBeGreaterThan(100);
});

describe('on sshfs, whose times have whole seconds', () => {
  test('a missing name that appears is seen', async (context) => {
    const { file, env, graphs } = learning();
    await run('pool', [LEARNER, 'appearing'], { graphs, env, cwd: makeFolder });
    const recorded = readFileSync(file);
    for (const INTERFERENCE of INTERFERENCES) {
      writeFileSync(file, recorded);
      const storage = real(context, makeFolder(), { kind: 'sshfs' });
      const options = { graphs, env: { ...env, INTERFERENCE } };
      const { shimmed } = await compareCold(storage, [LEARNER, 'appearing'], options, ['pool']);
      expect(shimmed[0][1].counters.served, INTERFERENCE).toBeGreaterThan(12);
    }
  });
});
