// The memory shared with the addon. A call's arguments go into a slot, and its result comes back in
// it. The layout is that of Hub::Shared and Slot in aio/native.
import { addon, type CallName, type Port } from './addon.js';
import { type Origin, wrongValue } from './errors.js';
import { DescriptorArgument, Loan } from './resource.js';

export const SLOT_COUNT = 4096;
const SLOT_BYTES = 8640;
const FIRST_SLOT = 2 * SLOT_COUNT * Int32Array.BYTES_PER_ELEMENT;
const ARGUMENTS = 16;
const RESULT = 64;
const SCRATCH_START = 128;
const TEXT_START = 384;

// A path that is cut here is still longer than PATH_MAX, and the kernel refuses it as it would the whole.
const LONGEST_TEXT = 4100;

/** An argument that points at 256 bytes in the slot, for the kernel to fill. */
export const SCRATCH = Symbol('scratch');

/** Strings and bytes are copied into the slot, at most two of them, and the argument points there. */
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
  /** Where in `view` the bytes of SCRATCH are. */
  readonly scratch: number;
  take(output: number): Buffer;
}

export class Slots implements Outcome {
  readonly submitted: Int32Array;
  readonly finished: Int32Array;
  readonly view: DataView;
  readonly #bytes: Buffer;
  readonly #port: Port;
  #opened = 0;

  constructor(port: Port) {
    const memory = port.memory();
    this.submitted = new Int32Array(memory, 0, SLOT_COUNT);
    this.finished = new Int32Array(memory, this.submitted.byteLength, SLOT_COUNT);
    this.view = new DataView(memory);
    this.#bytes = Buffer.from(memory);
    this.#port = port;
  }

  fill(slot: number, step: Step<unknown>, priority: number, mayUseRing: boolean): void {
    const start = FIRST_SLOT + slot * SLOT_BYTES;
    let text = TEXT_START;
    let relative = 0;
    for (let index = 0; index < step.args.length; index++) {
      const argument = step.args[index] ?? 0;
      const at = start + ARGUMENTS + 8 * index;
      if (typeof argument === 'number') this.#setInteger(at, argument);
      else if (typeof argument === 'bigint') this.view.setBigInt64(at, argument, true);
      else if (argument instanceof DescriptorArgument) this.#setInteger(at, argument.fd);
      else if (argument instanceof Loan) this.#lend(slot, index, argument);
      else {
        relative |= 1 << index;
        this.#setInteger(at, argument === SCRATCH ? SCRATCH_START : text);
        if (argument !== SCRATCH) text += this.#setText(start + text, argument);
      }
    }
    this.view.setInt32(start, addon.calls[step.call], true);
    this.view.setInt32(start + 4, priority, true);
    this.view.setInt32(start + 8, relative, true);
    this.view.setInt32(start + 12, Number(mayUseRing), true);
    if (step.input) this.#port.give(slot, step.input);
  }

  /** Gives a finished slot's result, and makes this object its outcome. */
  open(slot: number): number {
    this.#opened = slot;
    return this.view.getFloat64(FIRST_SLOT + slot * SLOT_BYTES + RESULT, true);
  }

  get scratch(): number {
    return FIRST_SLOT + this.#opened * SLOT_BYTES + SCRATCH_START;
  }

  take(output: number): Buffer {
    return this.#port.take(this.#opened, output);
  }

  #setInteger(at: number, value: number): void {
    this.view.setUint32(at, value >>> 0, true);
    this.view.setInt32(at + 4, Math.floor(value / 2 ** 32), true);
  }

  /** Gives the room taken, which keeps what follows aligned. */
  #setText(at: number, text: string | Uint8Array): number {
    let length = Math.min(text.length, LONGEST_TEXT);
    if (typeof text === 'string') length = this.#bytes.write(text, at, LONGEST_TEXT);
    else this.#bytes.set(text.subarray(0, length), at);
    this.#bytes[at + length] = 0;
    return (length + 8) & ~7;
  }

  #lend(slot: number, index: number, { bytes, byteLength }: Loan): void {
    if (bytes.byteLength !== byteLength) throw wrongValue('buffer', 'left in place until its request ends', bytes);
    this.#port.lend(slot, index, bytes);
  }
}

/** Exact up to 2 ** 53. */
export function getUint64(view: DataView, at: number): number {
  return view.getUint32(at, true) + view.getUint32(at + 4, true) * 2 ** 32;
}

export function getInt64(view: DataView, at: number): number {
  return view.getUint32(at, true) + view.getInt32(at + 4, true) * 2 ** 32;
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

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
