/** Large files on real mounts, and on storage where nothing is to be gained and nothing may be lost. */
import { isInGuest } from '../real-storage/index.js';
import { runSuiteInGuest } from './guest.js';
import type { Bench, Suite } from './harness.js';
import type { Job } from './jobs.js';
import * as jobs from './large-jobs.js';
import { Runs } from './learning.js';
import { relativeTime } from './results.js';

interface Row {
  readonly job: Job;
  readonly learns?: boolean;
  /** The least speed-ups. */
  readonly 'sshfs-10ms'?: number;
  readonly nfs4?: number;
}

const IN_ORDER = { 'sshfs-10ms': 3.5, nfs4: 3.5 };
const ROWS: Readonly<Record<string, Row>> = {
  cksum: { job: jobs.checksum, ...IN_ORDER },
  cat: { job: jobs.concatenate, ...IN_ORDER },
  cp: { job: jobs.copy, ...IN_ORDER },
  'tar c': { job: jobs.archive, ...IN_ORDER },
  'one read': { job: jobs.readAtOnce, ...IN_ORDER },
  'mapped model': { job: jobs.mappedModel, 'sshfs-10ms': 4, nfs4: 3 },
  'mapped rows': { job: jobs.mappedRows, 'sshfs-10ms': 1.5 },
  'HDF5 series': { job: jobs.hdf5Series, 'sshfs-10ms': 3 },
  'zip members': { job: jobs.zipMembers, 'sshfs-10ms': 3 },
  'learned rows': { job: jobs.mappedRows, learns: true, 'sshfs-10ms': 3 },
  'learned NetCDF': { job: jobs.netcdfFolder, learns: true, 'sshfs-10ms': 2 },
  'learned libraries': { job: jobs.nativeLibraries, learns: true, nfs4: 2 },
};

const NO_LOSS = ['rclone', 's3fs', 'disk', 'local', 'cached'] as const;
const MOST_COST = 1.1;

async function measure(
  bench: Bench,
  far: 'sshfs-10ms' | 'nfs4',
  others: readonly (typeof NO_LOSS)[number][],
): Promise<void> {
  const runs = new Runs(bench);
  for (const [row, { job, learns, [far]: atLeast }] of Object.entries(ROWS)) {
    await bench.row(row, [far, ...others], async (storage) => {
      const { plain: baseline, foreactor: subject } = await bench.alternate({
        plain: runs.unlearned(job, storage),
        foreactor: learns ? runs.learning(job, storage, job) : runs.unlearned(job, storage, {}),
      });
      const target = storage === far ? { atLeast } : { figure: relativeTime(baseline, subject), atMost: MOST_COST };
      bench.record({ row, storage, baseline, subject, ...target });
    });
  }
}

export const oneFile: Suite = {
  name: 'one-file',
  description: 'large files that are read in order, mapped or sampled',
  isDefaultRow: (_, storage) => storage === 'sshfs-10ms',
  run: (bench) => measure(bench, 'sshfs-10ms', NO_LOSS),
};

export const oneFileInGuest: Suite = {
  name: 'one-file-nfs',
  description: "the same on the kernel's NFS in an emulated guest, cold",
  isExtra: true,
  runs: 1,
  async run(bench) {
    if (isInGuest) return measure(bench, 'nfs4', []);
    if (Object.keys(ROWS).some((row) => bench.storages(row, ['nfs4']).length > 0)) await runSuiteInGuest(bench);
  },
};
