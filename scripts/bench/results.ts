/** What the benchmarks find, and how it is shown. */
import { alignColumns, formatDuration, formatRatio } from '../../cli/format.js';
import { spreadOfRatios } from '../../cli/timing/summary.js';
import type { Storage } from './place.js';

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
  /** Where the figure lies in a plot. */
  readonly point?: { readonly series: string; readonly x: number };
}

/** Taken round by round, since a machine's speed drifts more than neighbouring runs differ. */
function medianRatio(above: Timing, below: Timing): number {
  return spreadOfRatios(above.runsMs.map((ms, round) => ms / (below.runsMs[round] ?? NaN))).median;
}

export function speedUp(baseline: Timing, subject: Timing): Figure {
  return { name: 'speed-up', value: medianRatio(baseline, subject), unit: 'x' };
}

export function relativeTime(baseline: Timing, subject: Timing): Figure {
  return { name: 'time', value: medianRatio(subject, baseline), unit: 'x' };
}

/** Nothing, if there is no target. */
export function meetsTarget({ figure: { value }, atLeast, atMost }: Result): boolean | undefined {
  if (atLeast === undefined && atMost === undefined) return undefined;
  return value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity);
}

function withUnit(value: number, unit: string): string {
  return unit === 'x' ? `${value}x` : `${Number(value.toFixed(1))} ${unit}`;
}

function formatFigure({ name, value, unit }: Figure): string {
  return `${name} ${unit === 'x' ? formatRatio(value) : withUnit(value, unit)}`;
}

function formatTarget(result: Result): string {
  const { atLeast, atMost, figure } = result;
  const verdict = meetsTarget(result) ? 'met' : 'MISSED';
  if (atLeast !== undefined) return `at least ${withUnit(atLeast, figure.unit)}: ${verdict}`;
  return atMost === undefined ? '' : `at most ${withUnit(atMost, figure.unit)}: ${verdict}`;
}

function formatTiming({ name, wallMs, cpuMs }: Timing): string {
  return `${name} ${formatDuration(wallMs)} (${formatDuration(cpuMs)})`;
}

function cellsOf(result: Result): string[] {
  const { row, storage, baseline, subject, figure } = result;
  return [row, storage, formatTiming(baseline), formatTiming(subject), formatFigure(figure), formatTarget(result)];
}

export function formatResult(result: Result): string {
  return cellsOf(result).filter(Boolean).join(', ');
}

/** In Markdown, aligned so that it reads well on a terminal too. */
export function formatResults(results: readonly Result[]): string {
  const heading = ['Work', 'Storage', 'Baseline: wall (CPU)', 'Subject: wall (CPU)', 'Result', 'Target'];
  const [head = [], ...body] = alignColumns([heading, ...results.map(cellsOf)]);
  const rule = head.map((cell) => '-'.repeat(cell.length));
  return [head, rule, ...body].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}
