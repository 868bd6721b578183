// Requests as their callers see them: promises with a priority, which can be cancelled.
import * as check from './check.js';
import { dispatch, type Job, withdraw } from './dispatcher.js';
import { AbortError, errnoOf, systemError, wrongType } from './errors.js';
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
  declare private readonly resolve: (value: T) => void;
  declare private readonly reject: (error: unknown) => void;
  declare private readonly held: Resource[] | undefined;
  declare private readonly unwatch: (() => void) | undefined;
  declare private abortion: AbortError | undefined;
  declare private ended: boolean;

  constructor(
    step: Step<T>,
    options: RequestOptions | null | undefined,
    resolve: (value: T) => void,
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
      else this.reject((result === CANCELED && this.abortion) || systemError(result, this.step));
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

/** A request made of others. `run` checks its arguments before its first `await`. */
export function composite<T>(
  options: RequestOptions | null | undefined,
  run: (scope: Scope) => Promise<T>,
): Request<T> {
  const controller = new AbortController();
  const work: Cancellable = { cancel: (reason) => controller.abort(reason) };
  const held: (Resource | undefined)[] = [];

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
      return await run({ priority, signal: controller.signal, hold });
    } finally {
      unwatch?.();
      for (const resource of held) resource?.release();
    }
  }

  return asRequest(runAndRelease(), work);
}
