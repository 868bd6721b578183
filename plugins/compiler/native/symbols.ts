/** Finds the functions that a plugin names as their source does, and the way to wrap each. */
import { basename } from 'node:path';
import { errorAt, type PluginError } from '../error.js';
import { isCalledDirectly, isReferredTo } from '../patch/references.js';
import { type Patch, planPatch } from '../patch/plan.js';
import { Unpatchable } from '../patch/moving.js';
import type { Named } from '../read/definition.js';
import { type Binary, compact, findBinary, type FunctionSymbol, readBinary, type SymbolSearch } from './binaries.js';
import type { Workshop } from './workshop.js';

export interface Wrapping {
  readonly symbol: string;
  /** Whether the plugin defines the symbol, and so gets the calls that the loader resolves. */
  readonly interposes: boolean;
  readonly patch?: Patch | undefined;
  /** Why it will get no calls, with a remedy. */
  readonly obstacle?: string;
  readonly isOnTrust?: boolean;
}

const KEEP_WHOLE = 'Mark it __attribute__((noipa)), or noinline for Clang, or wrap a function that calls it.';
const RELINK = "Wrap a function that calls it, or relink with the flags that 'foreactor build --wrap' prints.";

/** Two letters have changed places, or one is wrong, missing or spare. */
function isSlipFor(typed: string, name: string): boolean {
  let at = 0;
  while (at < typed.length && typed[at] === name[at]) at++;
  const [a, b] = [typed.slice(at), name.slice(at)];
  const swapped = `${a.slice(1, 2)}${a.slice(0, 1)}${a.slice(2)}`;
  return swapped === b || a.slice(1) === b.slice(1) || a.slice(1) === b || a === b.slice(1);
}

function choose({ functions }: Binary, { name, location }: Named): FunctionSymbol | undefined {
  const wanted = compact(name);
  const exact = functions.filter(({ symbol, signature }) => symbol === name || compact(signature) === wanted);
  const matches = exact[0] ? exact : functions.filter((each) => each.name === wanted);
  const overloads = [...new Set(matches.map(({ signature }) => signature))];
  if (overloads.length > 1) throw errorAt(location, `${name} is overloaded`, `Name one of: ${overloads.join('; ')}`);
  return matches[0];
}

/** An inlined function leaves no trace, so only a name that is close to another is taken for a mistake. */
function missing(binary: Binary, { name, location }: Named, search: SymbolSearch): Wrapping {
  const bare = compact(name).replace(/\(.*/, '');
  const program = basename(binary.file);
  const refusal = (remedy: string): PluginError =>
    errorAt(location, `unknown symbol: neither ${program} nor its libraries define ${name}`, remedy);
  const near = binary.functions.find((each) => `::${each.name}`.endsWith(`::${bare}`));
  if (near) throw refusal(`Did you mean ${near.signature}?`);
  const slip = binary.functions.find((each) => bare.length > 3 && isSlipFor(bare, each.name));
  const cause = binary.isStripped
    ? `${program} is stripped: install its debug symbols${binary.buildId && `, whose build id is ${binary.buildId}`}.`
    : `If it was inlined: ${KEEP_WHOLE.replace('Mark', 'mark')}`;
  const spelling = `Check its spelling${slip ? `, which is close to ${slip.name}` : ''}.`;
  const error = refusal(`${spelling} ${cause} If another program or library has it, name that in 'binary'.`);
  if (slip || !search.mayRunPlain) throw error;
  return { symbol: `missing_${location.line}_${location.column}`, interposes: false, obstacle: error.message };
}

/** The compiler gives these endings to a function that it leaves as it was declared. */
const WHOLE = /^\w+(\.(lto_priv|llvm|__uniq)\.\d+|\.localalias(\.\d+)?)*$/;

async function patchOf(workshop: Workshop, binary: Binary, { bodies }: FunctionSymbol): Promise<Patch> {
  const [body, twin] = bodies.filter(({ symbol }) => WHOLE.test(symbol));
  if (twin) throw new Unpatchable('several source files have a function of that name');
  if (body) return planPatch(workshop, binary, body, bodies);
  throw new Unpatchable(`the compiler has left only ${bodies[0]?.symbol}, whose parameters may differ`, KEEP_WHOLE);
}

async function wrapInside(workshop: Workshop, binary: Binary, found: FunctionSymbol, named: Named): Promise<Wrapping> {
  const wrapping = { symbol: found.symbol, interposes: false };
  const obstacle = (cause: string, remedy: string): string =>
    errorAt(named.location, `${named.name} cannot be wrapped in ${basename(binary.file)}: ${cause}`, remedy).message;
  try {
    const patch = await patchOf(workshop, binary, found);
    if (isReferredTo(binary, patch.address)) return { ...wrapping, patch };
    return { ...wrapping, patch, obstacle: obstacle('nothing calls it, so every call was inlined', KEEP_WHOLE) };
  } catch (error) {
    if (!(error instanceof Unpatchable)) throw error;
    return { ...wrapping, obstacle: obstacle(error.message, error.remedy ?? RELINK) };
  }
}

/** A library that was linked with -Bsymbolic calls its own functions without the loader. */
async function wrapExported(workshop: Workshop, binary: Binary, found: FunctionSymbol): Promise<Wrapping> {
  const wrapping = { symbol: found.symbol, interposes: true };
  if (!found.bodies.some(({ address }) => isCalledDirectly(binary, address))) return wrapping;
  try {
    return { ...wrapping, patch: await patchOf(workshop, binary, found) };
  } catch (error) {
    if (error instanceof Unpatchable) return wrapping;
    throw error;
  }
}

function takeOnTrust({ name, location }: Named): Wrapping {
  if (/^[A-Za-z_]\w*$/.test(name)) return { symbol: name, interposes: true, isOnTrust: true };
  throw errorAt(
    location,
    `the symbol of ${name} must be looked up`,
    "Name the program or library that has it in 'binary'.",
  );
}

async function wrap(
  workshop: Workshop,
  binary: Binary | undefined,
  named: Named,
  search: SymbolSearch,
): Promise<Wrapping> {
  // With no binary, or with a script that may run any, there is nothing to check against.
  if (!binary?.functions.length) return takeOnTrust(named);
  const found = choose(binary, named);
  if (!found) return missing(binary, named, search);
  if (found.route === 'relinked') return { symbol: found.symbol, interposes: true };
  return found.route ? wrapExported(workshop, binary, found) : wrapInside(workshop, binary, found, named);
}

/** For the wrapped function, and then for those of `pausedIn`. */
export async function resolveWrappings(workshop: Workshop, search: SymbolSearch): Promise<Wrapping[]> {
  const { wraps, pausedIn } = workshop.definition;
  if (!wraps) return [];
  const file = await findBinary(workshop, search);
  const binary = file === undefined ? undefined : await readBinary(workshop, file);
  const wrappings: Wrapping[] = [];
  for (const named of [wraps, ...pausedIn]) {
    const wrapping = await wrap(workshop, binary, named, search);
    if (wrappings.some(({ symbol }) => symbol === wrapping.symbol)) {
      throw errorAt(named.location, `${named.name} is named twice`, 'Remove one of them.');
    }
    wrappings.push(wrapping);
  }
  // Without one of its pauses, a graph would be shown calls that it does not describe.
  const isWhole = wrappings.every(({ interposes, patch }) => interposes || patch);
  return isWhole ? wrappings : wrappings.map((each) => ({ ...each, interposes: false, patch: undefined }));
}
