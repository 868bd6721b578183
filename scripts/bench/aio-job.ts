/**
 * One timed job of the `aio` suite, in a process of its own and with default settings. It prints a Report.
 *
 *   aio-job.js JOB FILE-OF-PATHS PASSES [DIRECTORY]
 *
 * Given a directory, it first rehearses there, so that the timed run finds the code compiled.
 */
import { existsSync, readFileSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { promisify } from 'node:util';
import { type Entry, walk } from '@nodelib/fs.walk';
import * as aio from '../../aio/index.js';
import type { Sample } from './results.js';

export interface Report extends Sample {
  /** The event loop's delay at the 99th percentile. */
  readonly delayMs?: number;
}

/** Each gives a size or a count, which shows that all did the same work. */
type Job = (paths: string[]) => Promise<number>;

const OUTSTANDING = 256;
const BATCH = 64;
const REHEARSED_PATHS = 200_000;

function eachPath<T>(call: (path: string) => Promise<T>, sizeOf: (result: T) => number): Job {
  return async (paths) => {
    let [next, total] = [0, 0];
    async function lane(): Promise<void> {
      for (let path; (path = paths[next++]);) {
        const result = await call(path);
        total += sizeOf(result);
      }
    }
    await Promise.all(Array.from({ length: OUTSTANDING }, lane));
    return total;
  };
}

async function inBatches(paths: string[]): Promise<number> {
  let [next, total] = [0, 0];
  async function lane(): Promise<void> {
    while (next < paths.length) {
      for (const result of await aio.lstatMany(paths.slice(next, (next += BATCH)))) {
        if (result instanceof Error) throw result;
        total += result.size;
      }
    }
  }
  await Promise.all(Array.from({ length: OUTSTANDING / BATCH }, lane));
  return total;
}

function fed(requests: number): Job {
  return async (paths) => {
    let [next, total] = [0, 0];
    await aio.group({ limit: OUTSTANDING }).feed((all) => {
      if (next < requests)
        void all.add(aio.lstat(paths[next++ % paths.length] ?? '')).then(({ size }) => (total += size));
    });
    return total;
  };
}

/** These work on the tree around the working directory. A copy goes to the first path, and the caller checks it. */
function treeJobs(module: typeof fs | typeof aio) {
  const recursive = { recursive: true };
  return {
    readdir: async () => (await (module as typeof fs).readdir('.', recursive)).length,
    cp: ([target = '']: string[]) => module.cp('.', target, recursive).then(() => 0),
    rm: async () => {
      const tree = process.cwd();
      process.chdir('..');
      await module.rm(tree, recursive);
      return Number(existsSync(tree));
    },
  };
}

const [ours, theirs] = [treeJobs(aio), treeJobs(fs)];

const JOBS = {
  'aio readdir': ours.readdir,
  'fs readdir': theirs.readdir,
  'aio cp': ours.cp,
  'fs cp': theirs.cp,
  'aio rm': ours.rm,
  'fs rm': theirs.rm,
  'aio lstat': eachPath(aio.lstat<false>, ({ size }) => size),
  'aio lstatMany': inBatches,
  'fs lstat': eachPath(
    (path) => fs.lstat(path),
    ({ size }) => size,
  ),
  'aio read': eachPath(aio.readFile<'buffer'>, ({ length }) => length),
  'fs read': eachPath(
    (path) => fs.readFile(path),
    ({ length }) => length,
  ),
  'aio walk': async () => {
    let total = 0;
    for await (const { stats } of aio.walk('.')) total += stats.size;
    return total;
  },
  'nodelib walk': async () => {
    const entries = await promisify<string, { stats: true }, Entry[]>(walk)('.', { stats: true });
    return entries.reduce((total, { stats }) => total + (stats?.size ?? 0), 0);
  },
  'short feed': fed(250_000),
  'long feed': fed(1_000_000),
} satisfies Record<string, Job>;

export type JobName = keyof typeof JOBS;

/** The peak that getrusage gives starts from the size of the parent. */
function peakMiB(): number {
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1]) / 1024;
}

async function time(job: Job, paths: string[], passes: number, watchLoop: boolean): Promise<Report> {
  const delay = monitorEventLoopDelay({ resolution: 1 });
  if (watchLoop) delay.enable();
  const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
  let output = '';
  for (let pass = 0; pass < passes; pass++) output = String(await job(paths));
  const [wallMs, { user, system }] = [performance.now() - startMs, process.cpuUsage(startCpu)];
  delay.disable();
  return { wallMs, cpuMs: (user + system) / 1000, output, peakMiB: peakMiB(), delayMs: delay.percentile(99) / 1e6 };
}

const [name, list, passes, rehearsal] = process.argv.slice(2) as [JobName, string, string, string?];
const paths = readFileSync(list, 'utf8').split('\0');
if (rehearsal) {
  const stage = process.cwd();
  process.chdir(rehearsal);
  for (let done = 0; done < REHEARSED_PATHS; done += paths.length) await JOBS[name](paths);
  process.chdir(stage);
}
console.log(JSON.stringify(await time(JOBS[name], paths, Number(passes), name.endsWith('feed'))));
