/** Where a command's time went, when it was not on the processor. */
import { readFileSync } from 'node:fs';
import { formatDuration, formatTable } from './format.js';

/** The shim's file of counters ends with a row for each of these kinds of call, as in shim/report/waits.h. */
const CALL_KINDS = ['look-ups', 'listings', 'opens', 'reads', 'closes', 'writes', 'removals', 'changes'] as const;
const COLUMNS = ['calls', 'stalls', 'firstStalls', 'foreseenNs', 'unforeseenNs'] as const;
export const WAIT_COUNTERS = CALL_KINDS.length * COLUMNS.length;

/** A kind that took less of the run than this is not shown. */
const LEAST_SHOWN_SHARE = 0.01;
/** A fault also fetches the pages around its own, which takes about as long again. */
const ROUND_TRIPS_PER_FAULT = 2;

export interface Wait {
  readonly kind: (typeof CALL_KINDS)[number] | 'page faults' | 'other';
  readonly calls: number;
  /** How many of those waited for storage, and how many of these were the first of their thread's to do so. */
  readonly stalls: number;
  readonly firstStalls: number;
  /** Summed over threads and processes. */
  readonly waitMs: number;
  /** The part of it that was in calls which no graph predicted. */
  readonly unforeseenMs: number;
}

export interface Usage {
  readonly wallMs: number;
  readonly cpuMs: number;
  /** Page faults that had to wait for storage. */
  readonly majorFaults: number;
}

export function total<Key extends string>(rows: readonly Record<Key, number>[], key: Key): number {
  return rows.reduce((sum, row) => sum + row[key], 0);
}

function readCalls(statsFile: string): Wait[] {
  const table = new BigUint64Array(Uint8Array.from(readFileSync(statsFile)).buffer).subarray(-WAIT_COUNTERS);
  return CALL_KINDS.map((kind, row) => {
    const count = (column: (typeof COLUMNS)[number]): number =>
      Number(table[row * COLUMNS.length + COLUMNS.indexOf(column)]);
    const unforeseenMs = count('unforeseenNs') / 1e6;
    const waitMs = count('foreseenNs') / 1e6 + unforeseenMs;
    return {
      kind,
      calls: count('calls'),
      stalls: count('stalls'),
      firstStalls: count('firstStalls'),
      waitMs,
      unforeseenMs,
    };
  });
}

/**
 * All of the waiting, the longest kind first. Page faults make no call that could be timed. So of the time that is left
 * over, they get as much as their number explains.
 */
export function readWaits(statsFile: string, { wallMs, cpuMs, majorFaults }: Usage): Wait[] {
  const calls = readCalls(statsFile).filter(({ calls }) => calls > 0);
  const restMs = Math.max(wallMs - cpuMs - total(calls, 'waitMs'), 0);
  const stallMs = total(calls, 'waitMs') / total(calls, 'stalls') || Infinity;
  const faultsMs = majorFaults && Math.min(restMs, majorFaults * ROUND_TRIPS_PER_FAULT * stallMs);
  const untimed = (kind: Wait['kind'], count: number, waitMs: number): Wait[] =>
    waitMs > 0 ? [{ kind, calls: count, stalls: count, firstStalls: 0, waitMs, unforeseenMs: waitMs }] : [];
  return [
    ...[...calls, ...untimed('page faults', majorFaults, faultsMs)].sort((a, b) => b.waitMs - a.waitMs),
    ...untimed('other', 0, restMs - faultsMs),
  ];
}

export function onStorage(waits: readonly Wait[]): Wait[] {
  return waits.filter(({ kind }) => kind !== 'other');
}

/** Nothing, if the command hardly waited. */
export function formatWaits(waits: readonly Wait[], wallMs: number): string | undefined {
  const rows = waits
    .filter(({ waitMs }) => waitMs >= Math.max(LEAST_SHOWN_SHARE * wallMs, 1))
    .map(({ kind, calls, waitMs, unforeseenMs }) =>
      kind === 'other'
        ? ['no file call of its own', '', formatDuration(waitMs), '']
        : [kind, String(calls), formatDuration(waitMs), formatDuration(unforeseenMs)],
    );
  const isOnlyOther = rows.every(([, calls]) => !calls);
  return isOnlyOther ? undefined : formatTable([['still waiting in', 'calls', 'time', 'not issued early'], ...rows]);
}
