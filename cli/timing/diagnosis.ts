/** Why a command gained nothing. Each reason rests on something that the runs measured. */
import { formatDuration } from '../format.js';
import { say } from '../output.js';
import { onStorage, total } from '../waits.js';
import type { Run } from './measure.js';
import type { ShimRun, Trial } from './trial.js';

/** A run that spends this much of its time computing has little waiting to hide. */
const BUSY_SHARE = 0.8;
/** Removing a smaller share of a run would hardly show. */
const NOTABLE_SHARE = 0.25;
/** Starting a process on a busy machine can take this long. */
const NOTABLE_MS = 100;
const MOST_ERROR_LINES = 5;

export function isNotable(durationMs: number, { wallMs }: Run): boolean {
  return durationMs >= Math.max(NOTABLE_SHARE * wallMs, NOTABLE_MS);
}

/** A timed run's output is hidden, so a command that merely fails would pass for one that has nothing to gain. */
export function mentionFailure(subject: string, { status, errors }: Run): void {
  if (status === 0) return;
  say(`${subject} exited with status ${status}\n${errors.split('\n', MOST_ERROR_LINES).join('\n')}`.trimEnd());
}

/** Where the run's time went, if that was not to the file calls that the library sees. */
function whyNoFileWait({ options }: Trial, run: ShimRun): string | undefined {
  const waitMs = total(onStorage(run.waits), 'waitMs');
  if (waitMs >= NOTABLE_SHARE * run.wallMs) return undefined;
  const elsewhereMs = run.wallMs - run.cpuMs - waitMs;
  if (isNotable(elsewhereMs, run) && elsewhereMs > run.cpuMs) {
    const seen = `The command waited for ${Math.round((100 * elsewhereMs) / run.wallMs)}% of its time outside the file calls that foreactor sees`;
    return `${seen}: asleep, or for a processor, a pipe, the network or the loader.`;
  }
  const seen = `File calls waited for ${formatDuration(waitMs)} of ${formatDuration(run.wallMs)}`;
  const remedy = options.cold ? '' : ' Try --cold, or --prepare with a command that remounts it.';
  return `${seen}, so the data was cached, or the storage is quick.${remedy}`;
}

/** Why no call was issued early in this run, if none was. */
export function whyIdle(trial: Trial, run: ShimRun): string | undefined {
  const { target } = trial;
  if (total(run.stats, 'preIssued') > 0) return undefined;
  if (target.obstacle) return `${target.obstacle}.`;
  const off = target.graphs.filter(({ id }) => target.environment.get(`DEPTH_${id}`) === '0');
  if (off.length > 0 && total(run.stats, 'seen') === 0) {
    return `No graph applied. A depth of 0 turns these off: ${off.map(({ name }) => name).join(', ')}.`;
  }
  if (onStorage(run.waits).every(({ kind }) => kind === 'page faults') && !isNotable(run.wallMs, run))
    return 'The command made no file call that foreactor sees.';
  return (
    whyNoFileWait(trial, run) ?? `The command waited, most of all in ${run.waits[0]?.kind}, and none was issued early.`
  );
}

export function whyNoGain(trial: Trial, run: ShimRun, plain: Run): string {
  const idle = whyIdle(trial, run);
  if (idle) return idle;
  if (plain.cpuMs > BUSY_SHARE * plain.wallMs) {
    const seen = `The plain command used the processor for ${formatDuration(plain.cpuMs)} of ${formatDuration(plain.wallMs)}`;
    return `${seen}, so there was little waiting to remove.${trial.options.cold ? '' : ' Try --cold.'}`;
  }
  const [wasted, preIssued] = [total(run.stats, 'wasted'), total(run.stats, 'preIssued')];
  if (wasted > preIssued / 2) {
    return `The command never made ${wasted} of the ${preIssued} early calls. 'foreactor run --trace' shows them.`;
  }
  const seen = `${preIssued} calls were issued early, but the command still waited, most of all in ${run.waits[0]?.kind}`;
  const wereForeseen = total(onStorage(run.waits), 'unforeseenMs') < total(onStorage(run.waits), 'waitMs') / 2;
  return whyNoFileWait(trial, run) ?? `${seen}.${wereForeseen ? ' This storage is hardly faster in parallel.' : ''}`;
}
