/** What the architectures share in moving a function's first instructions elsewhere. */

/** The message says why, as a clause. */
export class Unpatchable extends Error {
  constructor(
    cause: string,
    readonly remedy?: string,
  ) {
    super(cause);
  }
}

/** As objdump shows it. Addresses are the file's, before the loader has chosen where it lies. */
export interface Instruction {
  readonly address: number;
  readonly bytes: Buffer;
  /** The mnemonic and its operands, with one space between words and no symbols. */
  readonly text: string;
}

/** An address that the library fills in: see `struct foreactor_fixup`. */
export interface Fixup {
  readonly kind: 'ABSOLUTE' | 'RELATIVE' | 'BRANCH';
  readonly at: number;
  /** What a distance is measured from. */
  readonly from: number;
  readonly target: number;
}

/** Machine code that can be put anywhere near the function. */
export class MovedCode {
  readonly bytes: number[] = [];
  readonly fixups: Fixup[] = [];
  /** It pushes a return address, which a shadow stack would take for an attack. */
  imitatesCall = false;

  /** The fixup's places are from the start of these bytes. */
  add(bytes: Iterable<number>, fixup?: Fixup): void {
    const start = this.bytes.length;
    if (fixup) this.fixups.push({ ...fixup, at: start + fixup.at, from: start + fixup.from });
    this.bytes.push(...bytes);
  }

  addAddress(target: number): void {
    this.add(Buffer.alloc(8), { kind: 'ABSOLUTE', at: 0, from: 0, target });
  }
}

export interface Architecture {
  /** Of the jump that takes the instructions' place. */
  readonly jumpBytes: number;
  /** Whether a function's first instruction stays where it is, in front of that jump. */
  stays(first: Instruction): boolean;
  /** Where it jumps to, if it is a jump and says where. A call is none. */
  jumpTarget(instruction: Instruction): number | undefined;
  /** Whether a jump that does not say where might lead to one of these, but for the first. */
  mayBeEnteredUnseen(displaced: readonly Instruction[], whole: readonly Instruction[]): boolean;
  /** Code that does what these do, and then goes on after them. */
  move(displaced: readonly Instruction[]): MovedCode;
}

export function endOf({ address, bytes }: Instruction): number {
  return address + bytes.length;
}

/** The address that ends an instruction's text. */
export function lastAddressIn({ text }: Instruction): number {
  return parseInt(/\w+$/.exec(text)?.[0] ?? '', 16);
}

export function cannotMove({ text }: Instruction): Unpatchable {
  return new Unpatchable(`it starts with '${text}', which cannot be moved`);
}
