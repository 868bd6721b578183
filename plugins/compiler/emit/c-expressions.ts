/** IR expressions as C. */
import type * as ir from '../ir.js';

/** Octal escapes keep any text, trigraphs included, away from the C compiler's notice. */
export function cString(text: string): string {
  const escape = (byte: number): string => {
    const character = String.fromCharCode(byte);
    return /[ -~]/.test(character) && !/["\\?]/.test(character) ? character : `\\${byte.toString(8).padStart(3, '0')}`;
  };
  return `"${[...Buffer.from(text)].map(escape).join('')}"`;
}

function cDouble(value: number): string {
  if (Number.isNaN(value)) return '__builtin_nan("")';
  if (!Number.isFinite(value)) return `(${Math.sign(value)} * __builtin_inf())`;
  const digits = /[.e]/.test(String(value)) ? String(value) : `${value}.0`;
  return value < 0 ? `(${digits})` : digits;
}

function cUnary(operator: ir.UnaryOperator, operand: string): string {
  switch (operator) {
    case 'negate':
      return `(-${operand})`;
    case 'not':
      return `(double)!js_truth(${operand})`;
    case 'invert':
      return `(double)~js_i32(${operand})`;
    default:
      return `(double)js_${operator}(${operand})`;
  }
}

function cBinary(operator: ir.BinaryOperator, left: string, right: string): string {
  const shift = `(js_u32(${right}) & 31)`;
  switch (operator) {
    case '%':
      return `js_remainder(${left}, ${right})`;
    case 'min':
    case 'max':
      return `js_${operator}(${left}, ${right})`;
    case '&':
    case '|':
    case '^':
      return `(double)(js_i32(${left}) ${operator} js_i32(${right}))`;
    case '<<':
      return `(double)(int32_t)(js_u32(${left}) << ${shift})`;
    case '>>':
      return `(double)(js_i32(${left}) >> ${shift})`;
    case '>>>':
      return `(double)(js_u32(${left}) >> ${shift})`;
    case '===':
      return `(double)(${left} == ${right})`;
    case '!==':
      return `(double)(${left} != ${right})`;
    default:
      return `(double)(${left} ${operator} ${right})`;
  }
}

/** As a `double`. */
export function cNumber(expression: ir.Expression): string {
  switch (expression.kind) {
    case 'number':
      return cDouble(expression.value);
    case 'text':
      return `(double)(uintptr_t)${cString(expression.value)}`;
    case 'slot':
      return `slots[${expression.slot}].number`;
    case 'macro':
      return `(double)(${expression.name})`;
    case 'fact':
      return `facts[${expression.index}]`;
    case 'unary':
      return cUnary(expression.operator, cNumber(expression.operand));
    case 'binary':
      return cBinary(expression.operator, cNumber(expression.left), cNumber(expression.right));
    case 'offset':
      return cBinary('+', cNumber(expression.base), cNumber(expression.bytes));
  }
}

function cOwner(expression: ir.Expression): string {
  if (expression.kind === 'offset') return cOwner(expression.base);
  return expression.kind === 'slot' ? `slots[${expression.slot}].owner` : 'NULL';
}

/** As a `foreactor_value`. */
export function cValue(expression: ir.Expression): string {
  if (expression.kind === 'slot') return `slots[${expression.slot}]`;
  return `(foreactor_value){${cOwner(expression)}, ${cNumber(expression)}}`;
}

export function cValues(expressions: readonly ir.Expression[]): string {
  return expressions.length > 0 ? `(foreactor_value[]){${expressions.map(cValue).join(', ')}}` : 'NULL';
}
