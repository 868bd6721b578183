// The engine's limits and counters. Each thread of a program has its own. A limit is a function that
// gives the current value, after setting it if it is given one.
import { setImmediate } from 'node:timers/promises';
import * as check from './core/check.js';
import * as dispatcher from './core/dispatcher.js';
import { refusal } from './core/errors.js';
import { nothing, type Request, request, type RequestOptions } from './core/request.js';
import { engineName, type EngineName, MOST_OUTSTANDING, settings } from './core/settings.js';

const MOST_THREADS = 1024;

function access(
  name: Exclude<keyof typeof settings, 'engine'>,
  value: number | undefined,
  checked: (value: number) => number,
): number {
  if (value !== undefined) {
    settings[name] = checked(value);
    dispatcher.applySettings();
  }
  return settings[name];
}

function threadCount(value: number): number {
  return check.integer('threads', value, 0, MOST_THREADS);
}

/** The most threads in the pool. They start as work needs them. At 0, new requests wait. */
export function maxParallel(threads?: number): number {
  return access('maxParallel', threads, threadCount);
}

/** Raises `maxParallel` to at least this. */
export function minParallel(threads?: number): number {
  return access('maxParallel', threads, (value) => Math.max(threadCount(value), settings.maxParallel));
}

/** Idle threads beyond this many end after `idleTimeout`. One always stays. */
export function maxIdle(threads?: number): number {
  return access('maxIdle', threads, threadCount);
}

export function idleTimeout(milliseconds?: number): number {
  return access('idleTimeoutMs', milliseconds, (value) => check.milliseconds('milliseconds', value));
}

/** The most requests that the engine has at once. Further ones wait their turn, and nothing blocks. */
export function maxOutstanding(requests?: number): number {
  return access('maxOutstanding', requests, (value) => Math.min(check.limit('requests', value, 1), MOST_OUTSTANDING));
}

/** The most requests that settle in one turn of the event loop. 0 means Infinity. */
export function maxPollReqs(requests?: number): number {
  return access('maxPollReqs', requests, (value) => check.limit('requests', value, 0) || Infinity);
}

/** How long one turn goes on settling requests, counting the code that awaits them. 0 means Infinity. */
export function maxPollTime(milliseconds?: number): number {
  return access('maxPollTimeMs', milliseconds, (value) =>
    value === Infinity ? value : check.milliseconds('milliseconds', value) || Infinity,
  );
}

/** Tells whether the engine has an io_uring. With a name it first changes engine, while no request is outstanding. */
export function engine(name?: EngineName): 'io_uring' | 'threads' {
  if (name !== undefined && engineName('name', name) !== settings.engine) {
    if (nreqs()) throw refusal('EBUSY', { syscall: 'engine' }, 'requests are outstanding');
    settings.engine = name;
    dispatcher.replaceEngine();
  }
  dispatcher.startEngine();
  return dispatcher.port.hasRing() ? 'io_uring' : 'threads';
}

/** Requests that have not settled. */
export function nreqs(): number {
  return dispatcher.countOutstanding();
}

/** Those of them that have not started. */
export function nready(): number {
  return dispatcher.countUnstarted();
}

/** Those of them that have finished, and wait for the event loop. */
export function npending(): number {
  return dispatcher.countUndelivered();
}

/** Resolves when no request is outstanding, including any that the present ones lead to. */
export async function flush(): Promise<void> {
  do {
    await new Promise<void>(dispatcher.whenIdle);
    await setImmediate();
  } while (nreqs());
}

/** Goes through the engine and does nothing. */
export function nop(options?: RequestOptions): Request<void> {
  return request(options, () => ({ call: 'nop', syscall: 'nop', args: [], pure: true, finish: nothing }));
}

/** Occupies a thread of the pool, as slow storage would. */
export function busy(milliseconds: number, options?: RequestOptions): Request<void> {
  return request(options, () => {
    const nanoseconds = Math.round(check.milliseconds('milliseconds', milliseconds) * 1e6);
    return { call: 'keep_busy', syscall: 'busy', args: [nanoseconds], pure: true, finish: nothing };
  });
}
