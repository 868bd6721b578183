/** The counters that the shim keeps in the file named by FOREACTOR_STATS, summed over all processes. */
import { readFileSync, writeFileSync } from 'node:fs';
import { LAST_ID, type Manifest } from '../plugins/compiler/manifest.js';
import type { WriteBehindStats } from './behind/session.js';
import { formatDuration, formatTable } from './format.js';
import { WAIT_COUNTERS } from './waits.js';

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

export function createStatsFile(path: string): void {
  writeFileSync(path, new BigUint64Array((LAST_ID + 1) * ROW_LENGTH + WAIT_COUNTERS));
}

/** The graphs that ran in any process, in order of id. */
export function readStats(path: string, graphs: readonly Manifest[]): GraphStats[] {
  const table = new BigUint64Array(Uint8Array.from(readFileSync(path)).buffer);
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
