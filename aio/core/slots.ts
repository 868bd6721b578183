// The memory shared with the addon. A call's arguments go into a slot, and its result comes back in
// it. The layout is that of Hub::Shared and Slot in aio/native.
import { addon, type CallName, type Port } from './addon.js';
import { type Origin, wrongValue } from './errors.js';
import { type DescriptorArgument, Loan } from './resource.js';

export const SLOT_COUNT = 4096;
const FIRST_SLOT = 2 * SLOT_COUNT * Int32Array.BYTES_PER_ELEMENT;
const SLOT_BYTES = 1024;
const ARGUMENTS_START = 8;
const RESULT_START = 56;
const SCRATCH_START = 64;
const TEXTS_START = 320;
const TEXT_BYTES = 352;
const LONGEST_CHARACTER_BYTES = 4;

const KIND_BITS = 2;
const [INTEGER_KIND, DOUBLE_KIND, SCRATCH_KIND, TEXT_KIND] = [0, 1, 2, 3];

/** An argument that points at 256 bytes in the slot, for the kernel to fill. */
export const SCRATCH = Symbol('scratch');

/** Strings and bytes are copied, at most two of them, and the argument points at the copy. */
export type Argument = number | bigint | string | Uint8Array | DescriptorArgument | Loan | typeof SCRATCH;

/** A call, and how to read its outcome. */
export interface Step<T> extends Origin {
  readonly call: CallName;
  readonly args: readonly Argument[];
  readonly input?: Uint8Array;
  /** It changes nothing, so it can be abandoned at any point. */
  readonly pure?: boolean;
  readonly finish: (result: number, outcome: Outcome) => T;
}

/** What a call left besides its result. Valid only within `finish`. */
export interface Outcome {
  readonly view: DataView;
  /** The same memory as `view`. */
  readonly doubles: Float64Array;
  /** Where in that memory the bytes of SCRATCH are. */
  readonly scratch: number;
  take(output: number): Buffer;
}

export class Slots implements Outcome {
  readonly submitted: Int32Array;
  readonly finished: Int32Array;
  readonly view: DataView;
  readonly doubles: Float64Array;
  scratch = 0;
  readonly #halfWords: Int16Array;
  /** Two for each slot, made on first use. A string goes quickest into a Buffer that starts where it should. */
  readonly #texts = new Array<Buffer | undefined>(2 * SLOT_COUNT);
  readonly #port: Port;
  #opened = 0;

  constructor(port: Port) {
    const memory = port.memory();
    this.submitted = new Int32Array(memory, 0, SLOT_COUNT);
    this.finished = new Int32Array(memory, this.submitted.byteLength, SLOT_COUNT);
    this.view = new DataView(memory);
    this.#halfWords = new Int16Array(memory);
    this.doubles = new Float64Array(memory);
    this.#port = port;
  }

  fill(slot: number, { call, args, input }: Step<unknown>, priority: number, mayUseRing: boolean): void {
    const start = FIRST_SLOT + slot * SLOT_BYTES;
    let kinds = 0;
    let textCount = 0;
    for (let index = 0; index < args.length; index++) {
      const argument = args[index] ?? 0;
      const at = start + ARGUMENTS_START + 8 * index;
      let kind = INTEGER_KIND;
      if (typeof argument === 'number') {
        kind = DOUBLE_KIND;
        this.doubles[at >> 3] = argument;
      } else if (typeof argument === 'symbol') {
        kind = SCRATCH_KIND;
      } else if (typeof argument === 'string' || argument instanceof Uint8Array) {
        const room = (this.#texts[2 * slot + textCount] ??= this.#textRoom(start, textCount));
        if (setText(room, argument)) {
          kind = TEXT_KIND;
          textCount++;
        } else {
          this.#port.setLongText(slot, index, Buffer.from(argument));
        }
      } else if (argument instanceof Loan) {
        this.#lend(slot, index, argument);
      } else if (typeof argument === 'bigint') {
        this.view.setBigInt64(at, argument, true);
      } else {
        kind = DOUBLE_KIND;
        this.doubles[at >> 3] = argument.fd;
      }
      kinds |= kind << (KIND_BITS * index);
    }
    const header = this.#halfWords;
    const first = start >> 1;
    header[first] = addon.calls[call];
    header[first + 1] = priority;
    header[first + 2] = kinds;
    header[first + 3] = mayUseRing ? 1 : 0;
    if (input) this.#port.give(slot, input);
  }

  /** Gives a finished slot's result, and makes this object its outcome. */
  open(slot: number): number {
    const start = FIRST_SLOT + slot * SLOT_BYTES;
    this.#opened = slot;
    this.scratch = start + SCRATCH_START;
    return this.doubles[(start + RESULT_START) >> 3] ?? 0;
  }

  take(output: number): Buffer {
    return this.#port.take(this.#opened, output);
  }

  #textRoom(slotStart: number, index: number): Buffer {
    return Buffer.from(this.view.buffer, slotStart + TEXTS_START + index * TEXT_BYTES, TEXT_BYTES);
  }

  #lend(slot: number, index: number, { bytes, byteLength }: Loan): void {
    if (bytes.byteLength !== byteLength) throw wrongValue('buffer', 'left in place until its request ends', bytes);
    this.#port.lend(slot, index, bytes);
  }
}

/** Gives false if the text and its NUL may not have fitted. */
function setText(room: Buffer, text: string | Uint8Array): boolean {
  const length = typeof text === 'string' ? room.write(text) : text.length;
  // A string is cut between characters, so one that was cut may end short of the room.
  if (length > TEXT_BYTES - LONGEST_CHARACTER_BYTES) return false;
  if (typeof text !== 'string') room.set(text);
  room[length] = 0;
  return true;
}

/** Exact up to 2 ** 53. */
export function getUint64(view: DataView, at: number): number {
  return view.getUint32(at, true) + view.getUint32(at + 4, true) * 2 ** 32;
}

/** Reads a `struct timespec`. */
export function getNs(view: DataView, at: number): bigint {
  return view.getBigInt64(at, true) * 1_000_000_000n + BigInt(view.getUint32(at + 8, true));
}

/** A struct of 64-bit fields, for the kernel to read. */
export function int64Struct(...fields: (number | bigint)[]): Uint8Array {
  return new Uint8Array(BigInt64Array.from(fields, BigInt).buffer);
}

/** The two fields of a `struct timespec`. */
export function timespec(nanoseconds: bigint): [bigint, bigint] {
  const fraction = ((nanoseconds % 1_000_000_000n) + 1_000_000_000n) % 1_000_000_000n;
  return [(nanoseconds - fraction) / 1_000_000_000n, fraction];
}

export function doublesOf(bytes: Uint8Array): Float64Array {
  return new Float64Array(bytes.buffer, bytes.byteOffset, bytes.byteLength / Float64Array.BYTES_PER_ELEMENT);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
