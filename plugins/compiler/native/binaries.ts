/** The functions of a program and its libraries. */
import { accessSync, constants, existsSync, readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { errorAt } from '../error.js';
import { type Elf, findDebugFile, readElf } from './elf.js';
import type { Workshop } from './workshop.js';

export interface SymbolSearch {
  /** The command being run. */
  readonly program?: string | undefined;
  /** Set when the command is about to run, which it should do even if the function turns out to have been inlined. */
  readonly mayRunPlain?: boolean;
}

/** A symbol that a binary defines. */
export interface Body {
  /** A compiler adds to the function's symbol for a part or an altered copy: `scan.cold`, `scan.isra.0`. */
  readonly symbol: string;
  readonly address: number;
  readonly size: number;
}

export interface FunctionSymbol {
  readonly symbol: string;
  /** With its namespaces, but no parameters or spaces. */
  readonly name: string;
  readonly signature: string;
  /** How a preloaded plugin gets its calls with no patch, if it does. */
  readonly route: 'exported' | 'relinked' | undefined;
  /** Those in the binary itself. */
  readonly bodies: readonly Body[];
}

export interface Binary extends Elf {
  readonly functions: readonly FunctionSymbol[];
  /** Whether it has no symbols but those that it exports, and no debug file. */
  readonly isStripped: boolean;
}

const HOOK = 'foreactor_hook_';
/** The letters by which nm marks symbols, as the inside of a character class. An `i` only chooses a function. */
const NM_KINDS = { any: 'A-Za-z', bodies: 'TWt', globalFunctions: 'TWi' };

export function compact(signature: string): string {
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

export async function findBinary(workshop: Workshop, { program }: SymbolSearch): Promise<string | undefined> {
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
async function definedIn(workshop: Workshop, file: string, kinds: string, ...flags: string[]): Promise<Body[]> {
  workshop.inputs.add(resolve(file));
  const { output } = await workshop.run('nm', ['--defined-only', '--portability', ...flags, resolve(file)]);
  const lines = output.matchAll(RegExp(`^(\\w[\\w.]*)(?:@\\S+)? [${kinds}] (\\w+) ?(\\w*)`, 'gm'));
  return [...lines].map(([, symbol = '', address = '', size]) => ({
    symbol,
    address: parseInt(address, 16),
    size: parseInt(size || '0', 16),
  }));
}

async function exportedBy(workshop: Workshop, files: readonly string[], kinds: string): Promise<string[]> {
  const lists = await Promise.all(files.map((file) => definedIn(workshop, file, kinds, '--dynamic')));
  return lists.flat().map(({ symbol }) => symbol);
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

/** By the symbol of the function that each is of. */
function groupBodies(bodies: readonly Body[]): Map<string, Body[]> {
  const groups = new Map<string, Body[]>();
  for (const body of bodies) {
    const symbol = body.symbol.replace(/\..*/, '');
    const group = groups.get(symbol) ?? [];
    if (!group.some((other) => other.address === body.address)) groups.set(symbol, [...group, body]);
  }
  return groups;
}

export async function readBinary(workshop: Workshop, file: string): Promise<Binary> {
  const [elf, libraries, own, dynamic] = await Promise.all([
    readElf(workshop, file),
    librariesOf(workshop, file),
    definedIn(workshop, file, NM_KINDS.bodies),
    definedIn(workshop, file, NM_KINDS.bodies, '--dynamic'),
  ]);
  const debugFile = await findDebugFile(workshop, elf);
  const listed = [...own, ...(debugFile ? await definedIn(workshop, debugFile, NM_KINDS.bodies) : [])];
  const bodies = groupBodies([...dynamic, ...listed]);
  if (/\.so(\.|$)/.test(file)) libraries.unshift(file);
  const exported = new Set(await exportedBy(workshop, libraries, NM_KINDS.globalFunctions));
  // A binary that can be run but not read has no symbols to show.
  const relinked = isReadable(file) ? relinkedIn(file) : [];

  const symbols = [...new Set([...relinked, ...exported, ...bodies.keys()])];
  const demangle = async (...flags: string[]): Promise<string[]> =>
    (await workshop.run('c++filt', flags, { input: symbols.join('\n') })).output.split('\n');
  const [signatures, names] = await Promise.all([demangle(), demangle('--no-params')]);
  const routeOf = (symbol: string): FunctionSymbol['route'] => {
    if (relinked.includes(symbol)) return 'relinked';
    // A program's own function hides any of its libraries' that has the same name.
    return exported.has(symbol) && (libraries[0] === file || !bodies.has(symbol)) ? 'exported' : undefined;
  };
  const functions = symbols.map((symbol, index) => ({
    symbol,
    name: compact(names[index] ?? symbol),
    signature: signatures[index] ?? symbol,
    route: routeOf(symbol),
    bodies: bodies.get(symbol) ?? [],
  }));
  return { ...elf, functions, isStripped: listed.length === 0 };
}
