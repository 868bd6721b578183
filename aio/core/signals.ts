// One listener on each AbortSignal, however many requests share it. A listener for each would be slow,
// and would set off Node's warning about leaks.
export interface Cancellable {
  cancel(reason?: unknown): void;
}

const watchers = new WeakMap<AbortSignal, Set<Cancellable>>();

export function watch(signal: AbortSignal, target: Cancellable): void {
  const known = watchers.get(signal);
  if (known) return void known.add(target);
  const targets = new Set([target]);
  watchers.set(signal, targets);
  // Newest first, so that cancelling one does not let the next in line start.
  const cancelAll = (): void => [...targets].reverse().forEach((each) => each.cancel(signal.reason));
  signal.addEventListener('abort', cancelAll, { once: true });
}

export function unwatch(signal: AbortSignal, target: Cancellable): void {
  watchers.get(signal)?.delete(target);
}
