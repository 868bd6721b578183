/** What a suite of benchmarks works with. */
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { Failure, Interrupted, UsageError } from '../../cli/errors.js';
import { print, report } from '../../cli/output.js';
import type { ShimOptions } from '../../cli/settings.js';
import { median } from '../../cli/timing/summary.js';
import type { MountOptions } from '../slow-storage/index.js';
import { type Command, runCommand } from './command.js';
import { openPlace, type Place, type Storage, whyUnavailable } from './place.js';
import { type Result, type Sample, speedUp, type Timing } from './results.js';
import { formatFailure, formatHeading, formatResult } from './table.js';
import { sizedTree } from './trees.js';

/**
 * @example
 * export const listing: Suite = {
 *   name: 'listing',
 *   description: 'ls with and without the shim',
 *   async run(bench) {
 *     await bench.row('ls', ['net', 'disk'], async (storage) => {
 *       const place = bench.place(storage, bench.tree());
 *       const { plain, foreactor } = await bench.alternate({
 *         plain: () => bench.command(place, { argv: ['ls', '-lR'] }),
 *         foreactor: () => bench.command(place, { argv: ['ls', '-lR'], shim: {} }),
 *       });
 *       bench.record({ row: 'ls', storage, baseline: plain, subject: foreactor, atLeast: 5 });
 *     });
 *   },
 * };
 */
export interface Suite {
  readonly name: string;
  readonly description: string;
  /** What `x` stands for in the points of its results, if it has plots. */
  readonly plotAxis?: string;
  /** Whether the default set, which must end within an hour, leaves it out. */
  readonly isExtra?: boolean;
  /** Which of its rows the default set has, if not all those that are off the simulated network. */
  isDefaultRow?(row: string, storage: Storage): boolean;
  /** How many runs a variant gets without `--runs`, if not the usual number. */
  readonly runs?: number;
  run(bench: Bench): Promise<void>;
}

/** The shim's options among these hold wherever a suite does not set them itself. */
export interface BenchOptions extends ShimOptions {
  readonly runs?: number;
  /** Whether the caller chose nothing, and so gets the default set. */
  readonly isDefaultSet?: boolean;
  readonly thorough?: boolean;
  readonly only?: readonly string[];
  readonly storage?: readonly string[];
  readonly latencyUs: number;
  readonly tree?: string;
  readonly files?: number;
  readonly work: string;
  readonly stats?: boolean;
}

/** Does the work once. */
export type Variant = () => Sample | Promise<Sample>;

export const DEFAULT_TREE = '/usr/include';
export const DEFAULT_RUNS = 3;
/** A run that waits this long is bound by latency, which hardly varies, so it is not repeated. */
const LONG_WAIT_MS = 1000;
/** Rounds beyond the usual number start only while their row has taken less than this. */
const ROW_BUDGET_MS = 12_000;

function summarise(name: string, samples: readonly Sample[]): Timing {
  const medianOf = (key: Exclude<keyof Sample, 'output' | 'sideBySide'>): number =>
    median(samples.map((run) => run[key] ?? NaN));
  return {
    name,
    wallMs: medianOf('wallMs'),
    cpuMs: medianOf('cpuMs'),
    requests: medianOf('requests'),
    meanAtOnce: medianOf('meanAtOnce'),
    peakMiB: medianOf('peakMiB'),
    bytesFetched: medianOf('bytesFetched'),
    sideBySide: samples.some(({ sideBySide }) => sideBySide),
    runsMs: samples.map(({ wallMs }) => wallMs),
  };
}

/** One suite's view of the options, and the owner of all that the suite sets up. */
export class Bench {
  readonly results: Result[] = [];
  /** The rows that failed, each with its storage. */
  readonly failures: string[] = [];
  readonly runs: number;
  #hasHeading = false;
  readonly #cleanUps: (() => void)[] = [];
  readonly #trees = new Map<string, string>();
  readonly #places = new Map<string, Place>();

  constructor(
    readonly suite: Omit<Suite, 'run'>,
    readonly options: BenchOptions,
  ) {
    this.runs = options.runs ?? suite.runs ?? DEFAULT_RUNS;
  }

  /** Whether `--only` lets this row run. A word selects the rows that start with it: `du` selects `du -s`. */
  selects(row: string): boolean {
    return this.options.only?.some((words) => `${row} `.startsWith(`${words} `)) ?? true;
  }

  /** Those of a row's kinds of storage that were asked for and can be had. None, if the row is not selected. */
  storages<S extends Storage>(row: string, offered: readonly S[]): S[] {
    if (!this.selects(row)) return [];
    return offered.filter((storage) => {
      if (!this.#isAskedFor(row, storage)) return false;
      const obstacle = whyUnavailable(storage);
      if (obstacle) report(`skipping ${row} on ${storage} storage: ${obstacle}`);
      return !obstacle;
    });
  }

  #isAskedFor(row: string, storage: Storage): boolean {
    if (this.options.storage) return this.options.storage.includes(storage);
    return !this.options.isDefaultSet || (this.suite.isDefaultRow?.(row, storage) ?? storage !== 'net');
  }

  /** Measures a row on each of its `storages`. A failure is noted in the table, and the other rows go on. */
  async row<S extends Storage>(
    row: string,
    offered: readonly S[],
    measure: (storage: S) => Promise<void>,
  ): Promise<void> {
    for (const storage of this.storages(row, offered)) {
      try {
        await measure(storage);
      } catch (error) {
        if (!(error instanceof Error) || error instanceof UsageError || error instanceof Interrupted) throw error;
        this.failures.push(`${row} on ${storage}`);
        this.#print(formatFailure(row, storage));
        report(`${row} on ${storage} FAILED: ${error.message}`);
      }
    }
  }

  /** Has something done when the suite ends, however it does. */
  defer(cleanUp: () => void): void {
    this.#cleanUps.push(cleanUp);
  }

  /** A new folder on the local disk, which lasts as long as the suite. */
  folder(): string {
    mkdirSync(this.options.work, { recursive: true });
    const folder = mkdtempSync(join(this.options.work, `${this.suite.name}-`));
    this.defer(() => rmSync(folder, { recursive: true, force: true }));
    return folder;
  }

  /** A tree, by default that of `--tree`, cut or repeated to a number of files if there is one. Only to be read. */
  tree(files = this.options.files, source = this.options.tree ?? DEFAULT_TREE): string {
    if (files === undefined) return source;
    const key = `${files} ${source}`;
    const tree = this.#trees.get(key) ?? sizedTree(source, files, this.folder());
    this.#trees.set(key, tree);
    return tree;
  }

  /** A directory, which must not change from now on, as it appears on a kind of storage. */
  place(storage: Storage, directory: string): Place {
    const key = `${storage} ${directory}`;
    const known = this.#places.get(key);
    if (known) return known;
    const place = openPlace(storage, directory, this.options.latencyUs);
    this.#places.set(key, place);
    this.defer(() => place.dispose());
    return place;
  }

  /** Times a command once, with the place as its working directory. */
  command(place: Place, command: Command, mount?: MountOptions): Promise<Sample> {
    const shim = command.shim && { ...this.options, ...command.shim };
    return place.use((path) => runCommand({ ...command, shim }, path, this.options.stats), mount);
  }

  /**
   * Runs the variants in turn, round after round, and fails unless all that have an output have the same.
   * A variant that has been run already is given as its sample.
   */
  async alternate<Name extends string>(
    variants: Readonly<Record<Name, Variant | Sample>>,
    rounds = this.runs,
  ): Promise<Record<Name, Timing>> {
    const entrants = Object.entries<Variant | Sample>(variants).map(([name, run]) => ({
      name,
      run,
      samples: [] as Sample[],
    }));
    const savesTime = !this.options.thorough;
    const deadlineMs = performance.now() + ROW_BUDGET_MS;
    let first: { name: string; output: string } | undefined;
    for (let round = 1; round <= rounds; round++) {
      if (savesTime && round > this.runs && performance.now() > deadlineMs) break;
      // The order changes, so that no variant always inherits the state that one other leaves.
      for (const { name, run, samples } of round % 2 ? entrants : entrants.toReversed()) {
        const [once] = samples;
        if (once && (typeof run !== 'function' || (savesTime && once.wallMs - once.cpuMs > LONG_WAIT_MS))) continue;
        const sample = typeof run === 'function' ? await run() : run;
        samples.push(sample);
        await setImmediate(); // lets an interruption in
        if (sample.output === undefined) continue;
        first ??= { name, output: sample.output };
        if (sample.output === first.output) continue;
        throw new Failure(`the results differ\n${first.name}: ${first.output}\n${name}: ${sample.output}`);
      }
    }
    const timings = entrants.map(({ name, samples }) => [name, summarise(name, samples)]);
    return Object.fromEntries(timings) as Record<Name, Timing>;
  }

  /** Adds a line to the results. Its figure is the subject's speed-up over the baseline, unless another is given. */
  record(line: Omit<Result, 'suite' | 'figure'> & Partial<Pick<Result, 'figure'>>): void {
    const result = { suite: this.suite.name, figure: speedUp(line.baseline, line.subject), ...line };
    this.results.push(result);
    this.#print(formatResult(result));
  }

  #print(line: string): void {
    if (!this.#hasHeading) print(`\n### ${this.suite.name}: ${this.suite.description}\n\n${formatHeading()}`);
    this.#hasHeading = true;
    print(line);
  }

  dispose(): void {
    for (const cleanUp of this.#cleanUps.splice(0).reverse()) cleanUp();
  }
}
