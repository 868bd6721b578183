// Checks of arguments. Each gives the value back in the form that the addon takes.
import { constants } from 'node:fs';
import { outOfRange, wrongType, wrongValue } from './errors.js';

export const INT32_MAX = 2 ** 31 - 1;
export const UINT32_MAX = 2 ** 32 - 1;
const INT64_MAX = 2n ** 63n - 1n;

/** A position or size in a file. */
export type Offset = number | bigint;

export function integer(name: string, value: unknown, min = 0, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value !== 'number') throw wrongType(name, 'a number', value);
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw outOfRange(name, `an integer from ${min} to ${max}`, value);
}

/** A count from `min` up, or Infinity. */
export function limit(name: string, value: unknown, min: number): number {
  return value === Infinity ? value : integer(name, value, min);
}

/** JavaScript's `|` makes the top bit a sign, so either reading of 32 bits is taken. */
export function bits(name: string, value: unknown): number {
  return integer(name, value, -INT32_MAX - 1, UINT32_MAX) >>> 0;
}

export function offset(name: string, value: unknown, min = 0): Offset {
  if (typeof value !== 'bigint') return integer(name, value, min);
  if (value >= min && value <= INT64_MAX) return value;
  throw outOfRange(name, `from ${min} to ${INT64_MAX}`, value);
}

/** Gives -1 for the file's own position. */
export function position(name: string, value: unknown): Offset {
  return offset(name, value ?? -1, -1);
}

export function milliseconds(name: string, value: unknown): number {
  if (typeof value !== 'number') throw wrongType(name, 'a number', value);
  if (value >= 0 && value <= 1e12) return value;
  throw outOfRange(name, 'from 0 to 1e12 milliseconds', value);
}

export function flag(name: string, value: unknown, otherwise = false): boolean {
  if (value === undefined || typeof value === 'boolean') return value ?? otherwise;
  throw wrongType(name, 'a boolean', value);
}

export function callable<T>(name: string, value: T): T {
  if (typeof value !== 'function') throw wrongType(name, 'a function', value);
  return value;
}

export function array<T>(name: string, value: readonly T[]): readonly T[] {
  const isArray: boolean = Array.isArray(value);
  if (!isArray) throw wrongType(name, 'an array', value);
  return value;
}

export function text(name: string, value: unknown): string {
  if (typeof value !== 'string') throw wrongType(name, 'a string', value);
  if (value.includes('\0')) throw wrongValue(name, 'free of null bytes', value);
  return value;
}

export function mode(value: unknown): number {
  if (typeof value !== 'string') return integer('mode', value, 0, UINT32_MAX);
  if (!/^[0-7]+$/.test(value)) throw wrongValue('mode', 'an integer or an octal string', value);
  return mode(parseInt(value, 8));
}

const { O_APPEND, O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_SYNC, O_TRUNC, O_WRONLY } = constants;

export function openFlags(value: unknown): number {
  if (typeof value === 'number') return bits('flags', value);
  if (typeof value !== 'string' || !/^(r|rs|sr|w|wx|xw|a|ax|xa|as|sa)\+?$/.test(value))
    throw wrongValue('flags', "a number, or a string such as 'r' or 'w+'", value);
  const when = (letter: string, set: number, otherwise = 0): number => (value.includes(letter) ? set : otherwise);
  const access = when('+', O_RDWR, when('r', O_RDONLY, O_WRONLY));
  return access | when('w', O_CREAT | O_TRUNC) | when('a', O_CREAT | O_APPEND) | when('x', O_EXCL) | when('s', O_SYNC);
}

export type Encoding = BufferEncoding | 'buffer';

export function encoding(value: unknown, otherwise: Encoding): Encoding {
  if (!value) return otherwise;
  if (value === 'buffer' || (typeof value === 'string' && Buffer.isEncoding(value))) return value;
  throw wrongValue('encoding', "a known encoding or 'buffer'", value);
}

export function decode(bytes: Buffer, as: Encoding): string | Buffer {
  return as === 'buffer' ? bytes : bytes.toString(as);
}

/** Node lets an encoding stand for the whole options. */
export function optionsOf<T extends { encoding?: unknown }>(options: T | Encoding | null | undefined): Partial<T> {
  return typeof options === 'string' ? ({ encoding: options } as Partial<T>) : (options ?? {});
}

/** The bytes of a range within any kind of buffer, which by default runs to its end. */
export function range(buffer: unknown, start: unknown, length: unknown): Uint8Array {
  if (!ArrayBuffer.isView(buffer)) throw wrongType('buffer', 'a Buffer, TypedArray or DataView', buffer);
  const from = integer('offset', start ?? 0, 0, buffer.byteLength);
  const size = integer('length', length ?? buffer.byteLength - from, 0, buffer.byteLength - from);
  return new Uint8Array(buffer.buffer, buffer.byteOffset + from, size);
}
