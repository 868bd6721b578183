/** Whether a command did the same with the shim as without it. */
import type { Run } from './measure.js';

/** In the order in which they ran. */
export interface Pair {
  readonly foreactor: Run;
  readonly plain: Run;
}

export type Verdict = 'same' | 'differs' | 'varies';

const ASPECTS = [
  ['standard output', 'outputDigest'],
  ['standard error', 'errors'],
  ['exit status', 'status'],
] as const;

function differingAspects(runs: readonly Run[]): string[] {
  return ASPECTS.filter(([, key]) => new Set(runs.map((run) => run[key])).size > 1).map(([name]) => name);
}

function agree(runs: readonly Run[]): boolean {
  return differingAspects(runs).length === 0;
}

function allRuns(pairs: readonly Pair[]): Run[] {
  return pairs.flatMap(({ foreactor, plain }) => [foreactor, plain]);
}

export function judgeOutcomes(pairs: readonly Pair[]): Verdict {
  if (!agree(pairs.map(({ plain }) => plain))) return 'varies';
  return agree(allRuns(pairs)) ? 'same' : 'differs';
}

/** The shim is not always to blame, but these runs cannot clear it: the first may be the only one that woke it. */
export function whyDifferent(pairs: readonly Pair[]): string {
  const runs = allRuns(pairs);
  const seen = `What differed: ${differingAspects(runs).join(', ')}.`;
  if (pairs.length === 1) return `${seen} One plain run cannot show whether that varies anyway. Try more --runs.`;
  if (agree(runs.slice(1))) {
    return `${seen} Only the first run stood out. If the command changes what it works on, undo that with --prepare.`;
  }
  return `${seen} Unless the command prints its own environment, try --warm-only, and 'foreactor verify' for a plugin.`;
}
