/** The graph IR: plain, immutable data between the TypeScript source and the emitters. */

export interface Location {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

/** A function's parameters are its first slots. Variables and temporaries follow. */
export type Slot = number;

export type UnaryOperator = 'negate' | 'not' | 'truth' | 'invert' | 'floor' | 'ceil' | 'trunc' | 'abs';
export type BinaryOperator = (typeof INFIX_OPERATORS)[number] | 'min' | 'max';
// prettier-ignore
export const INFIX_OPERATORS = [
  '+', '-', '*', '/', '%', '&', '|', '^', '<<', '>>', '>>>', '<', '<=', '>', '>=', '===', '!==',
] as const;

/** Has no effect and never waits. Booleans are 0 and 1. */
export type Expression =
  | { readonly kind: 'number'; readonly value: number }
  | { readonly kind: 'text'; readonly value: string }
  | { readonly kind: 'slot'; readonly slot: Slot }
  | { readonly kind: 'macro'; readonly name: string }
  | { readonly kind: 'fact'; readonly index: number }
  | { readonly kind: 'unary'; readonly operator: UnaryOperator; readonly operand: Expression }
  | {
      readonly kind: 'binary';
      readonly operator: BinaryOperator;
      readonly left: Expression;
      readonly right: Expression;
    }
  | { readonly kind: 'offset'; readonly base: Expression; readonly bytes: Expression };

/** The names of foreactor.h, without their prefix. */
// prettier-ignore
export type CallKind =
  | 'OPEN' | 'CLOSE' | 'STAT' | 'READLINK' | 'READ' | 'WRITE' | 'LSEEK' | 'FSYNC' | 'UNLINK'
  | 'WARM_RANGE' | 'WARM_MAPPING' | 'MAY_LEAVE';
// prettier-ignore
export type Primitive =
  | 'OK' | 'RESULT' | 'FILE_TYPE' | 'LIST' | 'WARM' | 'SORTED' | 'COUNT' | 'ELEMENT' | 'NAME' | 'GUESS'
  | 'LEVELS_BELOW' | 'ARGUMENTS' | 'TRUST' | 'RECORDS' | 'TEXT_IN'
  | 'TEXT_AT' | 'TEXT_OF' | 'TEXT_LENGTH' | 'TEXT_BYTE' | 'TEXT_JOIN' | 'TEXT_SLICE' | 'TEXT_PAD'
  | 'TEXT_COMPARE' | 'TEXT_FIND' | 'TEXT_STARTS' | 'TEXT_ENDS'
  | 'BUFFER' | 'COPY' | 'LOAD' | 'STORE' | 'ADDRESS';

interface Application {
  readonly target: Slot;
  readonly operands: readonly Expression[];
}

/** With the place of its statement, if it is part of one. */
export type Step = Action & { readonly location?: Location | undefined };

type Action =
  | { readonly kind: 'assign'; readonly target: Slot; readonly value: Expression }
  | ({ readonly kind: 'predict'; readonly site: number } & Application)
  | ({ readonly kind: 'evaluate'; readonly primitive: Primitive } & Application)
  | ({ readonly kind: 'helper'; readonly helper: Helper } & Application)
  | ({ readonly kind: 'call'; readonly callee: number } & Application)
  | { readonly kind: 'fork'; readonly callee: number; readonly operands: readonly Expression[] };

export type Exit =
  | { readonly kind: 'jump'; readonly to: number }
  | { readonly kind: 'repeat'; readonly to: number }
  | {
      readonly kind: 'branch';
      readonly condition: Expression;
      readonly text: string;
      readonly yes: number;
      readonly no: number;
    }
  | { readonly kind: 'return'; readonly value: Expression };

export interface Block {
  readonly steps: readonly Step[];
  readonly exit: Exit;
}

export interface GraphFunction {
  readonly name: string;
  readonly slotCount: number;
  /** It starts at the first. */
  readonly blocks: readonly Block[];
}

/** A call node. */
export interface Site {
  readonly kind: CallKind;
  readonly text: string;
  readonly location: Location;
  readonly resultUsed: boolean;
  /** The graph makes the call for its own use, and does not predict it. */
  readonly isPeek: boolean;
  readonly sideEffect: boolean;
}

/** A close is matched, but never issued early. */
export function changesFiles({ kind, sideEffect }: Site): boolean {
  return sideEffect && kind !== 'CLOSE';
}

export const SCALARS = {
  i8: { cType: 'int8_t', bytes: 1, format: '1 | FOREACTOR_SIGNED' },
  u8: { cType: 'uint8_t', bytes: 1, format: '1' },
  i16: { cType: 'int16_t', bytes: 2, format: '2 | FOREACTOR_SIGNED' },
  u16: { cType: 'uint16_t', bytes: 2, format: '2' },
  i32: { cType: 'int32_t', bytes: 4, format: '4 | FOREACTOR_SIGNED' },
  u32: { cType: 'uint32_t', bytes: 4, format: '4' },
  i64: { cType: 'int64_t', bytes: 8, format: '8 | FOREACTOR_SIGNED' },
  u64: { cType: 'uint64_t', bytes: 8, format: '8' },
  i16be: { cType: 'int16_t', bytes: 2, format: '2 | FOREACTOR_SIGNED | FOREACTOR_BIG_ENDIAN' },
  u16be: { cType: 'uint16_t', bytes: 2, format: '2 | FOREACTOR_BIG_ENDIAN' },
  i32be: { cType: 'int32_t', bytes: 4, format: '4 | FOREACTOR_SIGNED | FOREACTOR_BIG_ENDIAN' },
  u32be: { cType: 'uint32_t', bytes: 4, format: '4 | FOREACTOR_BIG_ENDIAN' },
  i64be: { cType: 'int64_t', bytes: 8, format: '8 | FOREACTOR_SIGNED | FOREACTOR_BIG_ENDIAN' },
  u64be: { cType: 'uint64_t', bytes: 8, format: '8 | FOREACTOR_BIG_ENDIAN' },
  f32: { cType: 'float', bytes: 4, format: '4 | FOREACTOR_FLOAT' },
  f64: { cType: 'double', bytes: 8, format: '8 | FOREACTOR_FLOAT' },
  bool: { cType: 'bool', bytes: 1, format: '1' },
  address: { cType: 'void *', bytes: 8, format: '8' },
} as const;
export type Scalar = keyof typeof SCALARS;

/** A function with C linkage in one of the plugin's helper files. */
export interface Helper {
  readonly name: string;
  readonly location: Location;
  readonly parameters: readonly Scalar[];
  readonly result: Scalar | undefined;
}

/** A number that only the program's headers can tell. */
export type Fact = { readonly location: Location } & (
  | { readonly kind: 'constant'; readonly name: string }
  | { readonly kind: 'size'; readonly struct: string }
  | { readonly kind: 'offset' | 'numberFormat' | 'pointerFormat'; readonly struct: string; readonly field: string }
);

export interface Graph {
  /** The first is the entry. */
  readonly functions: readonly GraphFunction[];
  readonly sites: readonly Site[];
  readonly facts: readonly Fact[];
  readonly helpers: readonly Helper[];
  /** How a wrapped function's arguments are stored. */
  readonly parameters: readonly Scalar[];
}

export const number = (value: number): Expression => ({ kind: 'number', value });
export const text = (value: string): Expression => ({ kind: 'text', value });
export const slot = (index: Slot): Expression => ({ kind: 'slot', slot: index });
export const macro = (name: string): Expression => ({ kind: 'macro', name });
export const offset = (base: Expression, bytes: Expression): Expression => ({ kind: 'offset', base, bytes });

export function unary(operator: UnaryOperator, operand: Expression): Expression {
  return { kind: 'unary', operator, operand };
}

export function binary(operator: BinaryOperator, left: Expression, right: Expression): Expression {
  return { kind: 'binary', operator, left, right };
}
