/**
 * The plugin compiler. Each stage has a folder:
 *
 *   read     TypeScript source -> checked syntax, and the plugin's definition
 *   lower    -> the graph IR of ir.ts
 *   emit     -> C, or DOT
 *   native   symbols, layouts and linking, by the system's tools
 *   patch    how to wrap a function in the program's memory, from its disassembly
 */
import { relative, resolve } from 'node:path';
import { type Compilation, emitC } from './emit/c.js';
import { emitRelinkStubs } from './emit/c-wrappers.js';
import { emitDot } from './emit/dot.js';
import { errorAt } from './error.js';
import type { Graph } from './ir.js';
import { lowerGraph } from './lower/graph.js';
import type { Manifest } from './manifest.js';
import type { SymbolSearch } from './native/binaries.js';
import { resolveFacts } from './native/facts.js';
import { compileGenerated, linkPlugin } from './native/link.js';
import { resolveWrappings } from './native/symbols.js';
import { Workshop } from './native/workshop.js';
import { ROOT } from './paths.js';
import { type Definition, readDefinition } from './read/definition.js';
import { Source } from './read/source.js';

export interface Analysis {
  readonly definition: Definition;
  readonly graph: Graph;
  readonly files: readonly string[];
}

/** Everything that needs no C compiler. */
export function analysePlugin(file: string): Analysis {
  const source = new Source(resolve(file));
  const { definition, entry } = readDefinition(source);
  return {
    definition,
    graph: lowerGraph(source, definition, entry),
    files: source.files.map(({ fileName }) => fileName),
  };
}

async function withCompilation<T>(
  file: string,
  search: SymbolSearch,
  use: (compilation: Compilation, workshop: Workshop) => T | Promise<T>,
): Promise<T> {
  const { definition, graph, files } = analysePlugin(file);
  const workshop = new Workshop(definition);
  for (const each of files) workshop.inputs.add(each);
  try {
    const { id, name, description, programs, serve, trigger } = definition;
    const wrappings = await resolveWrappings(workshop, search);
    const wraps = wrappings.map(({ symbol }) => symbol);
    const obstacle = wrappings.find((wrapping) => wrapping.obstacle)?.obstacle;
    const doubts = { ...(obstacle && { obstacle }), ...(wrappings[0]?.isOnTrust && { isOnTrust: true }) };
    const manifest = { id, name, description, programs, serve, trigger, wraps, ...doubts };
    const facts = await resolveFacts(workshop, graph.facts);
    return await use({ definition, graph, manifest, wrappings, facts }, workshop);
  } finally {
    workshop.dispose();
  }
}

/** For a plugin that is linked into the shim, which must not depend on where the package lay when it was built. */
export function translatePlugin(file: string): Promise<{ manifest: Manifest; code: string }> {
  return withCompilation(file, {}, (compilation) => {
    const { graph, manifest } = compilation;
    const sites = graph.sites.map(({ location, ...site }) => ({
      ...site,
      location: { ...location, file: relative(ROOT, location.file) },
    }));
    return { manifest, code: emitC({ ...compilation, graph: { ...graph, sites } }) };
  });
}

/** Also returns the files that the shared object was made from. */
export function buildTracked(file: string, output: string, search: SymbolSearch): Promise<[Manifest, string[]]> {
  return withCompilation(file, search, async (compilation, workshop) => {
    const { file: source, line, column } = compilation.definition.idLocation;
    const manifest = { ...compilation.manifest, idPlace: `${source}:${line}:${column}` };
    await linkPlugin(workshop, emitC({ ...compilation, manifest }), compilation.graph.helpers, output, search);
    return [manifest, [...workshop.inputs]];
  });
}

export async function buildPlugin(file: string, output: string, search: SymbolSearch = {}): Promise<Manifest> {
  return (await buildTracked(file, output, search))[0];
}

/** Returns what to add to the program's link command. The object does not hold the graph, which can change freely. */
export function buildWrapObject(file: string, output: string, search: SymbolSearch = {}): Promise<string[]> {
  return withCompilation(file, search, async ({ manifest }, workshop) => {
    if (manifest.wraps.length === 0) {
      const remedy = 'Its programs need no relinking: leave out --wrap.';
      throw errorAt(workshop.definition.location, `${manifest.name} wraps no function`, remedy);
    }
    await compileGenerated(workshop, emitRelinkStubs(manifest.wraps), output);
    return [output, ...manifest.wraps.map((symbol) => `-Wl,--wrap=${symbol}`), '-ldl'];
  });
}

/** As DOT. */
export function drawPlugin(file: string): string {
  const { definition, graph } = analysePlugin(file);
  return emitDot(definition.name, graph);
}
