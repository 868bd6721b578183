// From the addon's `Attributes`, in aio/native/attributes.h, to objects of Node's own classes.
import { type BigIntStats, Stats, statSync } from 'node:fs';

/** How many doubles one file's attributes take. */
export const ATTRIBUTES_LENGTH = 32;
export const STATX_WANTED = 0xfff; // STATX_BASIC_STATS | STATX_BTIME

const NARROW_FIELDS = ['dev', 'mode', 'nlink', 'uid', 'gid', 'rdev', 'blksize'] as const;
const WIDE_FIELDS = ['ino', 'size', 'blocks'] as const;
const TIMES = ['atime', 'mtime', 'ctime', 'birthtime'] as const;
const EXACT_START = NARROW_FIELDS.length + WIDE_FIELDS.length + TIMES.length;

// Node 20 gives each object its four dates. Later versions make them on first use.
const datesAreEager = !('atime' in Stats.prototype);
// Node 26 keeps each time's nanoseconds under a symbol of its own, for `atimeInstant` and the like.
const NANOSECOND_KEYS = 'atimeInstant' in Stats.prototype ? Object.getOwnPropertySymbols(statSync('/')) : [];
const NANOSECONDS_START = EXACT_START + 2 * WIDE_FIELDS.length + 1;

export function getMode(doubles: Float64Array, at: number): number {
  return doubles[at + NARROW_FIELDS.indexOf('mode')] as number;
}

// Node has deprecated calling its constructor, so this one shares its prototype. It runs for every
// file, mostly before V8 has optimized it, and so calls no helpers. `>>> 0` keeps an integer unboxed.
function NumberStats(this: Stats & Record<symbol, unknown>, doubles: Float64Array, at: number): void {
  this.dev = (doubles[at] as number) >>> 0;
  this.mode = (doubles[at + 1] as number) >>> 0;
  this.nlink = (doubles[at + 2] as number) >>> 0;
  this.uid = (doubles[at + 3] as number) >>> 0;
  this.gid = (doubles[at + 4] as number) >>> 0;
  this.rdev = (doubles[at + 5] as number) >>> 0;
  this.blksize = (doubles[at + 6] as number) >>> 0;
  this.ino = doubles[at + 7] as number;
  this.size = doubles[at + 8] as number;
  this.blocks = doubles[at + 9] as number;
  this.atimeMs = doubles[at + 10] as number;
  this.mtimeMs = doubles[at + 11] as number;
  this.ctimeMs = doubles[at + 12] as number;
  this.birthtimeMs = doubles[at + 13] as number;
  for (let index = 0; index < NANOSECOND_KEYS.length; index++)
    this[NANOSECOND_KEYS[index] as symbol] = (doubles[at + NANOSECONDS_START + 2 * index] as number) >>> 0;
  if (!datesAreEager) return;
  this.atime = new Date(Math.round(this.atimeMs));
  this.mtime = new Date(Math.round(this.mtimeMs));
  this.ctime = new Date(Math.round(this.ctimeMs));
  this.birthtime = new Date(Math.round(this.birthtimeMs));
}
NumberStats.prototype = Stats.prototype;

export function decodeNumbers(doubles: Float64Array, at: number): Stats {
  return new (NumberStats as unknown as new (doubles: Float64Array, at: number) => Stats)(doubles, at);
}

// The class is not exported, so it is found through an instance.
let bigintPrototype: object | undefined;

export function decodeBigints(doubles: Float64Array, at: number): BigIntStats {
  bigintPrototype ??= Object.getPrototypeOf(statSync('/', { bigint: true })) as object;
  const stats = Object.create(bigintPrototype) as BigIntStats;
  let position = at;
  const next = (): bigint => BigInt(doubles[position++] as number);

  for (const field of NARROW_FIELDS) stats[field] = next();
  position = at + EXACT_START;
  for (const field of WIDE_FIELDS) stats[field] = (next() << 32n) + next();
  const times = TIMES.map((name) => ({ name, ns: next() * 1_000_000_000n + next() }));
  for (const { name, ns } of times) stats[`${name}Ms`] = ns / 1_000_000n;
  for (const { name, ns } of times) stats[`${name}Ns`] = ns;
  if (datesAreEager) for (const { name } of times) stats[name] = new Date(Number(stats[`${name}Ms`]));
  return stats;
}

export type StatsDecoder = (doubles: Float64Array, at: number) => Stats | BigIntStats;

export function statsDecoder(bigint: boolean): StatsDecoder {
  return bigint ? decodeBigints : decodeNumbers;
}
