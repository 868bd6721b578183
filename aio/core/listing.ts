// One directory's entries, as `list_directory` in aio/native/bulk.cc leaves them.
import type { Encoding } from './check.js';
import * as check from './check.js';
import type { Location } from './paths.js';
import { type Outcome, type Step, viewOf, doublesOf } from './slots.js';
import { ATTRIBUTES_LENGTH, getMode } from './stats.js';

export const Output = { results: 0, attributes: 1, names: 2, entries: 3 } as const;
export const Detail = { names: 0, types: 1, attributes: 2 } as const;
const ENTRY_BYTES = 16;

export type EntryType = 'file' | 'directory' | 'symlink' | 'fifo' | 'socket' | 'char' | 'block' | 'unknown';

// By `d_type`, which is also the top four bits of a mode.
const TYPES: Readonly<Record<number, EntryType>> = {
  1: 'fifo',
  2: 'char',
  4: 'directory',
  6: 'block',
  8: 'file',
  10: 'symlink',
  12: 'socket',
};

export class Listing {
  readonly length: number;
  /** Each entry's, in order; empty unless they were asked for, or needed for the types. */
  readonly attributes: Float64Array;
  readonly #results: DataView;
  readonly #names: Buffer;
  readonly #entries: DataView;

  constructor(outcome: Outcome) {
    this.#results = viewOf(outcome.take(Output.results));
    this.attributes = doublesOf(outcome.take(Output.attributes));
    this.#names = outcome.take(Output.names);
    this.#entries = viewOf(outcome.take(Output.entries));
    this.length = this.#entries.byteLength / ENTRY_BYTES;
  }

  get indices(): number[] {
    return Array.from({ length: this.length }, (_, index) => index);
  }

  rawName(index: number): Buffer {
    return this.#names.subarray(this.#nameStart(index), this.#nameStart(index + 1) - 1);
  }

  /** Gives a function from an index to its name. */
  namesAs(encoding: Encoding): (index: number) => string | Buffer {
    if (encoding !== 'utf8' && encoding !== 'latin1') return (index) => check.decode(this.rawName(index), encoding);
    const names = this.#names.toString(encoding).split('\0');
    return (index) => names[index] ?? '';
  }

  inode(index: number): bigint {
    return this.#entries.getBigUint64(index * ENTRY_BYTES, true);
  }

  type(index: number): EntryType {
    const fromAttributes = this.attributes.byteLength ? getMode(this.attributes, index * ATTRIBUTES_LENGTH) >> 12 : 0;
    return TYPES[fromAttributes || this.#entries.getUint32(index * ENTRY_BYTES + 12, true)] ?? 'unknown';
  }

  /** Why the entry has no attributes, as a negative errno, or 0. */
  statError(index: number): number {
    return this.#results.byteLength ? this.#results.getInt32(index * 4, true) : 0;
  }

  #nameStart(index: number): number {
    return index < this.length ? this.#entries.getUint32(index * ENTRY_BYTES + 8, true) : this.#names.length;
  }
}

export function listStep<T>(path: Location, detail: number, flags: number, finish: (listing: Listing) => T): Step<T> {
  return {
    call: 'list_directory',
    syscall: 'scandir',
    args: [path.directory, path.name, flags, detail],
    path,
    pure: true,
    finish: (_, outcome) => finish(new Listing(outcome)),
  };
}
