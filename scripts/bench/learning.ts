/** `--learn`: what a command's second run gains, and what recording and a stale recording cost. */
import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { ShimOptions } from '../../cli/settings.js';
import { isInGuest } from '../real-storage/index.js';
import { runCommand } from './command.js';
import { runSuiteInGuest } from './guest.js';
import type { Bench, Suite, Variant } from './harness.js';
import {
  imageLoader,
  type Job,
  makeNoop,
  pythonImport,
  renamedImages,
  renamedModules,
  reshuffledImages,
  sqliteQuery,
  treeOfJob,
} from './jobs.js';
import type { Storage } from './place.js';
import { relativeTime, speedUp } from './results.js';
import { compileCxx, importSympy, npmList } from './start-ups.js';

/** With the least speed-ups. */
const JOBS = [
  { row: 'import', job: pythonImport, targets: { 'sshfs-1ms': 3.5, disk: 3 } },
  { row: 'make', job: makeNoop, targets: { 'sshfs-1ms': 3, disk: 3 } },
  { row: 'loader', job: imageLoader, targets: { 'sshfs-1ms': 3, disk: 3 } },
  { row: 'sqlite3', job: sqliteQuery, targets: { 'sshfs-1ms': 3, disk: 5 } },
];
const START_UPS = { sympy: importSympy, npm: npmList, 'g++': compileCxx };
const NEAR_STORAGES = ['sshfs-1ms', 'disk'] as const;
const MOST_COST = 1.05;

export class Runs {
  readonly #trees = new Map<Job, string>();
  readonly #recordings = new Map<Job, string>();

  constructor(readonly bench: Bench) {}

  #treeOf(job: Job): string {
    const tree = this.#trees.get(job) ?? treeOfJob(this.bench, job);
    this.#trees.set(job, tree);
    return tree;
  }

  /** Made on the local disk, which is quicker, and shows that it serves on another mount point. */
  async #recordingOf(job: Job): Promise<string> {
    const known = this.#recordings.get(job);
    if (known) return known;
    const learn = join(this.bench.folder(), 'recording');
    await runCommand({ ...job, shim: { learn } }, this.#treeOf(job));
    this.#recordings.set(job, learn);
    return learn;
  }

  unlearned(job: Job, storage: Storage, shim?: ShimOptions): Variant {
    return () => this.bench.command(this.bench.place(storage, this.#treeOf(job)), { ...job, shim });
  }

  /** Each run gets its own copy of the recording of `teacher`, since a run brings that up to date. */
  learning(job: Job, storage: Storage, teacher?: Job): Variant {
    const learn = join(this.bench.folder(), 'recording');
    return async () => {
      if (teacher) copyFileSync(await this.#recordingOf(teacher), learn);
      else rmSync(learn, { force: true });
      return this.unlearned(job, storage, { learn })();
    };
  }

  async secondRun(row: string, job: Job, storage: Storage, atLeast?: number): Promise<void> {
    const { plain: baseline, replay: subject } = await this.bench.alternate({
      plain: this.unlearned(job, storage),
      replay: this.learning(job, storage, job),
    });
    this.bench.record({ row, storage, baseline, subject, atLeast, limitsFetching: true });
  }

  /** Held against foreactor without `--learn`, whose gain must not be lost either. */
  async cost(row: string, job: Job, storage: Storage, teacher?: Job): Promise<void> {
    const { foreactor: baseline, '--learn': subject } = await this.bench.alternate({
      foreactor: this.unlearned(job, storage, {}),
      '--learn': this.learning(job, storage, teacher),
    });
    this.bench.record({ row, storage, baseline, subject, figure: relativeTime(baseline, subject), atMost: MOST_COST });
  }

  /** The target is half of the gain that an up-to-date recording gives, as a speed-up. */
  async stale(row: string, job: Job, storage: Storage, teacher: Job): Promise<void> {
    const { plain, current, stale } = await this.bench.alternate({
      plain: this.unlearned(job, storage),
      current: this.learning(job, storage, job),
      stale: this.learning(job, storage, teacher),
    });
    const atLeast = (1 + speedUp(plain, current).value) / 2;
    this.bench.record({ row, storage, baseline: plain, subject: stale, atLeast });
  }
}

export const learn: Suite = {
  name: 'learn',
  description: "a command's second run with --learn, cold, and what a first run or a stale recording costs",
  isDefaultRow: (name) => JOBS.some(({ row }) => row === name),
  async run(bench) {
    const runs = new Runs(bench);
    for (const { row, job, targets } of JOBS) {
      await bench.row(row, NEAR_STORAGES, (storage) => runs.secondRun(row, job, storage, targets[storage]));
    }
    for (const [row, job] of Object.entries(START_UPS)) {
      await bench.row(row, ['sshfs-10ms'], (storage) => runs.secondRun(row, job, storage, 2));
    }
    const rowsOf = async (row: string, kind: 'cost' | 'stale', job: Job, teacher: Job): Promise<void> =>
      bench.row(row, NEAR_STORAGES, (storage) => runs[kind](row, job, storage, teacher));
    for (const { row, job } of JOBS) {
      await bench.row(`first ${row}`, NEAR_STORAGES, (storage) => runs.cost(`first ${row}`, job, storage));
    }
    await rowsOf('renamed import', 'stale', renamedModules, pythonImport);
    await rowsOf('renamed loader', 'stale', renamedImages, imageLoader);
    await rowsOf('wrong import', 'cost', pythonImport, imageLoader);
    await rowsOf('wrong loader', 'cost', reshuffledImages, imageLoader);
  },
};

export const learnInGuest: Suite = {
  name: 'learn-nfs',
  description: "real start-ups with --learn, on the kernel's NFS in an emulated guest, cold",
  isExtra: true,
  runs: 1,
  async run(bench) {
    if (!isInGuest) {
      if (Object.keys(START_UPS).some((row) => bench.storages(row, ['nfs4']).length > 0)) await runSuiteInGuest(bench);
      return;
    }
    const runs = new Runs(bench);
    for (const [row, job] of Object.entries(START_UPS)) {
      await bench.row(row, ['nfs4'], (storage) => runs.secondRun(row, job, storage));
    }
  },
};
