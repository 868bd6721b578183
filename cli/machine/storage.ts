/** How slow a piece of storage is, and how much faster it gets in parallel. It is only ever read. */
import { closeSync, constants, lstatSync, openSync, readFileSync, statSync } from 'node:fs';
import { Failure } from '../errors.js';
import { regularFiles } from '../files.js';
import { native, type OpenFile } from '../native/index.js';

export interface StorageProfile {
  readonly latencyMs: number;
  /** The fewest reads at once that come close to the best throughput. */
  readonly usefulParallelism: number;
  /** The best throughput, over that of one read at a time. */
  readonly parallelGain: number;
  /** If not, the file system refuses O_DIRECT, and the page cache may have answered. */
  readonly direct: boolean;
}

const MOST_FILES = 64;
const MOST_CANDIDATES = 5000;
const THREAD_COUNTS = [1, 2, 4, 8, 16, 32, 64, 128];
const STEP_MS = 120;
const CLOSE_TO_BEST = 0.8;

/** The type of the file system that a real path lies on, such as `nfs4`. */
export function fileSystemOf(path: string): string | undefined {
  const mounts = readFileSync('/proc/self/mounts', 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => {
      const [, escaped = '', type] = line.split(' ');
      return {
        type,
        point: escaped.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))),
      };
    });
  const holders = mounts.filter(({ point }) => `${path}/`.startsWith(point === '/' ? point : `${point}/`));
  return holders.sort((a, b) => a.point.length - b.point.length).at(-1)?.type;
}

/** Only a file's owner may ask that its access time be left alone. */
function openQuietly(path: Buffer, flags: number): number {
  try {
    return openSync(path, flags | constants.O_NOATIME);
  } catch {
    return openSync(path, flags);
  }
}

function openSample(directory: string, flags: number): OpenFile[] {
  const { dev } = statSync(directory);
  const files: OpenFile[] = [];
  let candidates = 0;
  for (const path of regularFiles(Buffer.from(directory))) {
    try {
      const file = lstatSync(path);
      if (file.dev === dev && file.size > 0) files.push({ fd: openQuietly(path, flags), sizeBytes: file.size });
    } catch {
      // Another file will do.
    }
    if (files.length === MOST_FILES || ++candidates === MOST_CANDIDATES) break;
  }
  return files;
}

function readRate(files: readonly OpenFile[], threads: number): number {
  const rate = native.measureReadRate(files, threads, STEP_MS);
  if (rate < 0) throw new Failure(`cannot measure the storage: ${native.describeError(rate)}`);
  return rate;
}

/** Returns nothing if there is no file to read. */
export function profileStorage(directory: string): StorageProfile | undefined {
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW;
  const directFiles = openSample(directory, flags | constants.O_DIRECT);
  const files = directFiles.length > 0 ? directFiles : openSample(directory, flags);
  if (files.length === 0) return undefined;
  try {
    const rates = THREAD_COUNTS.map((threads) => readRate(files, threads));
    const [serial = NaN] = rates;
    const best = Math.max(...rates);
    return {
      latencyMs: 1000 / serial,
      usefulParallelism: THREAD_COUNTS[rates.findIndex((rate) => rate >= CLOSE_TO_BEST * best)] ?? 1,
      parallelGain: best / serial,
      direct: files === directFiles,
    };
  } finally {
    for (const { fd } of files) closeSync(fd);
  }
}
