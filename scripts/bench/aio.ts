/** foreactor/aio beside fs/promises, @nodelib/fs.walk and Perl's IO::AIO. */
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Failure } from '../../cli/errors.js';
import { report } from '../../cli/output.js';
import { packagePath } from '../../cli/paths.js';
import { median } from '../../cli/timing/summary.js';
import type { JobName, Report } from './aio-job.js';
import type { Bench, Suite, Variant } from './harness.js';
import type { MountName } from './mounts.js';
import type { Place } from './place.js';
import { treeForMounts } from './real.js';
import { digestTree, listFiles, uniformTree } from './trees.js';

const FILES = { cached: 100_000, net: 8000 };
const PERL_THREADS = { cached: [2, 3, 4, 8, 16], net: [8, 32, 64, 128, 256] };
const FILES_PER_DIRECTORY = 20;
const FILE_BYTES = 2000;
const NODE_JOB = 'dist/scripts/bench/aio-job.js';

type Kind = keyof typeof FILES;
const KINDS = Object.keys(FILES) as Kind[];

/** By default a job goes through the files once, in a process that has done nothing else. */
interface Method {
  readonly passes?: number;
  readonly rehearse?: boolean;
}

function runJob(program: string, script: string, args: readonly string[], cwd: string): Report {
  const run = spawnSync(program, [packagePath(script), ...args], { cwd, encoding: 'utf8' });
  if (run.status !== 0) throw new Failure(`${script} ${args[0]} failed: ${run.error?.message ?? run.stderr}`);
  return JSON.parse(run.stdout) as Report;
}

/** A tree of small files on one kind of storage, and the jobs that can be run on it. */
class Course {
  readonly #tree: string;
  readonly #place: Place;
  readonly #list: string;

  constructor(
    bench: Bench,
    readonly storage: Kind,
  ) {
    this.#tree = uniformTree(bench.folder(), bench.options.files ?? FILES[storage], FILES_PER_DIRECTORY, FILE_BYTES);
    // Otherwise the kernel would write the new tree out in the middle of some run.
    spawnSync('sync', ['--file-system', this.#tree]);
    this.#place = bench.place(storage, this.#tree);
    this.#list = join(bench.folder(), 'paths');
    writeFileSync(this.#list, listFiles(this.#tree).join('\0'));
  }

  node(job: JobName, method: Method = {}): () => Promise<Report> {
    return () => this.#run(process.execPath, NODE_JOB, job, method);
  }

  perl(threads: number, method: Method = {}): Variant {
    return () => this.#run('perl', 'scripts/bench/aio-job.pl', String(threads), method);
  }

  #run(program: string, script: string, job: string, { passes = 1, rehearse }: Method): Promise<Report> {
    const args = [job, this.#list, String(passes), ...(rehearse ? [this.#tree] : [])];
    return this.#place.use((cwd) => runJob(program, script, args, cwd));
  }
}

function against(rival: string, theirs: JobName, ours: JobName, targets: Record<Kind, number>) {
  return async (bench: Bench, course: Course, row: string): Promise<void> => {
    const { storage } = course;
    const { baseline, aio } = await bench.alternate({ baseline: course.node(theirs), aio: course.node(ours) });
    bench.record({ row, storage, baseline: { ...baseline, name: rival }, subject: aio, atLeast: targets[storage] });
  };
}

/** The first has the target. The others show how much of its result is V8's warming up, and the promises. */
const PERL_MATCHES: [suffix: string, JobName, Method, Kind[], atLeast?: number][] = [
  ['', 'aio lstat', {}, KINDS, 1],
  [', ten passes', 'aio lstat', { passes: 10 }, ['cached']],
  [', rehearsed', 'aio lstat', { rehearse: true }, KINDS],
  [', against lstatMany', 'aio lstatMany', {}, KINDS],
];

/** The thread count is chosen in a round of its own, so that its luck does not count towards the result. */
async function againstPerl(bench: Bench, course: Course, row: string): Promise<void> {
  if (spawnSync('perl', ['-MIO::AIO', '-e', '']).status !== 0) return report(`skipping ${row}: Perl has no IO::AIO`);
  const { storage } = course;
  const trials = await bench.alternate(Object.fromEntries(PERL_THREADS[storage].map((n) => [n, course.perl(n)])));
  const threads = Number(Object.values(trials).sort((a, b) => a.wallMs - b.wallMs)[0]?.name);

  for (const [suffix, job, method, kinds, atLeast] of PERL_MATCHES) {
    if (!kinds.includes(storage)) continue;
    const { perl, aio } = await bench.alternate({
      perl: course.perl(threads, method),
      aio: course.node(job, method),
    });
    const baseline = { ...perl, name: `IO::AIO, ${threads} threads` };
    bench.record({ row: row + suffix, storage, baseline, subject: aio, atLeast });
  }
}

async function feeder(bench: Bench, course: Course, row: string): Promise<void> {
  const delaysMs: number[] = [];
  const run = (job: JobName) => async (): Promise<Report> => {
    const sample = await course.node(job)();
    if (job === 'long feed') delaysMs.push(sample.delayMs ?? NaN);
    return { ...sample, output: undefined };
  };
  const timings = await bench.alternate({ '250,000': run('short feed'), '1,000,000': run('long feed') });
  const line = { row, storage: course.storage, baseline: timings['250,000'], subject: timings['1,000,000'] };
  const growthMiB = line.subject.peakMiB - line.baseline.peakMiB;
  const peak = `peak of ${Math.round(line.baseline.peakMiB)} MiB grows by`;
  bench.record({ ...line, figure: { name: peak, value: growthMiB, unit: 'MiB' }, atMost: 8 });
  bench.record({ ...line, figure: { name: 'loop delay, p99', value: median(delaysMs), unit: 'ms' }, atMost: 10 });
}

/** A recursive call on a real mount. A copy goes to the local disk. */
async function onTree(bench: Bench, call: 'readdir' | 'cp' | 'rm', storage: MountName): Promise<void> {
  const place = bench.place(storage, treeForMounts(bench));
  const run = (job: JobName) => () =>
    place.use((cwd) => {
      const folder = bench.folder();
      const [list, copy] = [join(folder, 'paths'), join(folder, 'copy')];
      writeFileSync(list, copy);
      const report = runJob(process.execPath, NODE_JOB, [job, list, '1'], cwd);
      return call === 'cp' ? { ...report, output: digestTree(copy) } : report;
    });
  const timings = await bench.alternate({ 'fs/promises': run(`fs ${call}`), aio: run(`aio ${call}`) });
  bench.record({ row: `${call} -r`, storage, baseline: timings['fs/promises'], subject: timings.aio, atLeast: 2 });
}

const ROWS: [row: string, Kind[], run: (bench: Bench, course: Course, row: string) => Promise<void>][] = [
  ['lstat', KINDS, against('fs/promises', 'fs lstat', 'aio lstat', { cached: 2, net: 6 })],
  ['IO::AIO lstat', KINDS, againstPerl],
  ['walk', KINDS, against('@nodelib/fs.walk', 'nodelib walk', 'aio walk', { cached: 2, net: 2 })],
  ['readFile', KINDS, against('fs/promises', 'fs read', 'aio read', { cached: 2, net: 2 })],
  ['feeder', ['cached'], feeder],
];

export const aio: Suite = {
  name: 'aio',
  description: 'foreactor/aio beside its peers, on small files with 256 requests outstanding, and on whole trees',
  isDefaultRow: (_, storage) => storage === 'sshfs-10ms',
  async run(bench) {
    const courses: Partial<Record<Kind, Course>> = {};
    for (const [row, kinds, run] of ROWS) {
      await bench.row(row, kinds, async (storage) => {
        await run(bench, (courses[storage] ??= new Course(bench, storage)), row);
      });
    }
    for (const call of ['readdir', 'cp', 'rm'] as const)
      await bench.row(`${call} -r`, ['sshfs-10ms'], (storage) => onTree(bench, call, storage));
  },
};
