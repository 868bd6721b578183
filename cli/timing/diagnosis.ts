/** Why a command gained nothing: what was seen, the likely cause, and what to try. */
import { say } from '../output.js';
import type { GraphStats } from '../stats.js';
import type { Run } from './measure.js';
import type { ShimRun, Trial } from './trial.js';

/** A run that spends this much of its time computing has little waiting to hide. */
const BUSY_SHARE = 0.8;
/** A run that spends more than this much of its time off the processor has waited, if it also slept often. */
const WAITING_SHARE = 0.5;
/** A busy machine keeps any run off the processor, but only one that waits for its calls goes to sleep again and again. */
const LEAST_SLEEPS = 20;
const MOST_ERROR_LINES = 5;

function total(stats: readonly GraphStats[], counter: 'seen' | 'preIssued' | 'wasted'): number {
  return stats.reduce((sum, graph) => sum + graph[counter], 0);
}

/** A timed run's output is hidden, so a command that merely fails would pass for one that has nothing to gain. */
export function mentionFailure(subject: string, { status, errors }: Run): void {
  if (status === 0) return;
  say(`${subject} exited with status ${status}\n${errors.split('\n', MOST_ERROR_LINES).join('\n')}`.trimEnd());
}

/** Why no call was issued early in this run, if none was. */
export function whyIdle({ target, options }: Trial, { stats, wallMs, cpuMs, sleeps }: ShimRun): string | undefined {
  if (total(stats, 'preIssued') > 0) return undefined;
  if (target.obstacle) return `${target.obstacle}.`;
  if (total(stats, 'seen') === 0) {
    const off = target.graphs.filter(({ id }) => target.environment.get(`DEPTH_${id}`) === '0');
    if (off.length > 0) {
      return `No graph applied. A depth of 0 turns these off: ${off.map(({ name }) => name).join(', ')}.`;
    }
    return "No graph applied to this command. 'foreactor list' shows the graphs, and 'foreactor new' starts another.";
  }
  const waitingShare = 1 - cpuMs / wallMs;
  if (waitingShare > WAITING_SHARE && sleeps >= LEAST_SLEEPS) {
    const seen = `The command waited for ${Math.round(100 * waitingShare)}% of its time, yet no call was issued early`;
    const cause = 'it waits for something that no graph foresees, or that foreactor leaves alone on this storage';
    return `${seen}: ${cause}. 'foreactor run --trace' shows the calls that the graphs see.`;
  }
  const remedy = options.cold
    ? 'It may be in memory, or in a cache that --cold cannot drop.'
    : 'Try --cold, or --prepare with a command that remounts it.';
  return `The data was cached: the calls were quick, so none was issued early. ${remedy}`;
}

export function whyNoGain(trial: Trial, run: ShimRun, plain: Run): string {
  const idle = whyIdle(trial, run);
  if (idle) return idle;
  if (plain.cpuMs > BUSY_SHARE * plain.wallMs) {
    const remedy = trial.options.cold ? '' : ' Try --cold.';
    return `The plain command hardly waits: its data was cached, or the processor is its limit.${remedy}`;
  }
  if (total(run.stats, 'wasted') > total(run.stats, 'preIssued') / 2) {
    return "Most early calls were wasted, so the graph does not fit this command. 'foreactor run --trace' shows them.";
  }
  const cause = 'the command waits for something else, or the storage is no faster in parallel';
  return `Calls were issued early, but ${cause}. 'foreactor doctor --path DIR' measures that.`;
}
