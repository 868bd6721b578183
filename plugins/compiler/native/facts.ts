/** Asks the program's headers for layouts and constants, by compiling and running a program that prints them. */
import { errorAt, type PluginError } from '../error.js';
import type { Fact } from '../ir.js';
import { firstError, type Language, languageOf, type ToolResult, type Workshop } from './workshop.js';

const PROBE_FLAGS = ['-c', '-fno-lto', '-ffunction-sections', '-fdata-sections'];
const NO_POINTER = -1;

/** As a C expression. `zeros` stands in for an instance of any struct. */
function question(fact: Fact): string {
  if (fact.kind === 'constant') return fact.name;
  if (fact.kind === 'size') return `sizeof(${fact.struct})`;
  const field = `((${fact.struct} *)zeros)->${fact.field}`;
  const type = `__typeof__(${field})`;
  switch (fact.kind) {
    case 'offset':
      return `(const char *)&${field} - zeros`;
    case 'numberFormat': {
      const isFloat = `(double)(${type})0.5 == 0.5`;
      const isSigned = `(double)(${type})-1 < 0`;
      return `sizeof(${field}) | (${isFloat} ? FOREACTOR_FLOAT : ${isSigned} ? FOREACTOR_SIGNED : 0)`;
    }
    case 'pointerFormat': {
      const isPointerOrArray = `__builtin_classify_type(${field}) == __builtin_classify_type(zeros)`;
      // An array is its own address, and a pointer here is null.
      const isArray = `(const void *)${field}`;
      return `${isPointerOrArray} ? (${isArray} ? 0 : (int)sizeof(void *)) : ${NO_POINTER}`;
    }
  }
}

/** The `#line` marks make the compiler say which header or fact it failed at. */
function probeSource({ definition }: Workshop, facts: readonly Fact[]): string {
  return [
    '#include <stdio.h>',
    '#include <stdlib.h>',
    '#include "foreactor.h"',
    ...definition.headers.flatMap(({ name }, index) => [`#line 1 "header ${index}"`, `#include "${name}"`]),
    'int main(void) {',
    'char *zeros = (char *)calloc(1, 1 << 28);',
    ...facts.flatMap((fact, index) => [`#line 1 "fact ${index}"`, `printf("%.17g\\n", (double)(${question(fact)}));`]),
    '}\n',
  ].join('\n');
}

function subjectOf(fact: Fact): string {
  if (fact.kind === 'constant') return fact.name;
  return fact.kind === 'size' ? fact.struct : `${fact.struct}.${fact.field}`;
}

function explain({ definition }: Workshop, facts: readonly Fact[], result: ToolResult): PluginError {
  const complaint = firstError(result).replace(/^(fact|header) \d+:[\d:]+ (fatal )?error: /, '');
  const [, kind, index] = /(fact|header) (\d+):/.exec(result.errors) ?? [];
  const fact = kind === 'fact' ? facts[Number(index)] : undefined;
  if (!fact) {
    const { location } = definition.headers[Number(index)] ?? definition;
    return errorAt(
      location,
      `the header cannot be compiled: ${complaint}`,
      "Check its path, which is relative to the plugin's, and give any -I or -D in 'compilerFlags'.",
    );
  }
  const remedy = "Check its spelling and type, and name the header that defines it in 'headers'.";
  return errorAt(fact.location, `the headers do not give ${subjectOf(fact)}: ${complaint}`, remedy);
}

/** Returns the language that the headers turned out to be in: a `.h` file may hold either. */
async function compileProbe(workshop: Workshop, facts: readonly Fact[], object: string): Promise<Language> {
  const source = workshop.write('probe.txt', probeSource(workshop, facts));
  const compile = (language: Language): Promise<ToolResult> => {
    const access = language === 'c' ? [] : ['-fno-access-control'];
    return workshop.compileTracked(language, [...PROBE_FLAGS, ...access, '-x', language, source, '-o', object]);
  };
  const { headers, helpers } = workshop.definition;
  const looksLikeC = [...headers, ...helpers].every(({ name }) => languageOf(name) === 'c');
  const [likely, other] = looksLikeC ? (['c', 'c++'] as const) : (['c++', 'c'] as const);
  const first = await compile(likely);
  if (first.ok) return likely;
  const second = await compile(other).catch(() => first);
  if (second.ok) return other;
  const headersAreCxx = looksLikeC && !firstError(first).startsWith('fact');
  throw explain(workshop, facts, headersAreCxx ? second : first);
}

async function runProbe(workshop: Workshop, facts: readonly Fact[]): Promise<ToolResult> {
  const [object, probe] = [workshop.path('probe.o'), workshop.path('probe')];
  const language = await compileProbe(workshop, facts, object);
  // Whatever else the headers define, static constructors included, may need the rest of the program.
  await workshop.run('objcopy', ['--remove-section=.init_array*', object]);
  const linked = await workshop.compiler(language, ['-Wl,--gc-sections', object, '-o', probe]);
  return linked.ok ? workshop.run(probe, []) : linked;
}

export async function resolveFacts(workshop: Workshop, facts: readonly Fact[]): Promise<number[]> {
  if (facts.length === 0) return [];
  const answers = await runProbe(workshop, facts);
  if (!answers.ok) throw explain(workshop, facts, answers);
  const values = answers.output.trim().split('\n').map(Number);
  facts.forEach((fact, index) => {
    if (fact.kind !== 'pointerFormat' || values[index] !== NO_POINTER) return;
    const remedy = 'Give the field a number type, as the header does.';
    throw errorAt(fact.location, `${subjectOf(fact)} is neither a pointer nor an array`, remedy);
  });
  return values;
}
