/** The counters that the shim keeps in the file named by FOREACTOR_STATS, summed over all processes. */
import { readFileSync, writeFileSync } from 'node:fs';
import { LAST_ID, type Manifest } from '../plugins/compiler/manifest.js';
import type { WriteBehindStats } from './behind/session.js';
import { formatDuration, formatTable } from './format.js';

/** By the bits of the `engines` counter. `none` means that the graph stayed dormant. */
const ENGINES = ['none', 'pool', 'ring', 'ring+pool'] as const;
/** A graph's row starts with these, each of 64 bits. */
const COUNTERS = [
  'processes',
  'engines',
  'seen',
  'preIssued',
  'served',
  'warmed',
  'peakDepth',
  'waitNs',
  'runs',
  'predicted',
  'matched',
  'skipped',
  'faults',
] as const;
const ROW_LENGTH = 16;

export interface GraphStats {
  readonly id: number;
  readonly name: string;
  readonly engine: (typeof ENGINES)[number];
  readonly seen: number;
  readonly preIssued: number;
  readonly served: number;
  readonly warmed: number;
  readonly wasted: number;
  readonly peakDepth: number;
  readonly waitMs: number;
  readonly runs: number;
  /** Calls, and those of them that the program made, and that it passed over. */
  readonly predicted: number;
  readonly matched: number;
  readonly skipped: number;
  /** Strands that could not go on. */
  readonly faults: number;
}

/** After the graphs' rows comes one for each of these kinds of call, as in shim/report/waits.h. */
const WAIT_KINDS = ['look-ups', 'listings', 'opens', 'reads', 'closes', 'writes', 'removals'] as const;
const WAITS_START = (LAST_ID + 1) * ROW_LENGTH;
const WAIT_ROW_LENGTH = 3;

export interface Wait {
  readonly kind: (typeof WAIT_KINDS)[number];
  readonly calls: number;
  /** Summed over threads and processes. */
  readonly waitMs: number;
  /** The part of it that was in calls which no graph predicted. */
  readonly unforeseenMs: number;
}

export function createStatsFile(path: string): void {
  writeFileSync(path, new BigUint64Array(WAITS_START + WAIT_KINDS.length * WAIT_ROW_LENGTH));
}

function readTable(path: string): BigUint64Array {
  return new BigUint64Array(Uint8Array.from(readFileSync(path)).buffer);
}

/** The kinds of call that the program made, the longest wait first. */
export function readWaits(path: string): Wait[] {
  const table = readTable(path);
  const waits = WAIT_KINDS.map((kind, row) => {
    const [calls = 0, foreseenNs = 0, unforeseenNs = 0] = Array.from(
      table.subarray(WAITS_START + row * WAIT_ROW_LENGTH),
      Number,
    );
    return { kind, calls, waitMs: (foreseenNs + unforeseenNs) / 1e6, unforeseenMs: unforeseenNs / 1e6 };
  });
  return waits.filter(({ calls }) => calls > 0).sort((a, b) => b.waitMs - a.waitMs);
}

/** The graphs that ran in any process, in order of id. */
export function readStats(path: string, graphs: readonly Manifest[]): GraphStats[] {
  const table = readTable(path);
  const stats: GraphStats[] = [];
  for (let id = 0; id <= LAST_ID; id++) {
    const count = (counter: (typeof COUNTERS)[number]): number =>
      Number(table[id * ROW_LENGTH + COUNTERS.indexOf(counter)]);
    if (!COUNTERS.some(count)) continue;
    stats.push({
      id,
      name: graphs.find((graph) => graph.id === id)?.name ?? String(id),
      engine: ENGINES[count('engines')] ?? 'none',
      seen: count('seen'),
      preIssued: count('preIssued'),
      served: count('served'),
      warmed: count('warmed'),
      wasted: Math.max(0, count('preIssued') - count('served') - count('warmed')),
      peakDepth: count('peakDepth'),
      waitMs: count('waitNs') / 1e6,
      runs: count('runs'),
      predicted: count('predicted'),
      matched: count('matched'),
      skipped: count('skipped'),
      faults: count('faults'),
    });
  }
  return stats;
}

export function formatStats(stats: readonly GraphStats[]): string {
  if (stats.length === 0) return "foreactor: no graph applied; 'foreactor list' shows which programs each is for";
  return formatTable([
    ['id', 'graph', 'engine', 'seen', 'pre-issued', 'served', 'warmed', 'wasted', 'peak depth', 'waiting'],
    ...stats.map(({ id, name, engine, seen, preIssued, served, warmed, wasted, peakDepth, waitMs }) =>
      [id, name, engine, seen, preIssued, served, warmed, wasted, peakDepth, formatDuration(waitMs)].map(String),
    ),
  ]);
}

export function formatWriteBehindStats(stats: WriteBehindStats): string {
  const { deferred, answered, failed, bytes, peakChanges, peakBytes, finishMs } = stats;
  return formatTable([
    ['', 'deferred', 'answered', 'failed', 'bytes', 'peak changes', 'peak bytes', 'finishing'],
    ['write-behind', deferred, answered, failed, bytes, peakChanges, peakBytes, formatDuration(finishMs)].map(String),
  ]);
}
