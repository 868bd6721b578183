/**
 * Puts the figures of one run into the manual. In docs/performance.md, each `<!-- figures: SUITE... -->` is followed by a
 * table, which this replaces.
 *
 * Usage: publish.js BENCH_JSON
 */
import { readFileSync, writeFileSync } from 'node:fs';
import { formatDuration, formatRatio } from '../../cli/format.js';
import { packagePath } from '../../cli/paths.js';
import { drawHeadline } from './headline.js';
import { describeStorage } from './place.js';
import { meetsTarget, type Result } from './results.js';

const distinct = <T>(items: readonly T[]): T[] => [...new Set(items)];
const line = (cells: readonly string[]): string => `| ${cells.join(' | ')} |\n`;

function cellOf(result: Result | undefined): string {
  if (!result) return '';
  const { value, unit } = result.figure;
  return `${unit === 'x' ? formatRatio(value) : `${Math.round(value)} ${unit}`}${meetsTarget(result) === false ? ' †' : ''}`;
}

/** A row and a kind of storage may have later results too, which compare it with a rival. */
function tableOf(results: readonly Result[]): string[][] {
  const rows = distinct(results.map(({ row }) => row));
  const storages = distinct(results.map(({ storage }) => storage));
  const at = (row: string, storage: string): Result | undefined =>
    results.find((result) => result.row === row && result.storage === storage);
  const [only] = storages;
  if (only && storages.length === 1) {
    const timesOf = (result?: Result): string[] =>
      [result?.baseline, result?.subject].map((timing) => formatDuration(timing?.wallMs ?? NaN));
    const body = rows.map((row) => [row, ...timesOf(at(row, only)), cellOf(at(row, only))]);
    return [[describeStorage(only), 'Plain', 'foreactor', 'Ratio'], ...body];
  }
  if (storages.length > rows.length) {
    return [
      ['', ...rows],
      ...storages.map((one) => [describeStorage(one), ...rows.map((row) => cellOf(at(row, one)))]),
    ];
  }
  return [
    ['', ...storages.map(describeStorage)],
    ...rows.map((row) => [row, ...storages.map((one) => cellOf(at(row, one)))]),
  ];
}

function publish(results: readonly Result[]): void {
  const page = packagePath('docs/performance.md');
  const text = readFileSync(page, 'utf8').replace(
    /(<!-- figures: (.*) -->\n)(?:\n(?:\|.*\n)+)?/g,
    (_, marker: string, names: string) => {
      const own = results.filter(({ suite }) => names.split(' ').includes(suite));
      if (own.length === 0) throw new Error(`the run has no figures for ${names}`);
      const [heading = [], ...body] = tableOf(own);
      return `${marker}\n${[heading, heading.map(() => '---'), ...body].map(line).join('')}`;
    },
  );
  const chart = drawHeadline(results);
  if (!chart) throw new Error("the run lacks a bar of the README's chart");
  writeFileSync(page, text);
  writeFileSync(packagePath('docs/headline.svg'), chart);
}

publish((JSON.parse(readFileSync(process.argv[2] ?? '', 'utf8')) as { results: Result[] }).results);
