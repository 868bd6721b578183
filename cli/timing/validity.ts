/** Whether the runs did the work that the user meant to time. */
import { existsSync } from 'node:fs';
import { formatCommand, formatDuration } from '../format.js';
import { onStorage, total } from '../waits.js';
import { isNotable } from './diagnosis.js';
import type { Run } from './measure.js';
import type { ShimRun, Trial } from './trial.js';

/** Two runs of one command seldom differ by this factor. */
const UNLIKE = 3;
const FEW_CALLS = 10;

/** `grep` and `diff` answer with status 1, and have no complaint. */
export function whyFailed(runs: readonly Run[]): string | undefined {
  const last = runs.at(-1);
  if (!last || !runs.every(({ status, errors }) => status > 1 || (status === 1 && errors))) return undefined;
  const [complaint] = last.errors.split('\n', 1);
  return `The command failed in every run, with status ${last.status}${complaint ? `: ${complaint}` : '.'}`;
}

/** What the first run changed for the later ones, if anything. */
export function whyUnlike({ namedPaths, options }: Trial, first: ShimRun, last: ShimRun): string | undefined {
  const usesUp = 'so the command uses up its input, and these times mean little. Restore it with --prepare.';
  const gone = options.prepare === undefined ? namedPaths.filter((path) => !existsSync(path)) : [];
  if (gone.length > 0) return `${formatCommand(gone.slice(0, 1))} is gone, ${usesUp}`;

  const [firstCalls, lastCalls] = [total(first.waits, 'calls'), total(last.waits, 'calls')];
  if (firstCalls > UNLIKE * lastCalls + FEW_CALLS) {
    return `The first run made ${firstCalls} file calls and a later one ${lastCalls}, ${usesUp}`;
  }

  const [firstMs, lastMs] = [total(onStorage(first.waits), 'waitMs'), total(onStorage(last.waits), 'waitMs')];
  const ranAhead = total(last.stats, 'preIssued') > total(first.stats, 'preIssued');
  if (!isNotable(firstMs, first) || firstMs < UNLIKE * lastMs || ranAhead) return undefined;
  const seen = `The first run waited ${formatDuration(firstMs)} in file calls and a later one ${formatDuration(lastMs)}`;
  const remedy = options.cold
    ? '--cold did not reach that cache; remount in --prepare.'
    : 'Try --cold, or remount in --prepare.';
  return `${seen}, so the first filled a cache for the rest. ${remedy}`;
}
