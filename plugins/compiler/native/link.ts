/** Turns generated C and the plugin's helpers into a shared object. */
import { existsSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { errorAt } from '../error.js';
import type { Helper } from '../ir.js';
import { exportsOfProgram, type SymbolSearch } from './binaries.js';
import { firstError, languageOf, type Workshop } from './workshop.js';

/** Contraction into fused multiply-adds would round differently from JavaScript. */
const GENERATED_FLAGS = ['-std=gnu11', '-fexceptions', '-ffp-contract=off', '-fno-lto', '-c'];
/** A plugin is preloaded, so a helper that it exported would replace any function of that name in the program. */
const HELPER_FLAGS = ['-fvisibility=hidden', '-g', '-c'];

export async function compileGenerated(workshop: Workshop, code: string, object: string): Promise<void> {
  const result = await workshop.compiler('c', [...GENERATED_FLAGS, workshop.write('plugin.c', code), '-o', object]);
  if (result.ok) return;
  const remedy = 'Check that the output can be written, and that the C compiler works (apt install build-essential).';
  throw errorAt(workshop.definition.location, `the C compiler failed: ${firstError(result)}`, remedy);
}

async function compileHelpers(workshop: Workshop): Promise<string[]> {
  const objects: string[] = [];
  for (const { name, location } of workshop.definition.helpers) {
    const file = resolve(workshop.definition.directory, name);
    if (!existsSync(file)) {
      throw errorAt(location, `cannot find ${name}`, "A helper's path is relative to the plugin's.");
    }
    const object = workshop.path(`helper-${objects.length}.o`);
    const result = await workshop.compileTracked(languageOf(file), [...HELPER_FLAGS, file, '-o', object]);
    if (!result.ok) throw errorAt(location, `${name} does not compile`, firstError(result));
    objects.push(object);
  }
  return objects;
}

async function assertDefined(
  workshop: Workshop,
  helpers: readonly Helper[],
  objects: readonly string[],
): Promise<void> {
  const listing =
    objects.length > 0 ? (await workshop.run('nm', ['--defined-only', '--portability', ...objects])).output : '';
  const globalFunctions = new Set(listing.match(/^\S+(?= [TW])/gm));
  const missing = helpers.find(({ name }) => !globalFunctions.has(name));
  if (!missing) return;
  const remedy = `Define it in a file named in 'helpers'; not static, and extern "C" in C++.`;
  throw errorAt(missing.location, `unknown symbol: no helper defines ${missing.name}`, remedy);
}

/** The loader would end the program at a helper's first use of a symbol that nothing defines. */
async function assertResolvable(workshop: Workshop, plugin: string, search: SymbolSearch): Promise<void> {
  const [helper] = workshop.definition.helpers;
  if (!helper) return;
  const { output, errors } = await workshop.run('ldd', ['--function-relocs', resolve(plugin)]);
  const needed = [...(output + errors).matchAll(/^undefined symbol: (\w+)/gm)].map(([, symbol = '']) => symbol);
  const offered = needed.length > 0 ? await exportsOfProgram(workshop, search) : [];
  const missing = needed.find((symbol) => !offered.includes(symbol));
  if (!missing) return;
  rmSync(plugin);
  const name = (await workshop.run('c++filt', [missing])).output.trim();
  throw errorAt(
    helper.location,
    `unknown symbol: a helper uses ${name}, which the program does not export`,
    "Add the source that defines it to 'helpers', or its library to 'libraries'.",
  );
}

export async function linkPlugin(
  workshop: Workshop,
  code: string,
  helpers: readonly Helper[],
  output: string,
  search: SymbolSearch,
): Promise<void> {
  const { definition } = workshop;
  const objects = await compileHelpers(workshop);
  await assertDefined(workshop, helpers, objects);
  await compileGenerated(workshop, code, workshop.path('plugin.o'));

  const language = definition.helpers.some(({ name }) => languageOf(name) === 'c++') ? 'c++' : 'c';
  const libraries = [...definition.libraries.map(({ name }) => `-l${name}`), '-ldl', '-lm'];
  // The shim keeps pointers into the plugin, so it must never be unloaded.
  const flags = ['-shared', '-Wl,-z,nodelete', '-Wl,--as-needed', '-o', output];
  const result = await workshop.compiler(language, [...flags, workshop.path('plugin.o'), ...objects, ...libraries]);
  if (result.ok) return assertResolvable(workshop, output, search);
  const remedy = "Check that the output can be written, and that everything in 'libraries' is installed.";
  throw errorAt(definition.location, `the plugin cannot be linked: ${firstError(result)}`, remedy);
}
