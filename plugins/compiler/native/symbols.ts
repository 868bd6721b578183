/** Finds the symbol of a function that a plugin names as its source does. */
import { accessSync, constants, existsSync, readFileSync, statSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { errorAt } from '../error.js';
import type { Named } from '../read/definition.js';
import type { Workshop } from './workshop.js';

interface FunctionSymbol {
  readonly symbol: string;
  /** With its namespaces, but no parameters or spaces. */
  readonly name: string;
  readonly signature: string;
  /** Whether a preloaded plugin gets its calls. */
  readonly reachable: boolean;
}

export interface SymbolSearch {
  /** The command being run. */
  readonly program?: string | undefined;
  /** Set when the plugin is about to be used, rather than built for a later relink. */
  readonly mustBeReachable?: boolean;
}

const HOOK = 'foreactor_hook_';
/** The letters by which nm marks symbols, as the inside of a character class. */
const NM_KINDS = { any: 'A-Za-z', functions: 'TWti', globalFunctions: 'TWi' };

function compact(signature: string): string {
  return signature.replace(/\[abi:\w+\]|\s/g, '');
}

function isReadable(file: string): boolean {
  try {
    accessSync(file, constants.R_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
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

/** `kinds` is one of `NM_KINDS`. */
async function definedIn(workshop: Workshop, file: string, kinds: string, ...flags: string[]): Promise<string[]> {
  workshop.inputs.add(resolve(file));
  const { output } = await workshop.run('nm', ['--defined-only', '--portability', ...flags, resolve(file)]);
  return [...output.matchAll(RegExp(`^(\\w+)(?:@\\S+)? [${kinds}] `, 'gm'))].map(([, symbol = '']) => symbol);
}

async function exportedBy(workshop: Workshop, files: readonly string[], kinds: string): Promise<string[]> {
  return (await Promise.all(files.map((file) => definedIn(workshop, file, kinds, '--dynamic')))).flat();
}

async function librariesOf(workshop: Workshop, binary: string): Promise<string[]> {
  const { output } = await workshop.run('ldd', [resolve(binary)]);
  // A library that was linked by its path has no name in front.
  return [...output.matchAll(/(?:=> |^\t)(.*\/.*) \(0x/gm)].map(([, path = '']) => path.replace(/^.* => /, ''));
}

/** Every function and variable that a helper could take from the program. */
export async function exportsOfProgram(workshop: Workshop, search: SymbolSearch): Promise<string[]> {
  const binary = await findBinary(workshop, search);
  return binary ? exportedBy(workshop, [binary, ...(await librariesOf(workshop, binary))], NM_KINDS.any) : [];
}

/** The functions that a program was relinked for. Their hooks are named in strings, which stripping leaves. */
function relinkedIn(binary: string): string[] {
  const bytes = readFileSync(binary);
  const symbols: string[] = [];
  for (let at = bytes.indexOf(HOOK); at >= 0; at = bytes.indexOf(HOOK, at + 1)) {
    symbols.push(bytes.toString('latin1', at + HOOK.length, bytes.indexOf(0, at)));
  }
  return symbols.filter((symbol) => /^\w+$/.test(symbol));
}

async function functionsOf(workshop: Workshop, binary: string): Promise<FunctionSymbol[]> {
  const libraries = await librariesOf(workshop, binary);
  if (/\.so(\.|$)/.test(binary)) libraries.unshift(binary);
  const own = await definedIn(workshop, binary, NM_KINDS.functions);
  // A binary that can be run but not read has no symbols to show.
  const relinked = isReadable(binary) ? relinkedIn(binary) : [];
  const reachable = new Set([...relinked, ...(await exportedBy(workshop, libraries, NM_KINDS.globalFunctions))]);
  const symbols = [...new Set([...reachable, ...own])];
  const demangle = async (...flags: string[]): Promise<string[]> =>
    (await workshop.run('c++filt', flags, { input: symbols.join('\n') })).output.split('\n');
  const [signatures, names] = await Promise.all([demangle(), demangle('--no-params')]);
  return symbols.map((symbol, index) => ({
    symbol,
    name: compact(names[index] ?? symbol),
    signature: signatures[index] ?? symbol,
    reachable: reachable.has(symbol),
  }));
}

function choose(functions: readonly FunctionSymbol[], { name, location }: Named, binary: string): FunctionSymbol {
  const wanted = compact(name);
  const exact = functions.filter(({ symbol, signature }) => symbol === name || compact(signature) === wanted);
  const matches = exact[0] ? exact : functions.filter((each) => each.name === wanted);
  const overloads = [...new Set(matches.map(({ signature }) => signature))];
  if (overloads.length > 1) throw errorAt(location, `${name} is overloaded`, `Name one of: ${overloads.join('; ')}`);
  if (matches[0]) return matches[0];
  const near = functions.find((each) => `::${each.name}`.endsWith(`::${wanted.replace(/\(.*/, '')}`));
  throw errorAt(
    location,
    `unknown symbol: neither ${basename(binary)} nor its libraries define ${name}`,
    near
      ? `Did you mean ${near.signature}?`
      : "Check its spelling and namespace, and that it is not inlined. If another program or library has it, name that in 'binary'.",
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
      const remedy =
        "Relink it with the flags that 'foreactor build --wrap' prints. Its callers must be in another source file.";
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
