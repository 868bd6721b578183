/**
 * How to wrap a function that the loader never resolves: by a jump over its first instructions, in memory.
 *
 * All that takes a disassembler is done here. shim/base/patch.c only checks that the code is the same, and fills in
 * addresses.
 */
import { basename } from 'node:path';
import type { Body } from '../native/binaries.js';
import type { Elf } from '../native/elf.js';
import type { Workshop } from '../native/workshop.js';
import { arm64 } from './arm64.js';
import { endOf, type Instruction, type MovedCode, Unpatchable } from './moving.js';
import { x64 } from './x64.js';

/** As `struct foreactor_patch`. */
export interface Patch {
  readonly fileName: string;
  readonly buildId: string;
  readonly address: number;
  readonly size: number;
  readonly hash: number;
  readonly jumpAddress: number;
  readonly moved: MovedCode;
}

const ARCHITECTURES = { x64, arm64 };

function parseInstruction([, address = '', digits = '', text = '']: RegExpExecArray): Instruction {
  // Each group of digits is a little-endian number.
  const groups = digits.trim().split(' ');
  return {
    address: parseInt(address, 16),
    bytes: Buffer.concat(groups.map((group) => Buffer.from(group, 'hex').reverse())),
    text: text
      .replace(/<.*|\/\/.*/, '')
      .replace(/\s+/g, ' ')
      .trim(),
  };
}

/** The compiler knows the objdump for its own architecture. */
async function disassemble(workshop: Workshop, { file }: Elf, { address, size }: Body): Promise<Instruction[]> {
  const objdump = (await workshop.compiler('c', ['-print-prog-name=objdump'])).output.trim() || 'objdump';
  const range = [`--start-address=${address}`, `--stop-address=${address + size}`];
  const { output } = await workshop.run(objdump, ['--disassemble', '--disassemble-zeroes', '--wide', ...range, file]);
  const instructions = [...output.matchAll(/^ *([\da-f]+):\t([\da-f ]+)\t(.*)/gm)].map(parseInstruction);
  if (instructions.reduce((sum, { bytes }) => sum + bytes.length, 0) === size) return instructions;
  throw new Unpatchable(`${objdump} cannot disassemble it`);
}

function hashOf(instructions: readonly Instruction[]): number {
  const code = Buffer.concat(instructions.map(({ bytes }) => bytes));
  return code.reduce((hash, byte) => Math.imul(hash ^ byte, 16777619), 2166136261) >>> 0; // FNV-1a
}

/** `relatives` are all the bodies that come from the function, of which its cold parts may jump back into it. */
export async function planPatch(workshop: Workshop, elf: Elf, body: Body, relatives: readonly Body[]): Promise<Patch> {
  if (!elf.architecture) throw new Unpatchable('the binary is for neither x86-64 nor arm64');
  const architecture = ARCHITECTURES[elf.architecture];
  const parts = [body, ...relatives.filter(({ symbol }) => symbol.startsWith(`${body.symbol}.cold`))];
  const [own = [], ...cold] = await Promise.all(parts.map((part) => disassemble(workshop, elf, part)));
  const [first] = own;
  if (!first) throw new Unpatchable('its symbol has no size');

  const jumpAddress = architecture.stays(first) ? endOf(first) : first.address;
  const jumpEnd = jumpAddress + architecture.jumpBytes;
  if (jumpEnd > body.address + body.size) throw new Unpatchable('it is too short to hold a jump');
  const displaced = own.filter(({ address }) => address >= jumpAddress && address < jumpEnd);
  const whole = [...own, ...cold.flat()];
  const targets = whole.flatMap((instruction) => architecture.jumpTarget(instruction) ?? []);
  if (targets.some((target) => target >= body.address && target < jumpEnd)) {
    throw new Unpatchable('it jumps back into its first instructions');
  }
  if (architecture.mayBeEnteredUnseen(displaced, whole)) {
    throw new Unpatchable('it may jump back into its first instructions, through a table');
  }
  return {
    fileName: basename(elf.file),
    buildId: elf.buildId,
    address: body.address,
    size: body.size,
    hash: hashOf(own),
    jumpAddress,
    moved: architecture.move(displaced),
  };
}
