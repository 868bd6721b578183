/**
 * Whether anything in a binary leads to an address. Disassembling a large program takes a minute, so this looks for the
 * bytes that a reference would have. A false one costs only a warning, or a patch that was not needed.
 */
import { readFileSync } from 'node:fs';
import type { Elf } from '../native/elf.js';

/** Is shown each place in the code, and its address. */
type Test = (code: Buffer, at: number, address: number) => boolean;

function isInCode({ file, segments, architecture }: Elf, test: Test): boolean {
  const bytes = readFileSync(file);
  const step = architecture === 'arm64' ? 4 : 1;
  return segments.some(({ offset, address, size, isCode }) => {
    const end = isCode ? Math.min(offset + size, bytes.length - 6) : 0;
    for (let at = offset; at < end; at += step) if (test(bytes, at, address + at - offset)) return true;
    return false;
  });
}

function callsOrJumpsTo({ architecture }: Elf, target: number): Test {
  if (architecture === 'arm64') {
    return (code, at, address) => {
      const word = code.readInt32LE(at);
      return (word & 0x7c000000) === 0x14000000 && address + ((word << 6) >> 4) === target;
    };
  }
  return (code, at, address) => {
    if (code[at] === 0xeb) return address + 2 + code.readInt8(at + 1) === target;
    return (code[at] === 0xe8 || code[at] === 0xe9) && address + 5 + code.readInt32LE(at + 1) === target;
  };
}

/** That is a `lea`. On arm64 it is an `adr`, or the `add` that follows an `adrp`. */
function takesAddressOf({ architecture }: Elf, target: number): Test {
  if (architecture !== 'arm64') {
    return (code, at, address) => code[at] === 0x8d && address + 6 + code.readInt32LE(at + 2) === target;
  }
  return (code, at, address) => {
    const word = code.readInt32LE(at);
    if (word >>> 22 === 0x244) return ((word >> 10) & 0xfff) === target % 4096;
    return ((word >>> 24) & 0x9f) === 0x10 && address + (((word << 8) >> 13) << 2) === target;
  };
}

function isInData({ file, segments }: Elf, target: number): boolean {
  const bytes = readFileSync(file);
  const lowHalf = Buffer.from(Uint32Array.of(target).buffer);
  return segments.some(({ offset, size }) => bytes.subarray(offset, offset + size).includes(lowHalf));
}

export function isCalledDirectly(elf: Elf, target: number): boolean {
  return isInCode(elf, callsOrJumpsTo(elf, target));
}

export function isReferredTo(elf: Elf, target: number): boolean {
  return isCalledDirectly(elf, target) || isInData(elf, target) || isInCode(elf, takesAddressOf(elf, target));
}
