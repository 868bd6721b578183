/** Times what a tree's sample leaves out: one large file, and new files. Each is done in turn, and then in parallel. */
import { mkdtempSync } from 'node:fs';
import { causeOf, UsageError } from '../errors.js';
import { CallKind, native, type Timing } from '../native/index.js';
import type { Cost } from './sample.js';

/** Its calls are mebibytes. */
const LARGE = { aloneMiB: 3, togetherMiB: 16, readers: 16 };
export const LEAST_LARGE_BYTES = 8 << 20;
const WRITES = { folders: 16, filesEach: 3, alone: 8, bytes: 4096 };

const tally = (calls: number, { wallMs, cpuMs, waits }: Timing): Cost['alone'] => ({ calls, wallMs, cpuMs, waits });

/** The end of the file is timed, since the tree's sample may have read its start. */
export function timeLargeReads(path: Buffer, sizeBytes: number): Cost {
  const sizeMiB = Math.floor(sizeBytes / 2 ** 20);
  const togetherMiB = Math.min(LARGE.togetherMiB, sizeMiB - LARGE.aloneMiB);
  const time = (startMiB: number, countMiB: number, readers: number): Cost['alone'] =>
    tally(countMiB, native.timeRange(path, startMiB * 2 ** 20, countMiB * 2 ** 20, readers));
  // In this order, the kernel's read-ahead for one does not reach into the other.
  const alone = time(sizeMiB - LARGE.aloneMiB, LARGE.aloneMiB, 1);
  return { alone, together: time(sizeMiB - LARGE.aloneMiB - togetherMiB, togetherMiB, LARGE.readers) };
}

/** The kernel makes one name at a time in each folder, so the parallel ones are spread over many. */
export function timeWrites(directory: string): Cost {
  let top: string;
  try {
    top = mkdtempSync(`${directory}/.foreactor-doctor-`);
  } catch (error) {
    throw new UsageError(`--writes: cannot make a folder in ${directory}: ${causeOf(error)}`);
  }
  const named = (count: number, nameOf: (n: number) => string): Buffer[] =>
    Array.from({ length: count }, (_, n) => Buffer.from(`${top}/${nameOf(n)}`));
  const folders = named(WRITES.folders, String);
  const alone = named(WRITES.alone, (n) => `0/alone-${n}`);
  const together = named(WRITES.folders * WRITES.filesEach, (n) => `${n % WRITES.folders}/${n}`);
  const time = (kind: number, paths: Buffer[], threads: number): Cost['alone'] =>
    tally(paths.length, native.timeCalls(kind, paths, threads, WRITES.bytes));

  time(CallKind.folders, folders, WRITES.folders);
  const cost = { alone: time(CallKind.writes, alone, 1), together: time(CallKind.writes, together, WRITES.folders) };
  for (const paths of [[...together, ...alone], folders, [Buffer.from(top)]])
    time(CallKind.removals, paths, WRITES.folders);
  return cost;
}
