/** Which option would remove the wait that is left. Each is named only for the kinds of wait that it removes. */
import { formatDuration } from './format.js';
import { mountHas } from './machine/mounts.js';
import type { GraphStats } from './stats.js';
import type { Target } from './target.js';
import { onStorage, total, type Wait } from './waits.js';

export interface Evidence {
  readonly wallMs: number;
  readonly stats: readonly GraphStats[];
  readonly waits: readonly Wait[];
}

/** No option removes all of a wait, so it takes this share of the run for a gain of half. */
const LEAST_SHARE = 0.5;
const LEAST_WAIT_MS = 100;
/** A process waits a few times before anything is issued for it. */
const LEAST_STALLS_PER_THREAD = 16;
/** Waits that add up to this many times the run were made in parallel already. */
const PARALLEL_FACTOR = 1.3;

const READING: readonly Wait['kind'][] = ['look-ups', 'listings', 'opens', 'reads'];
const CHANGING: readonly Wait['kind'][] = ['changes', 'writes', 'closes', 'removals'];

const among = (waits: readonly Wait[], kinds: readonly Wait['kind'][]): Wait[] =>
  waits.filter(({ kind }) => kinds.includes(kind));

function isMost(waitMs: number, { wallMs }: Evidence): boolean {
  return waitMs >= Math.max(LEAST_SHARE * wallMs, LEAST_WAIT_MS);
}

/** The writes of one large file go straight through, and only new names show that there are many small ones. */
function writeBehindAdvice(target: Target, run: Evidence): string | undefined {
  const waitMs = total(among(run.waits, CHANGING), 'waitMs');
  const changes = among(run.waits, ['changes']);
  const hasManyChanges = total(changes, 'stalls') >= LEAST_STALLS_PER_THREAD && total(changes, 'waitMs') >= waitMs / 4;
  const places = ['.', ...target.argv.slice(1).map(String)];
  if (!isMost(waitMs, run) || !hasManyChanges) return undefined;
  if (!places.some((place) => mountHas(place, 'writesBehind', target.environment))) return undefined;
  return `${formatDuration(waitMs)} of the wait was in changes to files. If they go into folders that the command makes, try --write-behind.`;
}

/** A fault does not show whether its page was on its way. Most were, if the read-ahead had more hits than there are faults. */
function unforeseenFaultsMs({ waits, stats }: Evidence): number {
  const faults = among(waits, ['page faults']);
  const isReadAhead = stats.some(({ name, warmed }) => name === 'stream' && warmed > total(faults, 'calls'));
  return isReadAhead ? 0 : total(faults, 'waitMs');
}

function learnAdvice({ graphs, environment }: Target, run: Evidence): string | undefined {
  const all = onStorage(run.waits);
  const unforeseenMs = total(among(run.waits, READING), 'unforeseenMs') + unforeseenFaultsMs(run);
  // A program's own graph knows its calls, and holds back only where running ahead did not pay.
  const hasOwnGraph = run.stats.some(
    ({ id, seen }) => seen > 0 && graphs.some((graph) => graph.id === id && graph.programs.length > 0),
  );
  if (hasOwnGraph || !isMost(unforeseenMs, run)) return undefined;
  const seen = `${formatDuration(unforeseenMs)} of the wait was in calls that were not issued early.`;
  if (total(all, 'stalls') < LEAST_STALLS_PER_THREAD * total(all, 'firstStalls'))
    return `${seen} Each process makes too few to get ahead of: give each more files.`;
  if (total(all, 'waitMs') > PARALLEL_FACTOR * run.wallMs)
    return `${seen} The command makes them in parallel itself: give it more threads.`;
  const plugin = "a plugin can describe them: 'foreactor new' starts one.";
  if (environment.get('FOREACTOR_LEARN')) return `${seen} If they differ from run to run, ${plugin}`;
  return `${seen} If they are the same in each run, try --learn. If not, ${plugin}`;
}

export function adviceFor(target: Target, run: Evidence, writesBehind: boolean): string | undefined {
  if (target.obstacle) return undefined;
  return (writesBehind ? undefined : writeBehindAdvice(target, run)) ?? learnAdvice(target, run);
}
