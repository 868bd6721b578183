// The descriptors that composites hold from one request to the next. They keep to a share of what the program has left,
// as single calls do: see aio/native/share.h.
import { callDirectly } from './dispatcher.js';
import { AbortError } from './errors.js';
import { itself, type Scope } from './request.js';
import { watch } from './signals.js';
import { WaitingLine } from './waiting.js';

/** What Node's four threads hold while each makes a copy. */
const ALWAYS_ALLOWED = 8;

interface Waiter {
  readonly priority: number;
  readonly count: number;
  readonly start: () => void;
}

const waiting = new WaitingLine<Waiter>();
/** By all composites, and by those among them that waited for their turn. */
let held = 0;
let heldInTurn = 0;

/** How many more may be held. */
export function spareDescriptors(): number {
  return callDirectly({ call: 'descriptor_share', syscall: 'fcntl', args: [], finish: itself }) - held;
}

/** For work that cannot wait, because it holds others already. */
export async function holding<T>(count: number, work: () => Promise<T>): Promise<T> {
  held += count;
  try {
    return await work();
  } finally {
    held -= count;
  }
}

function startWaiters(): void {
  while (waiting.length && (heldInTurn < ALWAYS_ALLOWED || spareDescriptors() > 1)) {
    const waiter = waiting.shift();
    if (!waiter) return;
    held += waiter.count;
    heldInTurn += waiter.count;
    waiter.start();
  }
}

function awaitTurn(count: number, { priority = 0, signal }: Scope): Promise<void> {
  return new Promise((resolve, reject) => {
    if (signal.aborted) throw new AbortError(signal.reason);
    const unwatch = watch(signal, {
      cancel(reason) {
        waiting.delete(waiter);
        reject(new AbortError(reason));
      },
    });
    const waiter: Waiter = {
      priority,
      count,
      start() {
        unwatch();
        resolve();
      },
    };
    waiting.push(waiter);
    startWaiters();
  });
}

/** Waits until there is room for work that opens one or two files. That work must not call this in turn. */
export async function withinShare<T>(count: 1 | 2, scope: Scope, work: () => Promise<T>): Promise<T> {
  await awaitTurn(count, scope);
  try {
    return await work();
  } finally {
    held -= count;
    heldInTurn -= count;
    startWaiters();
  }
}
