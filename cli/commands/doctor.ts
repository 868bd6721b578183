import { existsSync, realpathSync, statSync } from 'node:fs';
import { machine, release } from 'node:os';
import { basename } from 'node:path';
import { Command } from 'commander';
import { causeOf, UsageError } from '../errors.js';
import { formatDuration, formatRatio, formatTable, type Rows } from '../format.js';
import { loadGraphs } from '../graphs.js';
import { findObstacle, findProgram, requireProgram } from '../launch/binary.js';
import { caller } from '../launch/caller.js';
import { whyNoRing } from '../machine/ring.js';
import { fileSystemOf, profileStorage, type StorageProfile } from '../machine/storage.js';
import { examples } from '../options.js';
import { print } from '../output.js';

/** A round trip or a seek takes longer than this, and a read from a local SSD less. */
const SLOW_MS = 0.3;
/** No device answers this quickly. */
const MEMORY_MS = 0.01;
const LEAST_PARALLEL_GAIN = 1.5;

function isDirectory(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

function resolveDirectory(path: string): string {
  try {
    if (statSync(path).isDirectory()) return realpathSync(path);
  } catch (error) {
    throw new UsageError(`--path: cannot read ${path}: ${causeOf(error)}`);
  }
  throw new UsageError(`--path: ${path} is not a directory`);
}

async function examineProgram(name: string): Promise<Rows> {
  if (isDirectory(name) && findProgram(name, caller.environment) === undefined) {
    throw new UsageError(`${name} is a directory; to measure its storage, put --path before it`);
  }
  const path = requireProgram(name, caller.environment);
  const obstacle = findObstacle(path);
  if (obstacle) return [['program', `${path} gains nothing: it ${obstacle.reason}`]];
  const { all } = await loadGraphs([], caller.environment);
  const own = all.filter(({ programs }) => programs.includes(basename(name)));
  const general = all.filter(({ programs }) => programs.length === 0);
  const names = (graphs: typeof all): string => graphs.map((graph) => graph.name).join(', ') || 'none';
  return [
    ['program', `${path} can be preloaded`],
    ['graphs', `its own: ${names(own)}; for any program: ${names(general)}`],
  ];
}

function outlook({ latencyMs, parallelGain }: StorageProfile): string {
  if (latencyMs < MEMORY_MS) return 'no gain: this storage answers from memory';
  if (parallelGain < LEAST_PARALLEL_GAIN) return 'little gain: this storage is hardly faster in parallel';
  if (latencyMs < SLOW_MS) return 'a modest gain on cold data: this storage is quick already';
  return 'a large gain on cold data: this storage is slow for one call at a time, and fast for many';
}

function examineStorage(directory: string): Rows {
  const heading = ['storage', `${directory} (${fileSystemOf(directory) ?? 'unknown file system'})`];
  const profile = profileStorage(directory);
  if (!profile) {
    return [heading, ['latency', 'not measured: there is no file here to read; choose a folder with --path']];
  }
  const { latencyMs, usefulParallelism, parallelGain, direct } = profile;
  const caveat = direct ? '' : ', perhaps from the cache, since O_DIRECT is refused';
  return [
    heading,
    ['latency', `${formatDuration(latencyMs)} for a 4 KiB read${caveat}`],
    ['parallelism', `${usefulParallelism} at once; up to ${formatRatio(parallelGain)} the throughput of one at a time`],
    ['expect', outlook(profile)],
  ];
}

async function doctor([program, ...args]: string[], { path }: { path?: string }): Promise<void> {
  const directory = resolveDirectory(path ?? args.find(isDirectory) ?? '.');
  const noRing = whyNoRing();
  print(
    formatTable([
      ['kernel', `Linux ${release()} on ${machine()}`],
      ['io_uring', noRing ? `${noRing}; the thread pool takes its place` : 'allowed'],
      ...(program === undefined ? [] : await examineProgram(program)),
      ...examineStorage(directory),
    ]),
  );
}

export default function doctorCommand(): Command {
  return new Command('doctor')
    .description('tell whether this machine, a program and its storage can gain')
    .argument('[command...]', 'the program to examine, or after -- a whole command; it is not run')
    .option('--path <dir>', "the storage to measure, by reading only (default: the command's first folder, or .)")
    .addHelpText('after', examples('foreactor doctor tar --path /mnt/data', 'foreactor doctor -- du -s /mnt/data'))
    .action(doctor);
}
