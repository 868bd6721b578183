// Reading and changing what a file system knows about a file.
import { statfsSync, type BigIntStats, type BigIntStatsFs, type Mode, type Stats, type StatsFs } from 'node:fs';
import { isDate } from 'node:util/types';
import { constants } from './constants.js';
import { Batch, type BatchOptions } from './core/batch.js';
import * as check from './core/check.js';
import { Descriptor, type FileLike } from './core/descriptors.js';
import { outOfRange, systemError, type SystemError, wrongType } from './core/errors.js';
import { Output } from './core/listing.js';
import { withOpen } from './core/opening.js';
import {
  AT_EMPTY_PATH,
  AT_FDCWD,
  AT_NO_AUTOMOUNT,
  AT_SYMLINK_NOFOLLOW,
  locate,
  locateOrDescriptor,
  type Location,
  type Name,
  type Path,
} from './core/paths.js';
import { composite, type Request, request, type RequestOptions } from './core/request.js';
import { type Argument, doublesOf, int64Struct, type Outcome, SCRATCH, type Step, timespec } from './core/slots.js';
import { ATTRIBUTES_LENGTH, decodeBigints, decodeNumbers, statsDecoder, STATX_WANTED } from './core/stats.js';
import { fileStep, pathStep } from './core/steps.js';

export interface StatOptions<Big extends boolean = boolean> extends RequestOptions {
  /** Gives every field as a bigint, and the times in nanoseconds too. */
  bigint?: Big;
}

export type StatsOf<Big extends boolean> = Big extends true ? BigIntStats : Stats;

// As in stat(2), looking at a mount point does not mount it.
const FOLLOW = AT_NO_AUTOMOUNT;
const NO_FOLLOW = AT_NO_AUTOMOUNT | AT_SYMLINK_NOFOLLOW;

const finishNumbers = (_: number, { doubles, scratch }: Outcome): Stats => decodeNumbers(doubles, scratch >> 3);
const finishBigints = (_: number, { doubles, scratch }: Outcome): BigIntStats => decodeBigints(doubles, scratch >> 3);

function statStep<T>(syscall: string, target: Location | Descriptor, flags: number, options?: StatOptions): Step<T> {
  const finish = (options && check.flag('bigint', options.bigint) ? finishBigints : finishNumbers) as Step<T>['finish'];
  if (target instanceof Descriptor) {
    const args = [target, '', AT_EMPTY_PATH, STATX_WANTED, SCRATCH] as const;
    return { call: 'statx', syscall: 'fstat', args, path: undefined, pure: true, finish };
  }
  const args = [target.directory, target.name, flags, STATX_WANTED, SCRATCH] as const;
  return { call: 'statx', syscall, args, path: target, pure: true, finish };
}

export function stat<Big extends boolean = false>(
  target: Path | FileLike,
  options?: StatOptions<Big>,
): Request<StatsOf<Big>> {
  return request(options, () => statStep('stat', locateOrDescriptor(target, 'fstat'), FOLLOW, options));
}

export function lstat<Big extends boolean = false>(path: Path, options?: StatOptions<Big>): Request<StatsOf<Big>> {
  return request(options, () => statStep('lstat', locate(path, 'lstat'), NO_FOLLOW, options));
}

type Many<Big extends boolean> = Request<(StatsOf<Big> | SystemError)[]>;

function statBatch<Big extends boolean>(
  syscall: string,
  flags: number,
  paths: readonly Name[],
  options?: StatOptions<Big> & BatchOptions,
): Many<Big> {
  return request(options, () => {
    const decode = statsDecoder(check.flag('bigint', options?.bigint));
    const batch = new Batch(paths, options, syscall);
    function finish(_: number, outcome: Outcome): (StatsOf<Big> | SystemError)[] {
      const all = doublesOf(outcome.take(Output.attributes));
      return batch.results(outcome, syscall, (index) => decode(all, index * ATTRIBUTES_LENGTH) as StatsOf<Big>);
    }
    return { call: 'stat_many', syscall, args: [batch.directory, flags], input: batch.input, pure: true, finish };
  });
}

/** One request for many paths, which run in parallel. A path that fails has its error in its place. */
export function statMany<Big extends boolean = false>(
  paths: readonly Name[],
  options?: StatOptions<Big> & BatchOptions,
): Many<Big> {
  return statBatch('stat', FOLLOW, paths, options);
}

/** As `statMany`, without following symbolic links. */
export function lstatMany<Big extends boolean = false>(
  paths: readonly Name[],
  options?: StatOptions<Big> & BatchOptions,
): Many<Big> {
  return statBatch('lstat', NO_FOLLOW, paths, options);
}

/** The fields of Node's `StatsFs`, and the rest of POSIX's `struct statvfs`. */
export type VolumeStats<Big extends boolean = false> = (Big extends true ? BigIntStatsFs : StatsFs) &
  Record<'frsize' | 'favail' | 'flag' | 'namemax', Big extends true ? bigint : number> & { fsid: bigint };

// Each is a 64-bit word of `struct statfs`, in this order.
const VOLUME_FIELDS = 'type bsize blocks bfree bavail files ffree fsid namemax frsize flag'.split(' ');
const ST_VALID = 0x20n;

function decodeVolume({ view, scratch }: Outcome, bigint: boolean): unknown {
  const word = (field: string): bigint => view.getBigUint64(scratch + 8 * VOLUME_FIELDS.indexOf(field), true);
  const fields = Object.fromEntries(VOLUME_FIELDS.map((field) => [field, word(field)]));
  const exact = { ...fields, favail: word('ffree'), flag: word('flag') & ~ST_VALID };
  if (bigint) return exact;
  const rounded = Object.entries(exact).map(([field, value]) => [field, Number(value)] as const);
  return { ...Object.fromEntries(rounded), fsid: word('fsid') };
}

/** Describes the file system that holds a file. */
export function statvfs<Big extends boolean = false>(
  target: Path | FileLike,
  options?: StatOptions<Big>,
): Request<VolumeStats<Big>> {
  return composite(options, (scope) => {
    const bigint = check.flag('bigint', options?.bigint);
    const finish = (_: number, outcome: Outcome): VolumeStats<Big> => decodeVolume(outcome, bigint) as VolumeStats<Big>;
    const ask = (file: Descriptor): Promise<VolumeStats<Big>> =>
      request(scope, () => ({ ...fileStep('fstatfs', file, SCRATCH), finish }));
    const found = locateOrDescriptor(target, 'statfs');
    if (found instanceof Descriptor) return ask(found);
    // Only a path that is relative to a handle needs a descriptor.
    if (found.directory !== AT_FDCWD) return withOpen(found, constants.O_PATH, scope, ask);
    const args: Argument[] = [found.name, SCRATCH];
    return request(scope, () => ({ call: 'statfs', syscall: 'statfs', args, path: found, finish }));
  });
}

// Node exports neither the class nor its list of fields, which has grown.
let nodeVolume: StatsFs | undefined;

/** As `statvfs`, in Node's class. The fields that Node lacks are there, but not enumerable. */
export function statfs<Big extends boolean = false>(
  target: Path | FileLike,
  options?: StatOptions<Big>,
): Request<VolumeStats<Big>> {
  return composite(options, (scope) => {
    const bigint = check.flag('bigint', options?.bigint) as Big;
    const found = locateOrDescriptor(target, 'statfs');
    const path = found instanceof Descriptor ? undefined : found;
    return statvfs(found, { ...scope, bigint }).then(
      (volume) => {
        const model = (nodeVolume ??= statfsSync('/'));
        const fields = Object.entries({ ...model, ...volume }).map(([name, value]) => [
          name,
          { value, writable: true, configurable: true, enumerable: name in model },
        ]);
        return Object.create(
          Object.getPrototypeOf(model) as object,
          Object.fromEntries(fields) as PropertyDescriptorMap,
        ) as VolumeStats<Big>;
      },
      (error: SystemError) =>
        Promise.reject(error.errno ? systemError(error.errno, { syscall: 'statfs', path }) : error),
    );
  });
}

/** The mode is made of `R_OK`, `W_OK` and `X_OK`. With none, the file only has to exist. */
export function access(path: Path, mode?: number | null, options?: RequestOptions): Request<void> {
  return request(options, () => ({
    ...pathStep('faccessat', 'access', locate(path, 'access'), check.integer('mode', mode ?? 0, 0, 7)),
    pure: true,
  }));
}

/** Seconds or a date, as in Node; or nanoseconds as a bigint; or 'now'; or null to leave the time as it is. */
export type Time = number | string | Date | bigint | null;

const UTIME_NOW = 2 ** 30 - 1;
const UTIME_OMIT = 2 ** 30 - 2;

function timeFields(name: string, time: Time): (number | bigint)[] {
  if (time === null || time === 'now') return [0, time ? UTIME_NOW : UTIME_OMIT];
  if (typeof time === 'bigint') {
    if (BigInt.asIntN(92, time) !== time) throw outOfRange(name, 'a time that fits 64 bits of seconds', time);
    return timespec(time);
  }
  if (isDate(time) && !Number.isNaN(time.getTime())) return timespec(BigInt(time.getTime()) * 1_000_000n);
  const seconds = typeof time === 'string' ? Number(time) : time;
  if (typeof seconds !== 'number' || !Number.isFinite(seconds)) throw wrongType(name, 'a Date or a time', time);
  // A double holds today's times to no better than a microsecond.
  return timeFields(name, BigInt(Math.round(seconds * 1e6)) * 1000n);
}

export interface LinkOptions extends RequestOptions {
  /** False to change a symbolic link itself. */
  follow?: boolean;
}

function followFlag(options: LinkOptions | undefined): number {
  return check.flag('follow', options?.follow, true) ? 0 : AT_SYMLINK_NOFOLLOW;
}

export function utime(target: Path | FileLike, atime: Time, mtime: Time, options?: LinkOptions): Request<void> {
  return request(options, () => {
    const times = int64Struct(...timeFields('atime', atime), ...timeFields('mtime', mtime));
    const found = locateOrDescriptor(target, 'futime');
    if (found instanceof Descriptor) return { ...fileStep('utimensat', found, 0, times, 0), syscall: 'futime' };
    return pathStep('utimensat', followFlag(options) ? 'lutime' : 'utime', found, times, followFlag(options));
  });
}

/** An id of -1 or null stays as it is. */
export function chown(
  target: Path | FileLike,
  uid: number | null,
  gid: number | null,
  options?: LinkOptions,
): Request<void> {
  return request(options, () => {
    const id = (name: string, value: unknown): number =>
      value === null ? -1 : check.integer(name, value, -1, check.UINT32_MAX);
    const owners = [id('uid', uid), id('gid', gid)];
    const found = locateOrDescriptor(target, 'fchown');
    if (found instanceof Descriptor) return fileStep('fchown', found, ...owners);
    return pathStep('fchownat', followFlag(options) ? 'lchown' : 'chown', found, ...owners, followFlag(options));
  });
}

export function lutimes(path: Path, atime: Time, mtime: Time, options?: RequestOptions): Request<void> {
  return utime(path, atime, mtime, { ...options, follow: false });
}

export function lchown(path: Path, uid: number | null, gid: number | null, options?: RequestOptions): Request<void> {
  return chown(path, uid, gid, { ...options, follow: false });
}

export function chmod(target: Path | FileLike, mode: Mode, options?: RequestOptions): Request<void> {
  return request(options, () => {
    const found = locateOrDescriptor(target, 'fchmod');
    if (found instanceof Descriptor) return fileStep('fchmod', found, check.mode(mode));
    return pathStep('fchmodat', 'chmod', found, check.mode(mode));
  });
}

export function truncate(target: Path | FileLike, length: check.Offset = 0, options?: RequestOptions): Request<void> {
  return composite(options, (scope) => {
    // Node takes a negative length as zero.
    const size = check.offset('length', length, Number.MIN_SAFE_INTEGER);
    const cut = (file: Descriptor): Promise<void> =>
      request(scope, () => fileStep('ftruncate', file, size < 0 ? 0 : size));
    const found = locateOrDescriptor(target, 'ftruncate');
    return found instanceof Descriptor
      ? cut(found)
      : withOpen(found, constants.O_RDWR | constants.O_NONBLOCK, scope, cut);
  });
}
