/** Rule 4: no listing and no missing name is older than a change that was made through the same mount. */
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runAs } from '../support/cold-runs.js';
import { realStorage } from '../support/real-storage.js';
import { GRAPH } from '../support/shim.js';
import { makeFiles, newFolder, SCENARIOS } from '../transparency/harness.js';
import { compareOnMount, settled } from './support.js';

const ALL_FOUND = `nested: 8 entries/33\n${'found\n'.repeat(8)}`;

function makeJobs(folder: string): string {
  for (let job = 0; job < 8; job++) makeFiles(folder, `nested/d${job}`, 2);
  return folder;
}

// The entry for SMB serves listings, and stands here for any that does.
test.concurrent.for(['sshfs', 'smb'])('with the entry %s, a finished file is listed', async (entry, context) => {
  const { plain } = await compareOnMount(context, {
    mount: { kind: 'sshfs' },
    fill: makeJobs,
    command: [SCENARIOS, 'finished_and_listed'],
    options: { env: { FOREACTOR_MOUNTS: entry } },
  });
  expect(plain.stdout).toBe(ALL_FOUND);
});

test.concurrent('a finished file is found, though it was missing when the run was recorded', async (context) => {
  const recording = join(newFolder(), 'recording');
  await realStorage(context, 'sshfs', settled(makeJobs(newFolder()))).use(
    async ({ path }) => {
      const consume = (env) =>
        runAs('adaptive', [SCENARIOS, 'finished_and_looked_up'], {
          graphs: [GRAPH.replay],
          cwd: path,
          env: { FOREACTOR_LEARN: recording, ...env },
        });
      expect((await consume({ ALONE: 'yes' })).stdout).toBe(ALL_FOUND.replaceAll('found', 'missing'));
      chmodSync(recording, 0o444);
      const replayed = await consume({});
      expect(replayed.stdout).toBe(ALL_FOUND);
      expect(replayed.counters.preIssued).toBeGreaterThan(0);
    },
    { latencyUs: 2000 },
  );
});
