/** IR functions as resumable C functions: see `foreactor_function` in foreactor.h. */
import * as ir from '../ir.js';
import { cNumber, cString, cValue, cValues } from './c-expressions.js';

export function helperPrototype({ name, parameters, result }: ir.Helper): string {
  const types = parameters.map((scalar) => ir.SCALARS[scalar].cType).join(', ') || 'void';
  // Under a name of ours, it cannot clash with what the C headers declare.
  return `${result ? ir.SCALARS[result].cType : 'void'} helper_${name}(${types}) __asm__("${name}");`;
}

function helperArgument(scalar: ir.Scalar | undefined, operand: ir.Expression): string {
  if (scalar === 'f32' || scalar === 'f64') return cNumber(operand);
  return `(${ir.SCALARS[scalar ?? 'u64'].cType})js_bits(${cNumber(operand)})`;
}

function helperCall(
  { name, parameters, result }: ir.Helper,
  target: ir.Slot,
  operands: readonly ir.Expression[],
): string {
  const values = operands.map((operand, index) => helperArgument(parameters[index], operand));
  const call = `helper_${name}(${values.join(', ')})`;
  return result ? `slots[${target}].number = ${result === 'address' ? '(uintptr_t)' : ''}${call};` : `${call};`;
}

/** An earlier library lacks the function. */
export const STOPPED_AT =
  '#define STOPPED_AT(file, line) if (foreactor_stopped_at) foreactor_stopped_at(strand, file, line)';

class FunctionWriter {
  readonly lines: string[] = [];
  private resumePoints = 0;
  /** Tells the shim where the step is. */
  private stop = '';

  constructor(private readonly tellsPlaces: boolean) {}

  step(step: ir.Step): void {
    const place = this.tellsPlaces ? step.location : undefined;
    this.stop = place ? `STOPPED_AT(${cString(place.file)}, ${place.line}); ` : '';
    if (step.kind === 'assign') {
      this.write(`foreactor_assign(&slots[${step.target}], ${cValue(step.value)});`);
      return;
    }
    const operands = cValues(step.operands);
    const count = step.operands.length;
    if (step.kind === 'fork') {
      return this.yield(`foreactor_fork(strand, &function_${step.callee}, ${count}, ${operands})`);
    }
    const target = `&slots[${step.target}]`;
    switch (step.kind) {
      case 'helper':
        this.write(helperCall(step.helper, step.target, step.operands));
        return this.write(`foreactor_after_helper(strand, ${step.helper.result === 'address'});`);
      case 'predict':
        return this.retry(`foreactor_predict(strand, ${step.site}, ${target}, ${operands})`);
      case 'evaluate':
        return this.retry(`foreactor_evaluate(strand, FOREACTOR_${step.primitive}, ${target}, ${operands})`);
      case 'call':
        return this.yield(`foreactor_call(strand, &function_${step.callee}, ${target}, ${count}, ${operands})`);
    }
  }

  exit(exit: ir.Exit): void {
    switch (exit.kind) {
      case 'repeat':
        this.stop = '';
        this.retry('foreactor_tick(strand)');
        return this.write(`goto block_${exit.to};`);
      case 'jump':
        return this.write(`goto block_${exit.to};`);
      case 'branch':
        return this.write(
          `if (js_truth(${cNumber(exit.condition)})) goto block_${exit.yes}; else goto block_${exit.no};`,
        );
      case 'return':
        return this.write(`foreactor_return(strand, ${cValue(exit.value)}); return;`);
    }
  }

  private write(line: string): void {
    this.lines.push(`        ${line}`);
  }

  /** For a call that returns false if it must wait: the function resumes by making it again. */
  private retry(call: string): void {
    const point = ++this.resumePoints;
    this.write(`case ${point}: if (!${call}) { *resume = ${point}; ${this.stop}return; }`);
  }

  /** For a call that hands control to the shim: the function resumes after it. */
  private yield(call: string): void {
    const point = ++this.resumePoints;
    this.write(`*resume = ${point}; ${call}; ${this.stop}return; case ${point}:;`);
  }
}

export function cFunction({ blocks, slotCount }: ir.GraphFunction, index: number, tellsPlaces: boolean): string {
  const writer = new FunctionWriter(tellsPlaces);
  blocks.forEach(({ steps, exit }, block) => {
    writer.lines.push(`    block_${block}:;`);
    for (const step of steps) writer.step(step);
    writer.exit(exit);
  });
  return [
    `static void code_${index}(struct foreactor_strand *strand, unsigned *resume, foreactor_value *slots) {`,
    '    switch (*resume) {',
    '    default:',
    ...writer.lines,
    '    }',
    '}',
    `static const struct foreactor_function function_${index} = {code_${index}, ${slotCount}};`,
  ].join('\n');
}
