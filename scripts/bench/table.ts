/** Results as rows of a Markdown table. Each is printed as it comes, so the columns have fixed widths. */
import { formatDuration, formatRatio } from '../../cli/format.js';
import { describeStorage, type Storage } from './place.js';
import { FETCH_LIMIT, type Figure, meetsFetchLimit, meetsTarget, type Result, type Timing } from './results.js';

const COLUMNS = [
  ['Work', 14],
  ['Storage', 40],
  ['Baseline: wall (CPU)', 26],
  ['Subject: wall (CPU)', 29],
  ['Result', 14],
  ['Target', 22],
  ['MiB fetched', 14],
] as const;

function formatRow(cells: readonly string[]): string {
  return `| ${COLUMNS.map(([, width], column) => (cells[column] ?? '').padEnd(width)).join(' | ')} |`;
}

function withUnit(value: number, unit: string): string {
  return unit === 'x' ? `${Number(value.toFixed(2))}x` : `${Number(value.toFixed(1))} ${unit}`;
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

function formatTiming({ name, wallMs, cpuMs, runsMs, sideBySide }: Timing): string {
  const mark = sideBySide ? '‡' : runsMs.length === 1 ? '†' : '';
  return `${name} ${formatDuration(wallMs)} (${formatDuration(cpuMs)})${mark}`;
}

function formatFetching(result: Result): string {
  const bytes = [result.baseline.bytesFetched, result.subject.bytesFetched];
  if (!bytes.every(Number.isFinite)) return '';
  const amounts = bytes.map((count) => (count / 2 ** 20).toFixed(2)).join(' to ');
  return meetsFetchLimit(result) === false ? `${amounts}: MISSED` : amounts;
}

export function formatHeading(): string {
  return [COLUMNS.map(([name]) => name), COLUMNS.map(([, width]) => '-'.repeat(width))].map(formatRow).join('\n');
}

export function formatResult(result: Result): string {
  const { row, storage, baseline, subject, figure } = result;
  const timings = [baseline, subject].map(formatTiming);
  return formatRow([
    row,
    describeStorage(storage),
    ...timings,
    formatFigure(figure),
    formatTarget(result),
    formatFetching(result),
  ]);
}

export function formatFailure(row: string, storage: Storage): string {
  return formatRow([row, describeStorage(storage), '', '', 'FAILED']);
}

export function formatLegend(latencyUs: number): string {
  return [
    'A time is a median, or † one run, or ‡ one run made beside other plain runs, each on its own mount.',
    `Simulated storage waits ${formatDuration(latencyUs / 1000)} for each request, unless the row says otherwise.`,
    `A stock tool may fetch ${FETCH_LIMIT.times} times the bytes of its plain run, plus ${FETCH_LIMIT.plusMiB} MiB.`,
  ].join('\n');
}
