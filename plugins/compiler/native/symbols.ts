/** Finds the symbol of a function that a plugin names as its source does. */
import { existsSync, readFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { errorAt } from '../error.js';
import type { Named } from '../read/definition.js';
import type { Workshop } from './workshop.js';

interface FunctionSymbol {
  readonly symbol: string;
  readonly demangled: string;
  /** Whether a preloaded plugin gets its calls. */
  readonly reachable: boolean;
}

export interface SymbolSearch {
  /** The command being run. */
  readonly program?: string | undefined;
  /** Set when the plugin is about to be used, rather than built for a later relink. */
  readonly mustBeReachable?: boolean;
}

async function findBinary(workshop: Workshop, { program }: SymbolSearch): Promise<string | undefined> {
  const { binary, directory } = workshop.definition;
  if (!binary) return program;
  if (existsSync(resolve(directory, binary.name))) return resolve(directory, binary.name);
  const library = (await workshop.compiler('c', [`-print-file-name=${binary.name}`])).output.trim();
  if (library.startsWith('/') && existsSync(library)) return library;
  if (program) return program;
  throw errorAt(
    binary.location,
    `cannot find ${binary.name}`,
    "Build or install it. A path is relative to the plugin's.",
  );
}

async function definedIn(workshop: Workshop, file: string, flags: readonly string[]): Promise<string[]> {
  workshop.inputs.add(resolve(file));
  const { output } = await workshop.run('nm', ['--defined-only', '--portability', ...flags, resolve(file)]);
  return [...output.matchAll(/^(\w+)(?:@\S+)? [TWti] /gm)].map(([, symbol = '']) => symbol);
}

async function functionsOf(workshop: Workshop, binary: string): Promise<FunctionSymbol[]> {
  const { output } = await workshop.run('ldd', [resolve(binary)]);
  const libraries = [...output.matchAll(/=> (\/.*) \(0x/g)].map(([, path = '']) => path);
  if (/\.so(\.|$)/.test(binary)) libraries.unshift(binary);
  const exported = await Promise.all(libraries.map((library) => definedIn(workshop, library, ['--dynamic'])));
  // The hooks of a relinked program are named in strings, which stripping leaves.
  const hooks = readFileSync(binary, 'latin1').match(/(?<=foreactor_hook_)\w+/g) ?? [];
  const reachable = new Set([...hooks, ...exported.flat()]);
  const symbols = [...new Set([...reachable, ...(await definedIn(workshop, binary, []))])];
  const demangled = (await workshop.run('c++filt', [], symbols.join('\n'))).output.split('\n');
  return symbols.map((symbol, index) => ({
    symbol,
    demangled: demangled[index] ?? symbol,
    reachable: reachable.has(symbol),
  }));
}

function choose(functions: readonly FunctionSymbol[], { name, location }: Named, binary: string): FunctionSymbol {
  const compact = (signature: string): string => signature.replace(/\[abi:\w+\]|\s/g, '');
  const wanted = compact(name);
  const exact = functions.filter(({ symbol, demangled }) => symbol === name || compact(demangled) === wanted);
  const matches = exact[0] ? exact : functions.filter(({ demangled }) => compact(demangled).startsWith(`${wanted}(`));
  const overloads = [...new Set(matches.map(({ demangled }) => demangled))];
  if (overloads.length > 1) throw errorAt(location, `${name} is overloaded`, `Name one of: ${overloads.join('; ')}`);
  if (matches[0]) return matches[0];
  throw errorAt(
    location,
    `unknown symbol: neither ${basename(binary)} nor its libraries define ${name}`,
    "Check its spelling and namespace, and that it is not inlined. If another program or library has it, name that in 'binary'.",
  );
}

function takeOnTrust({ name, location }: Named): string {
  if (/^[A-Za-z_]\w*$/.test(name)) return name;
  throw errorAt(
    location,
    `the symbol of ${name} must be looked up`,
    "Name the program or library that has it in 'binary'.",
  );
}

/** The wrapped function's symbol, and then those of `pausedIn`. */
export async function resolveSymbols(workshop: Workshop, search: SymbolSearch): Promise<string[]> {
  const { wraps, pausedIn } = workshop.definition;
  if (!wraps) return [];
  const binary = await findBinary(workshop, search);
  const functions = binary ? await functionsOf(workshop, binary) : [];
  const symbols: string[] = [];
  for (const named of [wraps, ...pausedIn]) {
    // With no binary, or with a script that may run any, there is nothing to check against.
    const found = binary && functions.length > 0 ? choose(functions, named, binary) : undefined;
    if (found && !found.reachable && search.mustBeReachable) {
      const remedy = "Relink it with the flags that 'foreactor build --wrap' prints.";
      throw errorAt(
        named.location,
        `${named.name} is called inside one binary, where it cannot be intercepted`,
        remedy,
      );
    }
    const symbol = found?.symbol ?? takeOnTrust(named);
    if (symbols.includes(symbol)) throw errorAt(named.location, `${named.name} is named twice`, 'Remove one of them.');
    symbols.push(symbol);
  }
  return symbols;
}
