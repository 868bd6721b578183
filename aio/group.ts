// Groups: many requests awaited, limited and cancelled as one.
import { setImmediate } from 'node:timers';
import * as check from './core/check.js';
import { AbortError, wrongType, wrongValue } from './core/errors.js';
import { checkOptions, nothing, type RequestOptions } from './core/request.js';
import { type Place, Roster } from './core/roster.js';
import { type Cancellable, watch } from './core/signals.js';

export interface GroupOptions extends RequestOptions {
  /** The feeder is called while the group has fewer members than this. */
  limit?: number;
}

/** Work of several steps. By passing the options on, it takes the group's priority and is cancelled with it. */
export type Task<T> = (options: RequestOptions) => PromiseLike<T>;

type Member = PromiseLike<unknown> & Partial<Cancellable>;

/** A function that adds members, and is dropped when it adds none; or an iterable of members. */
export type Feeder<T> = ((group: Group<T>) => unknown) | Iterable<PromiseLike<unknown> | Task<unknown>>;

const DEFAULT_LIMIT = 256;

function isThenable(value: unknown): value is Member {
  return typeof (value as Partial<Member> | null | undefined)?.then === 'function';
}

/**
 * Settles once it is awaited, has no members and no feeder, and a turn of the event loop has brought no more.
 * The first member to fail cancels the others, and the group rejects with its error.
 */
export class Group<T = void> implements PromiseLike<T> {
  /** What the group resolves with. */
  result = undefined as T;

  readonly #members = new Roster<Member>();
  readonly #settled: Promise<T>;
  readonly #unwatch: (() => void) | undefined;
  readonly #controller = new AbortController();
  readonly #taskOptions: RequestOptions;
  #settle = nothing;
  #limit: number;
  #feeder: ((group: Group<T>) => unknown) | undefined;
  #iterator: Iterator<unknown> | undefined;
  #parent: Group<unknown> | undefined;
  #failure: { error: unknown } | undefined;
  #added = 0;
  #feeding = false;
  #awaited = false;
  #ended = false;

  /** @internal */
  constructor(options?: GroupOptions) {
    checkOptions(options);
    this.#limit = check.integer('limit', options?.limit ?? DEFAULT_LIMIT);
    this.#taskOptions = Object.freeze({ priority: options?.priority, signal: this.#controller.signal });
    this.#settled = new Promise<void>((resolve) => (this.#settle = resolve)).then(() => {
      if (this.#failure) throw this.#failure.error;
      return this.result;
    });
    const signal = options?.signal;
    if (signal?.aborted) this.cancel(signal.reason);
    else if (signal) this.#unwatch = watch(signal, this);
  }

  /** Members that have not settled. */
  get size(): number {
    return this.#members.size;
  }

  /** At 0 the feeder pauses. */
  get limit(): number {
    return this.#limit;
  }

  set limit(value: number) {
    this.#limit = check.integer('limit', value);
    this.#advance();
  }

  /** Adds a request, a group or any promise, and gives it back; or starts a task, and gives its promise. */
  add<R extends PromiseLike<unknown>>(member: R | ((options: RequestOptions) => R)): R {
    this.#checkOpen();
    const added = typeof member === 'function' ? member(this.#taskOptions) : member;
    if (!isThenable(added)) throw wrongType('member', 'a promise, or a function that returns one', added);
    if (added instanceof Group) this.#adopt(added as Group<unknown>);

    const place = this.#members.add(added);
    this.#added++;
    added.then(
      () => this.#remove(place),
      (error: unknown) => {
        // Cancelling a member is no failure of the group's.
        if (!(error instanceof AbortError)) this.#fail(error);
        this.#remove(place);
      },
    );
    if (this.#controller.signal.aborted) (added as Member).cancel?.();
    return added;
  }

  /** Makes members as there is room for them, so that any number of requests take constant memory. */
  feed(feeder: Feeder<T>): this {
    this.#checkOpen();
    if (typeof feeder !== 'function' && !(Symbol.iterator in Object(feeder)))
      throw wrongType('feeder', 'a function or an iterable', feeder);
    if (this.#controller.signal.aborted) return this;
    this.#dropFeeder();
    if (typeof feeder === 'function') this.#feeder = feeder;
    else this.#feedFrom(feeder[Symbol.iterator]());
    this.#advance();
    return this;
  }

  /** Drops the feeder and cancels the members, present and future. The group still resolves with its result. */
  cancelSubs(reason?: unknown): void {
    this.#dropFeeder();
    this.#controller.abort(reason);
    for (const member of this.#members.newestFirst()) member.cancel?.(reason);
    this.#advance();
  }

  /** As `cancelSubs`, but the group rejects with an `AbortError`, once its members have settled. */
  cancel(reason?: unknown): void {
    this.#fail(new AbortError(reason), reason);
  }

  then<A = T, B = never>(
    onResult?: ((result: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.#outcome().then(onResult, onError);
  }

  catch<B>(onError: (error: unknown) => B | PromiseLike<B>): Promise<T | B> {
    return this.#outcome().catch(onError);
  }

  finally(onEnd: () => void): Promise<T> {
    return this.#outcome().finally(onEnd);
  }

  // Until then the caller may be adding members at its own pace, with the group empty in between.
  #outcome(): Promise<T> {
    this.#awaited = true;
    this.#advance();
    return this.#settled;
  }

  #checkOpen(): void {
    if (this.#ended) throw Object.assign(new Error('The group has already ended'), { code: 'ERR_INVALID_STATE' });
  }

  #adopt(child: Group<unknown>): void {
    if (this.#isWithin(child)) throw wrongValue('member', 'a group that does not contain this one', child);
    child.#parent = this as Group<unknown>;
  }

  #isWithin(other: Group<unknown>): boolean {
    return other === this || (this.#parent !== undefined && this.#parent.#isWithin(other));
  }

  #feedFrom(iterator: Iterator<PromiseLike<unknown> | Task<unknown>>): void {
    this.#iterator = iterator;
    this.#feeder = () => {
      const next = iterator.next();
      if (!next.done) void this.add(next.value);
    };
  }

  #dropFeeder(): void {
    const iterator = this.#iterator;
    this.#feeder = this.#iterator = undefined;
    // A generator cannot be ended from within itself.
    if (iterator) queueMicrotask(() => void iterator.return?.());
  }

  #fail(error: unknown, reason = error): void {
    if (this.#ended) return;
    this.#failure ??= { error };
    this.cancelSubs(reason);
  }

  #remove(place: Place<Member>): void {
    this.#members.remove(place);
    this.#advance();
  }

  #advance(): void {
    if (this.#feeding) return;
    this.#feeding = true;
    try {
      while (this.#feeder && this.#members.size < this.#limit) {
        const [feeder, before] = [this.#feeder, this.#added];
        feeder(this);
        if (this.#added === before && this.#feeder === feeder && this.#limit > 0) this.#dropFeeder();
      }
    } catch (error) {
      this.#fail(error);
    }
    this.#feeding = false;
    if (this.#isSpent()) setImmediate(() => this.#endIfSpent());
  }

  #isSpent(): boolean {
    return this.#awaited && !this.#ended && !this.#feeder && this.#members.size === 0;
  }

  #endIfSpent(): void {
    if (!this.#isSpent()) return;
    this.#ended = true;
    this.#unwatch?.();
    this.#settle();
  }
}

/**
 * @example
 * const all = group({ limit: 64 });
 * all.feed(() => paths.length && all.add(unlink(paths.pop())));
 * await all;
 */
export function group<T = void>(options?: GroupOptions): Group<T> {
  return new Group(options);
}
