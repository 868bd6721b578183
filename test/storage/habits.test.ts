/** The stock tools on simulated storage, with each habit of real file systems in turn. */
import { expect, test } from 'vitest';
import { mostBytesFor, type Setup, simulated } from '../support/cold-runs.js';
import { ENGINES, SANITIZER } from '../support/shim.js';
import type { Habits } from '../support/slow-storage.js';
import { LIKE_SSHFS } from './habits.js';
import { compareTools, folderForTools, type Tool } from './stock-tools.js';

const HABITS: Record<string, Habits> = {
  'a directory is empty after a rewind': { noRewind: true },
  'only the first listing has types': { typesOnce: true },
  'no listing has types': { noTypes: true },
  'no listing has inode numbers': { noInodes: true },
  'listings are never cached': { uncachedListings: true },
  'each open empties the cache': { openEmptiesCache: true },
  'reads bypass the cache': { directIo: true },
  'files can only be read in order': { inOrder: true },
  'ten requests are served at once': { threads: 10 },
  'requests are rationed': { requestsPerSecond: 5000 },
  'few files can be open': { mostHandles: 100 },
  'a close waits': { closeWaits: true },
  'all is as on sshfs': LIKE_SSHFS,
};

const folder = folderForTools();
// One tool that stats its files and one that trusts the listing reach all the code that the others do.
const tools: Tool[] | undefined = SANITIZER ? ['tar', 'grep'] : undefined;

test.concurrent.for(Object.entries(HABITS))('%s', async ([, habits], context) => {
  const storage = simulated(context, folder, { latencyUs: 200, ...habits });
  const setups: Setup[] | undefined = habits === LIKE_SSHFS ? undefined : [...ENGINES];
  const { plain, shimmed } = await compareTools(storage, { tools, setups, opensEarly: !habits.inOrder });
  for (const [setup, counts] of shimmed) expect(counts.bytesRead, setup).toBeLessThan(mostBytesFor(plain.bytesRead));
});
