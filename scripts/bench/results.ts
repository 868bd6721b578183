/** What the benchmarks find, and how it is judged. */
import { spreadOfRatios } from '../../cli/timing/summary.js';
import type { Storage } from './place.js';

/** The least speed-up of any work on any storage: no slower than plain, within the noise. */
export const NO_SLOWER = 0.95;
/** What a stock tool may fetch, against its plain run. */
export const FETCH_LIMIT = { times: 1.25, plusMiB: 4 };

/** One run. */
export interface Sample {
  readonly wallMs: number;
  readonly cpuMs: number;
  /** Stands for all that the run produced. Left out by a variant that does the job in its own way, such as a rival. */
  readonly output?: string;
  /** How many the slow storage saw, in all and at once. */
  readonly requests?: number;
  readonly meanAtOnce?: number;
  readonly peakMiB?: number;
  readonly bytesFetched?: number;
  /** Whether other runs went on meanwhile, on mounts of their own. */
  readonly sideBySide?: boolean;
}

/** The medians of a variant's runs. What was not measured is NaN. */
export interface Timing extends Required<Omit<Sample, 'output'>> {
  readonly name: string;
  readonly runsMs: readonly number[];
}

export interface Figure {
  readonly name: string;
  readonly value: number;
  /** `x` for a ratio. */
  readonly unit: string;
}

export interface Result {
  readonly suite: string;
  readonly row: string;
  readonly storage: Storage;
  readonly baseline: Timing;
  readonly subject: Timing;
  readonly figure: Figure;
  /** The figure's target. */
  readonly atLeast?: number;
  readonly atMost?: number;
  /** Whether `FETCH_LIMIT` is a target too. */
  readonly limitsFetching?: boolean;
  /** Where the figure lies in a plot. */
  readonly point?: { readonly series: string; readonly x: number };
}

/** Taken round by round where both ran in each, since a machine's speed drifts more than neighbouring runs differ. */
function medianRatio(above: Timing, below: Timing): number {
  if (above.runsMs.length !== below.runsMs.length) return above.wallMs / below.wallMs;
  return spreadOfRatios(above.runsMs.map((ms, round) => ms / (below.runsMs[round] ?? NaN))).median;
}

export function speedUp(baseline: Timing, subject: Timing): Figure {
  return { name: 'speed-up', value: medianRatio(baseline, subject), unit: 'x' };
}

export function relativeTime(baseline: Timing, subject: Timing): Figure {
  return { name: 'time', value: medianRatio(subject, baseline), unit: 'x' };
}

/** Whether the figure meets its target. Nothing, if there is none. */
export function meetsTarget({ figure: { value }, atLeast, atMost }: Result): boolean | undefined {
  if (atLeast === undefined && atMost === undefined) return undefined;
  return value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity);
}

/** Whether the subject fetched little more than the baseline. Nothing, if that is not asked, or was not counted. */
export function meetsFetchLimit({ limitsFetching, baseline, subject }: Result): boolean | undefined {
  if (!limitsFetching || !Number.isFinite(baseline.bytesFetched)) return undefined;
  return subject.bytesFetched <= FETCH_LIMIT.times * baseline.bytesFetched + FETCH_LIMIT.plusMiB * 2 ** 20;
}
