/** Runs of the user's command under like conditions, for `compare` and `tune`. */
import { existsSync, fstatSync, realpathSync } from 'node:fs';
import type { WriteBehindOptions } from '../behind/options.js';
import { Failure } from '../errors.js';
import { unlessItFails } from '../files.js';
import { formatCommand } from '../format.js';
import type { Changes } from '../launch/environment.js';
import { fileSystemOf } from '../machine/mounts.js';
import { say } from '../output.js';
import { packagePath } from '../paths.js';
import { withScratch } from '../scratch.js';
import { createStatsFile, type GraphStats, readStats } from '../stats.js';
import type { Target } from '../target.js';
import { readWaits, type Wait } from '../waits.js';
import { dropCaches, evictContents, reloadProgram } from './cold.js';
import { measure, type Run } from './measure.js';

export interface TimingOptions extends WriteBehindOptions {
  readonly runs: number;
  readonly prepare?: string;
  readonly cold?: boolean;
}

export interface ShimRun extends Run {
  readonly stats: readonly GraphStats[];
  readonly waits: readonly Wait[];
}

export class Trial {
  /** The command's arguments that were files before its first run. */
  readonly namedPaths: readonly Buffer[];
  /** Those, or else the working directory. */
  readonly #places: readonly Buffer[];
  #toldOfCold = false;

  constructor(
    readonly target: Target,
    readonly options: TimingOptions,
  ) {
    this.namedPaths = target.argv.slice(1).filter((word) => existsSync(word));
    this.#places = this.namedPaths.length > 0 ? this.namedPaths : [Buffer.from('.')];
  }

  /** The command may have side effects, so the user is told before it is first run. */
  announce(times: string): void {
    say(`this will run ${formatCommand(this.target.argv)} ${times}, with no input and its output hidden`);
    const input = unlessItFails(() => fstatSync(0));
    if (input?.isFIFO() || input?.isFile()) {
      say("standard input is not passed on, since one run would use it up; redirect it inside sh -c 'COMMAND < FILE'");
    }
  }

  plain(): Run {
    this.#prepare();
    return measure({ argv: this.target.argv, environment: this.target.plainEnvironment });
  }

  withShim(changes: Changes = {}): ShimRun {
    this.#prepare();
    const { environment, graphs } = this.target;
    const { writeBehind } = this.options;
    // The writer is a launcher of its own, whose start and finish are part of the time.
    const launcher =
      writeBehind === undefined ? [] : [packagePath('bin/foreactor'), 'run', `--write-behind=${writeBehind}`, '--'];
    const argv = [...launcher.map((word) => Buffer.from(word)), ...this.target.argv];
    return withScratch((scratch) => {
      const counters = `${scratch}/stats`;
      createStatsFile(counters);
      const run = measure({ argv, environment: environment.with({ ...changes, FOREACTOR_STATS: counters }) });
      return { ...run, stats: readStats(counters, graphs), waits: readWaits(counters, run) };
    });
  }

  #prepare(): void {
    const { prepare, cold } = this.options;
    if (prepare !== undefined) {
      const argv = ['/bin/sh', '-c', prepare].map((word) => Buffer.from(word));
      const { status, errors } = measure({ argv, environment: this.target.plainEnvironment });
      if (status !== 0) throw new Failure(`--prepare: the command exited with status ${status}\n${errors}`.trimEnd());
    }
    if (!cold) return;
    const dropped = dropCaches();
    if (!dropped) evictContents(this.#places);
    if (!this.#toldOfCold) this.#tellOfCold(dropped);
    reloadProgram(this.target.program);
  }

  #tellOfCold(dropped: boolean): void {
    this.#toldOfCold = true;
    const instead = `dropping the contents of ${formatCommand(this.#places)} instead`;
    say(
      dropped
        ? "--cold: dropping the whole machine's caches before each run, which slows its other programs too"
        : `--cold: only root can drop the kernel's caches; ${instead}, which leaves names and attributes cached`,
    );
    for (const place of this.#places) {
      const type = unlessItFails(() => fileSystemOf(realpathSync(place)));
      if (!type?.startsWith('fuse')) continue;
      const limit = 'cannot drop the names, attributes or contents that its FUSE server keeps';
      return say(`--cold: ${formatCommand([place])} is on ${type}, and --cold ${limit}; remount it in --prepare`);
    }
  }
}
