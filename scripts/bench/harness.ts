/** What a suite of benchmarks works with. */
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { Failure } from '../../cli/errors.js';
import { formatDuration } from '../../cli/format.js';
import { report } from '../../cli/output.js';
import type { ShimOptions } from '../../cli/settings.js';
import { median } from '../../cli/timing/summary.js';
import { type MountOptions, whyCannotMount } from '../slow-storage/index.js';
import { type Command, runCommand } from './command.js';
import { openPlace, type Place, type Storage } from './place.js';
import { formatResult, type Result, type Sample, speedUp, type Timing } from './results.js';
import { sizedTree } from './trees.js';

/**
 * @example
 * export const listing: Suite = {
 *   name: 'listing',
 *   description: 'ls with and without the shim',
 *   async run(bench) {
 *     for (const storage of bench.storages('ls', ['net', 'disk'])) {
 *       const place = bench.place(storage, bench.tree());
 *       const { plain, foreactor } = await bench.alternate({
 *         plain: () => bench.command(place, { argv: ['ls', '-lR'] }),
 *         foreactor: () => bench.command(place, { argv: ['ls', '-lR'], shim: {} }),
 *       });
 *       bench.record({ row: 'ls', storage, baseline: plain, subject: foreactor, atLeast: 5 });
 *     }
 *   },
 * };
 */
export interface Suite {
  readonly name: string;
  readonly description: string;
  /** What `x` stands for in the points of its results, if it has plots. */
  readonly plotAxis?: string;
  run(bench: Bench): Promise<void>;
}

/** The shim's options among these hold wherever a suite does not set them itself. */
export interface BenchOptions extends ShimOptions {
  readonly runs: number;
  readonly only?: readonly string[];
  readonly storage?: readonly string[];
  readonly latencyUs: number;
  readonly tree: string;
  readonly files?: number;
  readonly work: string;
  readonly stats?: boolean;
}

/** Does the work once. */
export type Variant = () => Sample | Promise<Sample>;

/** A run this long gets a line of its own, as a sign of life. */
const LONG_RUN_MS = 10_000;

function summarise(name: string, samples: readonly Sample[]): Timing {
  const medianOf = (key: Exclude<keyof Sample, 'output'>): number => median(samples.map((run) => run[key] ?? NaN));
  return {
    name,
    wallMs: medianOf('wallMs'),
    cpuMs: medianOf('cpuMs'),
    requests: medianOf('requests'),
    meanAtOnce: medianOf('meanAtOnce'),
    peakMiB: medianOf('peakMiB'),
    runsMs: samples.map(({ wallMs }) => wallMs),
  };
}

/** One suite's view of the options, and the owner of all that the suite sets up. */
export class Bench {
  readonly results: Result[] = [];
  readonly #cleanUps: (() => void)[] = [];
  readonly #trees = new Map<string, string>();
  readonly #places = new Map<string, Place>();

  constructor(
    readonly suite: string,
    readonly options: BenchOptions,
  ) {}

  /** Whether `--only` lets this row run. A word selects the rows that start with it: `du` selects `du -s`. */
  selects(row: string): boolean {
    return this.options.only?.some((words) => `${row} `.startsWith(`${words} `)) ?? true;
  }

  /** Those of a row's kinds of storage that were asked for and can be had. None, if the row is not selected. */
  storages<S extends Storage>(row: string, offered: readonly S[]): S[] {
    if (!this.selects(row)) return [];
    return offered.filter((storage) => {
      if (this.options.storage?.includes(storage) === false) return false;
      const kind: Storage = storage;
      const obstacle = kind === 'net' || kind === 'disk' ? whyCannotMount(kind) : undefined;
      if (obstacle) report(`skipping ${row} on ${storage} storage: ${obstacle}`);
      return !obstacle;
    });
  }

  /** A new folder on the local disk, which lasts as long as the suite. */
  folder(): string {
    mkdirSync(this.options.work, { recursive: true });
    const folder = mkdtempSync(join(this.options.work, `${this.suite}-`));
    this.#cleanUps.push(() => rmSync(folder, { recursive: true, force: true }));
    return folder;
  }

  /** A tree, by default that of `--tree`, cut or repeated to a number of files if there is one. Only to be read. */
  tree(files = this.options.files, source = this.options.tree): string {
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
    this.#cleanUps.push(() => place.dispose());
    return place;
  }

  /** Times a command once, with the place as its working directory. */
  command(place: Place, command: Command, mount?: MountOptions): Promise<Sample> {
    const shim = command.shim && { ...this.options, ...command.shim };
    return place.use((path) => runCommand({ ...command, shim }, path, this.options.stats), mount);
  }

  /** Runs the variants in turn, round after round, and fails unless all that have an output have the same. */
  async alternate<Name extends string>(
    variants: Readonly<Record<Name, Variant>>,
    rounds = this.options.runs,
  ): Promise<Record<Name, Timing>> {
    const entrants = Object.entries<Variant>(variants).map(([name, run]) => ({ name, run, samples: [] as Sample[] }));
    let first: { name: string; output: string } | undefined;
    for (let round = 1; round <= rounds; round++) {
      // The order changes, so that no variant always inherits the state that one other leaves.
      for (const { name, run, samples } of round % 2 ? entrants : entrants.toReversed()) {
        const sample = await run();
        samples.push(sample);
        if (sample.wallMs > LONG_RUN_MS) {
          report(`  ${name}, run ${round} of ${rounds}: ${formatDuration(sample.wallMs)}`);
        }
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
    const result = { suite: this.suite, figure: speedUp(line.baseline, line.subject), ...line };
    this.results.push(result);
    report(formatResult(result));
  }

  dispose(): void {
    for (const cleanUp of this.#cleanUps.splice(0).reverse()) cleanUp();
  }
}
