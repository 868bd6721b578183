/**
 * Rule 3: a call returns early only where its answer is known. The first of each kind is made for real, and what it did
 * is noted here. A kind is the call, its arguments, and all about its place that could bear on the answer.
 */
import { constants } from 'node:os';
import { type Attribute, statusAt } from './changes.js';
import type { Request, Status } from './protocol.js';
import { roundDown } from './tasks.js';

const SECOND_NS = 1_000_000_000n;
const TIME_UNITS_NS = [1n, 100n, 1000n, SECOND_NS];
const UTIME_NOW = 2n ** 30n - 1n;
const UTIME_OMIT = UTIME_NOW - 1n;
const UNCHANGED_ID = 2n ** 32n - 1n;
const MOST_PRECEDENTS = 10_000;

export interface Precedent {
  /** The negative errno with which this kind is always refused. */
  readonly refusal?: number;
  /** Of the file, after a creation or a change of attributes. */
  readonly status?: Status;
  readonly timeUnitNs?: bigint;
}

/** Takes the result of a plain call. */
export type Lesson = (result: number) => Promise<void>;

export function rightsOf({ dev, mode, uid, gid }: Status): string {
  return `${dev} ${mode} ${uid}:${gid}`;
}

/** The coarsest unit of which this time is a whole number. */
export function unitOf(timeNs: bigint): bigint {
  return TIME_UNITS_NS.findLast((unitNs) => timeNs % unitNs === 0n) ?? 1n;
}

export function nowNs(): bigint {
  return BigInt(Date.now()) * 1_000_000n;
}

export function setsTimeToNow({ kind, numbers }: Request): boolean {
  return kind === 'utimes' && (numbers[1] === UTIME_NOW || numbers[3] === UTIME_NOW);
}

/** Undefined for arguments that are left to the kernel and the server to judge. */
export function attributeOf({ kind, numbers: [a, b, c, d] }: Request): Attribute | undefined {
  const id = (value: bigint): number | null => (value === UNCHANGED_ID ? null : Number(value));
  const time = (seconds: bigint, fraction: bigint): bigint | null | undefined => {
    if (fraction === UTIME_NOW || fraction === UTIME_OMIT) return fraction === UTIME_NOW ? nowNs() : null;
    const isUsual = seconds > 0n && seconds < 2n ** 31n && fraction >= 0n && fraction < SECOND_NS;
    return isUsual ? seconds * SECOND_NS + fraction : undefined;
  };
  if (kind === 'chmod') return { call: kind, mode: Number(a) };
  if (kind === 'chown') return { call: kind, uid: id(a), gid: id(b) };
  const [atimeNs, mtimeNs] = [time(a, b), time(c, d)];
  return kind === 'utimes' && atimeNs !== undefined && mtimeNs ? { call: kind, atimeNs, mtimeNs } : undefined;
}

export function kindOfAttribute(request: Request, attribute: Attribute, before: Status): string {
  if (attribute.call === 'chmod') return `chmod ${attribute.mode} ${request.follows} ${rightsOf(before)}`;
  if (attribute.call === 'chown') return `chown ${attribute.uid}:${attribute.gid} ${rightsOf(before)}`;
  const precision = setsTimeToNow(request) ? 'now' : unitOf(attribute.mtimeNs);
  return `utimes ${precision} ${before.dev} ${before.mode >> 12n} ${before.uid}`;
}

export function statusAfter(before: Status, attribute: Attribute, { status, timeUnitNs = 1n }: Precedent): Status {
  const ctimeNs = roundDown(nowNs(), unitOf(before.ctimeNs));
  if (attribute.call !== 'utimes') {
    const { mode, uid, gid } = status ?? before;
    return { ...before, mode, uid, gid, ctimeNs };
  }
  const atimeNs = roundDown(attribute.atimeNs ?? before.atimeNs, timeUnitNs);
  return { ...before, atimeNs, mtimeNs: roundDown(attribute.mtimeNs, timeUnitNs), ctimeNs };
}

export class Precedents {
  readonly #known = new Map<string, Precedent>();

  get(kind: string): Precedent | undefined {
    return this.#known.get(kind);
  }

  /** Of a call that has only to succeed. */
  ofSuccess(kind: string): Lesson {
    return (result) => Promise.resolve(result >= 0 ? this.#set(kind, {}) : undefined);
  }

  /** Of a call that is never deferred, but that the mount may not have at all. */
  ofRefusal(kind: string): Lesson {
    return (result) =>
      Promise.resolve(result === -constants.errno.ENOTSUP ? this.#set(kind, { refusal: result }) : undefined);
  }

  ofCreation(kind: string, path: string): Lesson {
    return async (result) => {
      const status = result >= 0 ? await statusAt(path) : undefined;
      if (status) this.#set(kind, { status, timeUnitNs: unitOf(status.mtimeNs) });
    };
  }

  ofAttribute(kind: string, request: Request, attribute: Attribute): Lesson {
    const { ENOTSUP, ENOSYS, EPERM } = constants.errno;
    return async (result) => {
      const isLasting = result === -ENOTSUP || result === -ENOSYS || (result === -EPERM && attribute.call === 'chown');
      if (isLasting) return this.#set(kind, { refusal: result });
      const status = result >= 0 ? await statusAt(request.path) : undefined;
      if (!status) return;
      if (attribute.call !== 'utimes') return this.#set(kind, { status });
      const timeUnitNs = setsTimeToNow(request)
        ? unitOf(status.mtimeNs)
        : TIME_UNITS_NS.find((unitNs) => roundDown(attribute.mtimeNs, unitNs) === status.mtimeNs);
      if (timeUnitNs) this.#set(kind, { timeUnitNs });
    };
  }

  #set(kind: string, precedent: Precedent): void {
    if (this.#known.size >= MOST_PRECEDENTS) this.#known.clear();
    this.#known.set(kind, precedent);
  }
}
