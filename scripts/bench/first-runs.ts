/** Whole jobs on their first run, with no plugin of the user's and no recording. */
import * as jobs from './first-jobs.js';
import type { Bench, Suite } from './harness.js';
import { type Job, sqliteQuery, treeOfJob } from './jobs.js';
import { NO_SLOWER, relativeTime } from './results.js';
import { withAndWithout } from './workloads.js';

const STORAGES = ['sshfs-1ms', 'disk'] as const;
/** Cached runs are short, and the difference that is looked for is small. */
const CACHED_ROUNDS = 41;

interface Row {
  readonly job: Job | ((near: string) => Job);
  /** The least speed-ups on each of `STORAGES`. */
  readonly atLeast?: readonly [number, number];
  /** How much longer it may take on cached data. A job that changes its files has no such run. */
  readonly cached?: number;
}

const WATCHING = 1.05;

const ROWS: Readonly<Record<string, Row>> = {
  'md5sum -c': { job: jobs.checkManifest, atLeast: [4, 5], cached: WATCHING },
  'tar -T': { job: jobs.archiveList, atLeast: [4, 5], cached: WATCHING },
  'git refresh': { job: jobs.gitRefresh, atLeast: [3, 5] },
  'git status': { job: jobs.gitStatus, atLeast: [2, NO_SLOWER], cached: WATCHING },
  'rsync unchanged': { job: jobs.rsyncUnchanged, atLeast: [5, NO_SLOWER] },
  'rsync from': { job: jobs.rsyncFrom, atLeast: [4, 4], cached: WATCHING },
  'header scan': { job: jobs.headerScan, atLeast: [4, 4], cached: WATCHING },
  'os.walk': { job: jobs.osWalk, atLeast: [4, 4], cached: WATCHING },
  'shell glob': { job: jobs.shellGlob, atLeast: [3, 4], cached: WATCHING },
  'chdir walk': { job: jobs.chdirWalk, atLeast: [3, 4], cached: WATCHING },
  'find -exec cat': { job: jobs.findCat, cached: 1.25 },
  'find -exec chown': { job: jobs.findChown },
  'chown -R': { job: jobs.chownTree },
  'rm -r': { job: jobs.removeTree },
  'rsync to': { job: jobs.rsyncTo },
  'tar x': { job: jobs.untar },
  'sqlite3 query': { job: sqliteQuery, atLeast: [NO_SLOWER, 3], cached: WATCHING },
  'sqlite3 scan': { job: jobs.sqliteScan, atLeast: [NO_SLOWER, 8], cached: WATCHING },
  'Python query': { job: { ...sqliteQuery, argv: jobs.SQLITE_IN_PYTHON.query } },
  'Python look-ups': { job: { ...sqliteQuery, argv: jobs.SQLITE_IN_PYTHON.lookUps }, cached: WATCHING },
  'Python writes': { job: { ...sqliteQuery, argv: jobs.SQLITE_IN_PYTHON.writes } },
};

async function measure(bench: Bench, row: string, { job: given, atLeast, cached }: Row): Promise<void> {
  const job = typeof given === 'function' ? given(bench.folder()) : given;
  let tree: string | undefined;
  const treeOnce = (): string => (tree ??= treeOfJob(bench, job));
  await bench.row(row, STORAGES, async (storage) => {
    const timings = await withAndWithout(bench, bench.place(storage, treeOnce()), job);
    bench.record({
      row,
      storage,
      ...timings,
      atLeast: atLeast?.[STORAGES.indexOf(storage)] ?? NO_SLOWER,
      limitsFetching: true,
    });
  });
  await bench.row(row, cached ? ['cached'] : [], async (storage) => {
    const { baseline, subject } = await withAndWithout(bench, bench.place(storage, treeOnce()), job, {
      rounds: CACHED_ROUNDS,
    });
    bench.record({ row, storage, baseline, subject, figure: relativeTime(baseline, subject), atMost: cached });
  });
}

export const firstRuns: Suite = {
  name: 'jobs',
  description: 'whole jobs on their first run, with names from lists, mirrors, walks and databases',
  // Each job that should gain, once: on the real mount, unless its gain is meant for disks.
  isDefaultRow: (row, storage) =>
    ROWS[row]?.atLeast !== undefined && storage === (row.startsWith('sqlite3 ') ? 'disk' : 'sshfs-1ms'),
  async run(bench) {
    for (const [name, row] of Object.entries(ROWS)) await measure(bench, name, row);
  },
};
