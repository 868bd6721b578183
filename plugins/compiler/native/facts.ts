/** Asks the program's headers for layouts and constants, by compiling and running a program that prints them. */
import { errorAt, type PluginError } from '../error.js';
import type { Fact } from '../ir.js';
import { firstError, type Language, languageOf, type ToolResult, type Workshop } from './workshop.js';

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
    case 'numberFormat':
      return `sizeof(${field}) | ((double)(${type})0.5 == 0.5 ? FOREACTOR_FLOAT : (double)(${type})-1 < 0 ? FOREACTOR_SIGNED : 0)`;
    case 'pointerFormat':
      // An array is its own address, and a pointer here is null.
      return `__builtin_classify_type(${field}) != __builtin_classify_type(zeros) ? ${NO_POINTER} : (const void *)${field} ? 0 : (int)sizeof(void *)`;
  }
}

function probeSource({ definition }: Workshop, facts: readonly Fact[]): string {
  return [
    '#include <stdio.h>',
    '#include <stdlib.h>',
    '#include "foreactor.h"',
    ...definition.headers.flatMap(({ name }, index) => [`#line 1 "header ${index}"`, `#include "${name}"`]),
    // It ends before the headers' static constructors run, which may need the rest of the program.
    '__attribute__((constructor(101))) static void foreactor_probe(void) {',
    'char *zeros = (char *)calloc(1, 1 << 28);',
    ...facts.flatMap((fact, index) => [`#line 1 "fact ${index}"`, `printf("%.17g\\n", (double)(${question(fact)}));`]),
    '_Exit(fflush(stdout) != 0);',
    '}',
    'int main(void) { return 1; }\n',
  ].join('\n');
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
  const subject =
    fact.kind === 'constant' ? fact.name : fact.kind === 'size' ? fact.struct : `${fact.struct}.${fact.field}`;
  const remedy = "Check its spelling and type, and name the header that defines it in 'headers'.";
  return errorAt(fact.location, `the headers do not give ${subject}: ${complaint}`, remedy);
}

export async function resolveFacts(workshop: Workshop, facts: readonly Fact[]): Promise<number[]> {
  if (facts.length === 0) return [];
  const source = workshop.write('probe.txt', probeSource(workshop, facts));
  const probe = workshop.path('probe');
  const compile = (language: Language): Promise<ToolResult> =>
    workshop.compileTracked(language, [
      ...(language === 'c' ? [] : ['-fno-access-control']),
      '-Wl,--warn-unresolved-symbols,-z,dynamic-undefined-weak,-z,lazy',
      '-x',
      language,
      source,
      '-o',
      probe,
    ]);

  // A `.h` file may hold either language.
  const { headers, helpers } = workshop.definition;
  const looksLikeC = [...headers, ...helpers].every(({ name }) => languageOf(name) === 'c');
  const first = await compile(looksLikeC ? 'c' : 'c++');
  if (!first.ok) {
    const second = await compile(looksLikeC ? 'c++' : 'c').catch(() => first);
    const headersAreCxx = looksLikeC && !firstError(first).startsWith('fact');
    if (!second.ok) throw explain(workshop, facts, headersAreCxx ? second : first);
  }
  const answers = await workshop.run(probe, []);
  if (!answers.ok) throw explain(workshop, facts, answers);
  const values = answers.output.trim().split('\n').map(Number);
  facts.forEach((fact, index) => {
    if (fact.kind !== 'pointerFormat' || values[index] !== NO_POINTER) return;
    const remedy = 'Give the field a number type, as the header does.';
    throw errorAt(fact.location, `${fact.struct}.${fact.field} is neither a pointer nor an array`, remedy);
  });
  return values;
}
