// From the kernel's `struct statx` to objects of Node's own classes.
import { type BigIntStats, Stats, statSync } from 'node:fs';
import { getInt64, getUint64 } from './slots.js';

export const STATX_BYTES = 256;
export const STATX_WANTED = 0xfff; // STATX_BASIC_STATS | STATX_BTIME

// prettier-ignore
const AT = {
  blksize: 4, nlink: 16, uid: 20, gid: 24, mode: 28, ino: 32, size: 40, blocks: 48,
  atime: 64, birthtime: 80, ctime: 96, mtime: 112, rdev: 128, dev: 136,
} as const;

// Node 20 gives each object its four dates. Later versions make them on first use.
const datesAreEager = !('atime' in Stats.prototype);

/** The lower 32 bits of a device number hold 12 of the major's and 20 of the minor's. */
export function deviceNumber(major: number, minor: number): number {
  const low = (minor & 0xff) | ((major & 0xfff) << 8) | ((minor & 0xfff00) << 12);
  return (low >>> 0) + (minor >>> 20) * 2 ** 32 + (major >>> 12) * 2 ** 44;
}

function getDevice(view: DataView, at: number): number {
  return deviceNumber(view.getUint32(at, true), view.getUint32(at + 4, true));
}

function getMs(view: DataView, at: number): number {
  return getInt64(view, at) * 1e3 + view.getUint32(at + 8, true) / 1e6;
}

export function getNs(view: DataView, at: number): bigint {
  return view.getBigInt64(at, true) * 1_000_000_000n + BigInt(view.getUint32(at + 8, true));
}

export function getMode(view: DataView, at: number): number {
  return view.getUint16(at + AT.mode, true);
}

function addDates(stats: Stats | BigIntStats): void {
  stats.atime = new Date(Math.round(Number(stats.atimeMs)));
  stats.mtime = new Date(Math.round(Number(stats.mtimeMs)));
  stats.ctime = new Date(Math.round(Number(stats.ctimeMs)));
  stats.birthtime = new Date(Math.round(Number(stats.birthtimeMs)));
}

// Node has deprecated calling its constructor, so this one shares its prototype.
function NumberStats(this: Stats, view: DataView, at: number): void {
  this.dev = getDevice(view, at + AT.dev);
  this.mode = getMode(view, at);
  this.nlink = view.getUint32(at + AT.nlink, true);
  this.uid = view.getUint32(at + AT.uid, true);
  this.gid = view.getUint32(at + AT.gid, true);
  this.rdev = getDevice(view, at + AT.rdev);
  this.blksize = view.getUint32(at + AT.blksize, true);
  this.ino = getUint64(view, at + AT.ino);
  this.size = getUint64(view, at + AT.size);
  this.blocks = getUint64(view, at + AT.blocks);
  this.atimeMs = getMs(view, at + AT.atime);
  this.mtimeMs = getMs(view, at + AT.mtime);
  this.ctimeMs = getMs(view, at + AT.ctime);
  this.birthtimeMs = getMs(view, at + AT.birthtime);
  if (datesAreEager) addDates(this);
}
NumberStats.prototype = Stats.prototype;

function decodeNumbers(view: DataView, at: number): Stats {
  return new (NumberStats as unknown as new (view: DataView, at: number) => Stats)(view, at);
}

// The class is not exported, so it is found through an instance.
let bigintPrototype: object | undefined;

function decodeBigints(view: DataView, at: number): BigIntStats {
  bigintPrototype ??= Object.getPrototypeOf(statSync('/', { bigint: true })) as object;
  const stats = Object.create(bigintPrototype) as BigIntStats;
  for (const field of ['dev', 'rdev'] as const) stats[field] = BigInt(getDevice(view, at + AT[field]));
  stats.mode = BigInt(getMode(view, at));
  for (const field of ['nlink', 'uid', 'gid', 'blksize'] as const)
    stats[field] = BigInt(view.getUint32(at + AT[field], true));
  for (const field of ['ino', 'size', 'blocks'] as const) stats[field] = view.getBigUint64(at + AT[field], true);
  for (const time of ['atime', 'mtime', 'ctime', 'birthtime'] as const) {
    stats[`${time}Ns`] = getNs(view, at + AT[time]);
    stats[`${time}Ms`] = stats[`${time}Ns`] / 1_000_000n;
  }
  if (datesAreEager) addDates(stats);
  return stats;
}

export type StatsDecoder = (view: DataView, at: number) => Stats | BigIntStats;

export function statsDecoder(bigint: boolean): StatsDecoder {
  return bigint ? decodeBigints : decodeNumbers;
}
