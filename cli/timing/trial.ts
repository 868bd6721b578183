/** Runs of the user's command under like conditions, for `compare` and `tune`. */
import { existsSync } from 'node:fs';
import { Failure } from '../errors.js';
import { formatCommand } from '../format.js';
import type { Changes } from '../launch/environment.js';
import { say } from '../output.js';
import { withScratch } from '../scratch.js';
import { createStatsFile, type GraphStats, readStats } from '../stats.js';
import type { Target } from '../target.js';
import { dropCaches, evictContents, reloadProgram } from './cold.js';
import { measure, type Run } from './measure.js';

export interface TimingOptions {
  readonly runs: number;
  readonly prepare?: string;
  readonly cold?: boolean;
}

export interface ShimRun extends Run {
  readonly stats: readonly GraphStats[];
}

export class Trial {
  #toldOfEviction = false;

  constructor(
    readonly target: Target,
    readonly options: TimingOptions,
  ) {}

  /** The command may have side effects, so the user is told before it is first run. */
  announce(times: string): void {
    say(`this will run ${formatCommand(this.target.argv)} ${times}, with no input and its output hidden`);
  }

  plain(): Run {
    this.#prepare();
    return measure({ argv: this.target.argv, environment: this.target.plainEnvironment });
  }

  withShim(changes: Changes = {}): ShimRun {
    this.#prepare();
    const { argv, environment, graphs } = this.target;
    return withScratch((scratch) => {
      const counters = `${scratch}/stats`;
      createStatsFile(counters);
      const run = measure({ argv, environment: environment.with({ ...changes, FOREACTOR_STATS: counters }) });
      return { ...run, stats: readStats(counters, graphs) };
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
    if (!dropCaches()) this.#evictNamedPaths();
    reloadProgram(this.target.program);
  }

  #evictNamedPaths(): void {
    const named = this.target.argv.slice(1).filter((word) => existsSync(word));
    const paths = named.length > 0 ? named : [Buffer.from('.')];
    if (!this.#toldOfEviction) {
      const instead = `dropping the contents of ${formatCommand(paths)} instead`;
      say(`--cold: only root can drop the kernel's caches; ${instead}, which leaves names and attributes cached`);
    }
    this.#toldOfEviction = true;
    evictContents(paths);
  }
}
