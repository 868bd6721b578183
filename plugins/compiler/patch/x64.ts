/** Moving instructions of x86-64, where a jump takes the place of up to five. */
import { type Architecture, cannotMove, endOf, type Instruction, lastAddressIn, MovedCode } from './moving.js';

const ENDBR64 = [0xf3, 0x0f, 0x1e, 0xfa];
const [CALL, JUMP] = [0xe8, 0xe9];
/** The byte after 0xff, for an operand that is relative to the next instruction. */
const THROUGH = { call: 0x15, jump: 0x25, push: 0x35 };

const matches = ({ text }: Instruction, pattern: string): boolean =>
  RegExp(`^(?:(?:bnd|notrack|addr32|[cd]s) )*${pattern}`).test(text);
const isBranch = (each: Instruction): boolean => matches(each, '(?:j|loop|xbegin)\\S* [^*]');

/** The distance ends the instruction. */
function addRelative(code: MovedCode, opcode: readonly number[], target: number): void {
  code.add([...opcode, 0, 0, 0, 0], { kind: 'RELATIVE', at: opcode.length, from: opcode.length + 4, target });
}

/** Always in the long form. */
function moveBranch(code: MovedCode, instruction: Instruction): void {
  const [first = 0, second = 0] = instruction.bytes;
  const target = lastAddressIn(instruction);
  if (matches(instruction, 'jmp')) addRelative(code, [JUMP], target);
  else if (first >> 4 === 0x7) addRelative(code, [0x0f, first + 0x10], target);
  else if (first === 0x0f) addRelative(code, [first, second], target);
  else throw cannotMove(instruction);
}

/** It returns to the function itself, since an exception could not be unwound through moved code. */
function moveCall(code: MovedCode, instruction: Instruction): void {
  const { bytes } = instruction;
  const isDirect = bytes.at(-5) === CALL && !instruction.text.includes('*');
  if (!isDirect && !(bytes[0] === 0xff && bytes[1] === THROUGH.call)) throw cannotMove(instruction);
  const jump = isDirect ? [JUMP] : [0xff, THROUGH.jump];
  code.add([0xff, THROUGH.push, jump.length + 4, 0, 0, 0]);
  addRelative(code, jump, lastAddressIn(instruction));
  code.addAddress(endOf(instruction));
  code.imitatesCall = true;
}

/** objdump gives the operand's address, from which its distance is known, and so where that lies. */
function moveRelative(code: MovedCode, instruction: Instruction): void {
  const { bytes } = instruction;
  const target = lastAddressIn(instruction);
  const distance = Buffer.from(Int32Array.of(target - endOf(instruction)).buffer);
  const at = bytes.indexOf(distance);
  if (at < 0 || at !== bytes.lastIndexOf(distance)) throw cannotMove(instruction);
  code.add(bytes, { kind: 'RELATIVE', at, from: bytes.length, target });
}

export const x64: Architecture = {
  jumpBytes: 5,
  stays: ({ text }) => text === 'endbr64',
  jumpTarget: (instruction) => (isBranch(instruction) ? lastAddressIn(instruction) : undefined),

  // A switch jumps through a table, but never to where the frame is still to be set up.
  mayBeEnteredUnseen(displaced, whole) {
    const last = displaced.at(-1);
    if (!last || displaced.length === 1 || !whole.some((each) => matches(each, 'jmpq? \\*(?!.*%rip)'))) return false;
    const rest = whole.slice(whole.indexOf(last));
    const next = rest.find((each) => matches(each, '(push|sub.*,%rsp$|j|call|ret)'));
    return !next || !matches(next, '(push|sub)');
  },

  move(displaced) {
    const code = new MovedCode();
    code.add(ENDBR64);
    for (const instruction of displaced) {
      if (instruction.text.includes('(bad)') || instruction.text.includes('%eip')) throw cannotMove(instruction);
      if (/\bcallq? /.test(instruction.text)) moveCall(code, instruction);
      else if (isBranch(instruction)) moveBranch(code, instruction);
      else if (instruction.text.includes('(%rip)')) moveRelative(code, instruction);
      else code.add(instruction.bytes);
    }
    addRelative(code, [JUMP], Math.max(...displaced.map(endOf)));
    return code;
  },
};
