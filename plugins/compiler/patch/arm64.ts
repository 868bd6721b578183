/** Moving instructions of arm64, where a jump takes the place of one. */
import { type Architecture, cannotMove, endOf, type Instruction, lastAddressIn, MovedCode } from './moving.js';

const BRANCH = 0x14000000;
const LOAD_LITERAL = 0x58000000;

const isConditional = ({ text }: Instruction): boolean => /^(bc?\.\w+|cbn?z|tbn?z) /.test(text);
const bytesOf = (...words: number[]): Buffer => Buffer.from(Uint32Array.from(words).buffer);

function addBranch(code: MovedCode, target: number): void {
  code.add(bytesOf(BRANCH), { kind: 'BRANCH', at: 0, from: 0, target });
}

function moveOne(code: MovedCode, instruction: Instruction): void {
  const { text, bytes } = instruction;
  const word = bytes.readUInt32LE();
  if (/^adrp? /.test(text)) {
    // It loads the address from two words on, and steps over that.
    code.add(bytesOf(LOAD_LITERAL | (2 << 5) | (word & 31), BRANCH | 3));
    code.addAddress(lastAddressIn(instruction));
  } else if (isConditional(instruction)) {
    // It leads two words on, to a branch that reaches further, and otherwise that is stepped over.
    const distanceBits = (text.startsWith('tb') ? 0x3fff : 0x7ffff) << 5;
    code.add(bytesOf((word & ~distanceBits) | (2 << 5), BRANCH | 2));
    addBranch(code, lastAddressIn(instruction));
  } else if (text.startsWith('b ')) {
    addBranch(code, lastAddressIn(instruction));
  } else if (/^(bl|\.inst|\.word|udf|(ldr|prfm)[^[]*$)/.test(text)) {
    throw cannotMove(instruction);
  } else {
    code.add(bytes);
  }
}

export const arm64: Architecture = {
  jumpBytes: 4,
  // `paciasp` is a landing pad too, but must move: it signs the return address, which the wrapper changes.
  stays: ({ text }) => text.startsWith('bti'),
  jumpTarget: (each) => (isConditional(each) || each.text.startsWith('b ') ? lastAddressIn(each) : undefined),
  mayBeEnteredUnseen: () => false,

  move(displaced) {
    const code = new MovedCode();
    for (const instruction of displaced) moveOne(code, instruction);
    addBranch(code, Math.max(...displaced.map(endOf)));
    return code;
  },
};
