/** One timed run of a program, plain or with the shim. */
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Failure } from '../../cli/errors.js';
import { findProgram } from '../../cli/launch/binary.js';
import { caller } from '../../cli/launch/caller.js';
import type { Changes } from '../../cli/launch/environment.js';
import { report } from '../../cli/output.js';
import { withScratch } from '../../cli/scratch.js';
import { resolveSettings, type ShimOptions } from '../../cli/settings.js';
import { createStatsFile, formatStats, readStats } from '../../cli/stats.js';
import { reloadProgram } from '../../cli/timing/cold.js';
import { measure, type Run } from '../../cli/timing/measure.js';
import type { Sample } from './results.js';
import { digestTree } from './trees.js';

/** In `argv`, a path in memory where the command is to create a file or a tree, which counts as its output. */
export const TARGET = '{target}';

export interface Command {
  readonly argv: readonly string[];
  /** The options of `foreactor run`: `{}` for the defaults. Without this the program runs plain. */
  readonly shim?: ShimOptions;
  readonly environment?: Changes;
  /** The exit status that it must have. The default is 0. */
  readonly status?: number;
  /** Whether to measure its peak of resident memory. */
  readonly weigh?: boolean;
}

/** The kernel's own count would start from the size of Node, the parent. GNU time puts a small parent in between. */
function weighed(argv: readonly string[], changes: Changes, file: string): string[] {
  const assignments = Object.entries(changes).flatMap(([name, value]) => (value ? [`${name}=${value}`] : []));
  return ['time', '--quiet', '--format=%M', `--output=${file}`, 'env', ...assignments, ...argv];
}

/** Stands for all that a run produced: what it printed, and what it made at the target, if its words name that. */
export function describeOutput(
  run: Pick<Run, 'outputDigest' | 'errors'>,
  words: readonly string[],
  target: string,
): string {
  const files = words.some((word) => word.includes(target)) ? digestTree(target) : undefined;
  return JSON.stringify({ output: run.outputDigest, errors: run.errors, files });
}

export async function runCommand(command: Command, directory: string, showStats = false): Promise<Sample> {
  const { shim, status = 0, weigh } = command;
  const name = command.argv[0] ?? '';
  const program = findProgram(name.includes('/') ? resolve(directory, name) : name, caller.environment);
  const settings = shim && (await resolveSettings(shim, caller.environment, program));
  reloadProgram(program);
  return withScratch((scratch) => {
    const [target, counters, peak] = [`${scratch}/target`, `${scratch}/stats`, `${scratch}/peak`];
    const changes = { USE_FOREACTOR: undefined, ...command.environment, ...settings?.changes };
    if (settings && showStats) {
      createStatsFile(counters);
      Object.assign(changes, { FOREACTOR_STATS: counters });
    }
    const words = command.argv.map((word) => word.replace(TARGET, target));
    const run = measure({
      argv: (weigh ? weighed(words, changes, peak) : words).map((word) => Buffer.from(word)),
      environment: weigh ? caller.environment : caller.environment.with(changes),
      directory,
    });
    if (run.status !== status) throw new Failure(`${words.join(' ')} exited with ${run.status}\n${run.errors}`);
    if (settings && showStats) report(formatStats(readStats(counters, settings.graphs)));
    return {
      wallMs: run.wallMs,
      cpuMs: run.cpuMs,
      output: describeOutput(run, words, target),
      peakMiB: weigh ? Number(readFileSync(peak, 'utf8')) / 1024 : undefined,
    };
  });
}
