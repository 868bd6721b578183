// One listener on each AbortSignal, however many requests share it. A listener for each would be slow,
// and would set off Node's warning about leaks.
import { Roster } from './roster.js';

export interface Cancellable {
  cancel(reason?: unknown): void;
}

const watchers = new WeakMap<AbortSignal, Roster<Cancellable>>();

function listenTo(signal: AbortSignal): Roster<Cancellable> {
  const targets = new Roster<Cancellable>();
  watchers.set(signal, targets);
  const cancelAll = (): void => targets.newestFirst().forEach((each) => each.cancel(signal.reason));
  signal.addEventListener('abort', cancelAll, { once: true });
  return targets;
}

/** Cancels `target` when the signal aborts. Gives a function that ends the watch, to be called once. */
export function watch(signal: AbortSignal, target: Cancellable): () => void {
  const targets = watchers.get(signal) ?? listenTo(signal);
  const place = targets.add(target);
  return () => targets.remove(place);
}
