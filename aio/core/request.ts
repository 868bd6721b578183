// Requests as their callers see them: promises with a priority, which can be cancelled.
import * as check from './check.js';
import { dispatch, type Job, withdraw } from './dispatcher.js';
import { AbortError, errnoOf, type Origin, systemError, wrongType } from './errors.js';
import { DescriptorArgument, Loan, type Resource } from './resource.js';
import { type Cancellable, watch } from './signals.js';
import type { Argument, Outcome, Step } from './slots.js';
import { HIGHEST_PRIORITY, LOWEST_PRIORITY } from './waiting.js';

export interface RequestOptions {
  /** From -4 to 4. Among requests that have not started, the highest goes first. */
  priority?: number;
  signal?: AbortSignal;
}

export interface Request<T> extends Promise<T> {
  /**
   * Rejects the request with an `AbortError`, unless it has already changed something: then it reports
   * what it did. A cancelled request needs no handler.
   */
  cancel(reason?: unknown): void;
}

const CANCELED = errnoOf('ECANCELED');
const WORK = Symbol('work');

type Backed<T> = Request<T> & { [WORK]?: Cancellable };

export function nothing(): void {}

export function itself<T>(value: T): T {
  return value;
}

function cancelWork(this: Backed<unknown>, reason?: unknown): void {
  this.catch(nothing);
  this[WORK]?.cancel(reason);
}

function asRequest<T>(promise: Promise<T>, work?: Cancellable): Request<T> {
  const backed = promise as Backed<T>;
  backed.cancel = cancelWork;
  backed[WORK] = work;
  return backed;
}

/** Whether the request failed at its arguments, so that nothing was queued. */
export function wasRefused(pending: Request<unknown>): boolean {
  return (pending as Backed<unknown>)[WORK] === undefined;
}

/** As `catch`, for a request that can still be cancelled. */
export function recovering<T>(pending: Request<T>, recover: (error: unknown) => Promise<T>): Request<T> {
  return asRequest(pending.catch(recover), (pending as Backed<T>)[WORK]);
}

/**
 * V8 names the functions that await an error only if it is made in a reaction of a promise that they wait for. The
 * first turn lets the request adopt this promise.
 */
function failureWithCallers(errno: number, origin: Origin): Promise<never> {
  return Promise.resolve()
    .then()
    .then(() => {
      throw systemError(errno, origin);
    });
}

export function checkOptions(options: RequestOptions | null | undefined): void {
  if (options === undefined || options === null) return;
  if (typeof options !== 'object') throw wrongType('options', 'an object', options);
  const { priority, signal } = options;
  if (priority !== undefined) check.integer('priority', priority, LOWEST_PRIORITY, HIGHEST_PRIORITY);
  if (signal !== undefined && typeof signal?.aborted !== 'boolean') throw wrongType('signal', 'an AbortSignal', signal);
}

function checkNotAborted(options: RequestOptions | null | undefined): void {
  checkOptions(options);
  if (options?.signal?.aborted) throw new AbortError(options.signal.reason);
}

function resourceOf(argument: Argument | undefined): Resource | undefined {
  if (typeof argument !== 'object') return undefined;
  return argument instanceof DescriptorArgument ? argument : argument instanceof Loan ? argument.mapping : undefined;
}

/** Gives what it holds. Most calls name paths only, and for those it makes no array. */
function holdResources(args: readonly Argument[]): Resource[] | undefined {
  let held: Resource[] | undefined;
  for (let index = 0; index < args.length; index++) {
    const resource = resourceOf(args[index]);
    if (!resource) continue;
    resource.hold();
    (held ??= []).push(resource);
  }
  return held;
}

class SingleCall<T> implements Job, Cancellable {
  // Declared only, for the same reason as in Location.
  declare readonly step: Step<T>;
  declare readonly priority: number;
  declare slot: number;
  declare private readonly resolve: (value: T | Promise<T>) => void;
  declare private readonly reject: (error: unknown) => void;
  declare private readonly held: Resource[] | undefined;
  declare private readonly unwatch: (() => void) | undefined;
  declare private abortion: AbortError | undefined;
  declare private ended: boolean;

  constructor(
    step: Step<T>,
    options: RequestOptions | null | undefined,
    resolve: (value: T | Promise<T>) => void,
    reject: (error: unknown) => void,
  ) {
    this.step = step;
    this.priority = options?.priority ?? 0;
    this.slot = -1;
    this.resolve = resolve;
    this.reject = reject;
    this.held = holdResources(step.args);
    this.unwatch = options?.signal && watch(options.signal, this);
    this.abortion = undefined;
    this.ended = false;
  }

  complete(result: number, outcome: Outcome): void {
    try {
      if (result >= 0) this.resolve(this.step.finish(result, outcome));
      else if (result === CANCELED && this.abortion) this.reject(this.abortion);
      else if (!(this.abortion && this.step.pure)) this.resolve(failureWithCallers(result, this.step));
    } catch (error) {
      this.reject(error);
    }
    this.end();
  }

  fail(error: unknown): void {
    this.reject(error);
    this.end();
  }

  cancel(reason?: unknown): void {
    if (this.ended || this.abortion) return;
    this.abortion = new AbortError(reason);
    if (withdraw(this)) this.fail(this.abortion);
    else if (this.step.pure) this.reject(this.abortion);
  }

  private end(): void {
    this.ended = true;
    this.unwatch?.();
    if (this.held) for (const resource of this.held) resource.release();
  }
}

/** A request for one call. If `describe` throws, the request rejects and nothing is queued. */
export function request<T>(options: RequestOptions | null | undefined, describe: () => Step<T>): Request<T> {
  let job: SingleCall<T> | undefined;
  const promise = new Promise<T>((resolve, reject) => {
    if (options !== undefined) checkNotAborted(options);
    job = new SingleCall(describe(), options, resolve, reject);
    dispatch(job);
  });
  return asRequest(promise, job);
}

/** The options for a composite's own requests. */
export interface Scope {
  readonly priority: number | undefined;
  readonly signal: AbortSignal;
  /** Keeps a descriptor open until the composite ends. */
  readonly hold: <T extends Argument>(argument: T) => T;
}

/** A request made of others. `run` throws at a bad argument, before it gives its promise. */
export function composite<T>(
  options: RequestOptions | null | undefined,
  run: (scope: Scope) => Promise<T>,
): Request<T> {
  const controller = new AbortController();
  const work: Cancellable = { cancel: (reason) => controller.abort(reason) };
  const held: (Resource | undefined)[] = [];
  let isAccepted = false;

  function hold<A extends Argument>(argument: A): A {
    held.push(resourceOf(argument));
    held.at(-1)?.hold();
    return argument;
  }

  async function runAndRelease(): Promise<T> {
    checkNotAborted(options);
    const { priority, signal } = options ?? {};
    const unwatch = signal && watch(signal, work);
    try {
      const running = run({ priority, signal: controller.signal, hold });
      isAccepted = true;
      return await running;
    } finally {
      unwatch?.();
      for (const resource of held) resource?.release();
    }
  }

  const promise = runAndRelease();
  return asRequest(promise, isAccepted ? work : undefined);
}
