/** Which graphs a run has: the built-in ones and the user's plugins. */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import type { LoadedPlugin } from '../plugins/compiler/cache.js';
import type { Manifest } from '../plugins/compiler/manifest.js';
import { loadPlugin } from './compiler.js';
import { UsageError } from './errors.js';
import type { Environment } from './launch/environment.js';
import { preloadedAfterShim } from './launch/preload.js';
import { say } from './output.js';
import { packagePath } from './paths.js';

export interface Graphs {
  /** In order of id. */
  readonly all: readonly Manifest[];
  /** The compiled plugins to preload. */
  readonly libraries: readonly string[];
  /** The plugins that LD_PRELOAD holds already. */
  readonly inheritedLibraries: readonly string[];
  /** The names of the built-in graphs that are to apply to every program. */
  readonly widened: readonly string[];
}

const SHIPPED = packagePath('plugins/builtin');

function builtinGraphs(): Manifest[] {
  return JSON.parse(readFileSync(packagePath('build/builtin.json'), 'utf8')) as Manifest[];
}

/** Plugins that ship with a folder of their own are not linked into the shim, but compiled when they are asked for. */
function onDemandPlugins(): string[] {
  return readdirSync(SHIPPED).filter((name) => existsSync(`${SHIPPED}/${name}/index.ts`));
}

export function shippedNames(): string[] {
  return [...builtinGraphs().map(({ name }) => name), ...onDemandPlugins()];
}

export function findGraph(graphs: readonly Manifest[], idOrName: string): Manifest | undefined {
  return graphs.find(({ id, name }) => name === idOrName || String(id) === idOrName);
}

export function describeChoices(graphs: readonly Manifest[]): string {
  return graphs.map(({ id, name }) => `${name} (${id})`).join(', ');
}

/** The file that a user means by a path, or by the name of a plugin that ships. */
function pluginFile(fileOrName: string, subject = ''): string {
  const builtins = builtinGraphs();
  const builtin = findGraph(builtins, fileOrName);
  if (builtin) return `${SHIPPED}/${builtin.name}.ts`;
  const onDemand = onDemandPlugins();
  if (onDemand.includes(fileOrName)) return `${SHIPPED}/${fileOrName}/index.ts`;
  if (existsSync(fileOrName) && statSync(fileOrName).isFile()) return fileOrName;
  if (existsSync(`${fileOrName}.ts`)) throw new UsageError(`${subject}give the file's whole name, ${fileOrName}.ts`);
  const choices = [describeChoices(builtins), ...onDemand].join(', ');
  throw new UsageError(`${subject}'${fileOrName}' is neither a file nor a plugin that ships; those are ${choices}`);
}

export function pluginSource(fileOrName: string): string {
  const file = pluginFile(fileOrName);
  if (file.endsWith('.so')) throw new UsageError(`${file} is compiled already; name the .ts file that it came from`);
  return file;
}

export function isLinkedIn(idOrName: string): boolean {
  return findGraph(builtinGraphs(), idOrName) !== undefined;
}

/** Whatever else follows the shim in LD_PRELOAD is not ours, and is left alone. */
async function inheritedPlugins(environment: Environment): Promise<LoadedPlugin[]> {
  const candidates = preloadedAfterShim(environment).filter((library) => library.endsWith('.so'));
  const found = await Promise.allSettled(
    candidates.map(async (library) => ({ ...(await loadPlugin(library)), library })),
  );
  return found.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
}

async function namedPlugins(filesOrNames: readonly string[], program: string | undefined): Promise<LoadedPlugin[]> {
  const byId = new Map<number, LoadedPlugin & { source: string }>();
  for (const source of filesOrNames) {
    const { manifest, library } = await loadPlugin(pluginFile(source, '--plugin: '), program);
    // One that was compiled beforehand may have been meant for a later relink.
    if (manifest.obstacle && !source.endsWith('.so')) say(`${manifest.name} will do nothing:\n${manifest.obstacle}`);
    const rival = byId.get(manifest.id);
    if (rival && rival.library !== library) {
      const remedy = `change one of them, at ${rival.manifest.idPlace} or ${manifest.idPlace}`;
      throw new UsageError(`--plugin: ${rival.source} and ${source} both have the id ${manifest.id}; ${remedy}`);
    }
    byId.set(manifest.id, { manifest, library, source });
  }
  return [...byId.values()];
}

/**
 * Compiles what needs compiling, looking up wrapped functions in `program`. A plugin that is named replaces one with
 * its id in the environment.
 */
export async function loadGraphs(
  filesOrNames: readonly string[],
  environment: Environment,
  program?: string,
): Promise<Graphs> {
  const builtins = builtinGraphs();
  const widened = new Set(environment.get('FOREACTOR_PLUGINS')?.match(/[^:]+/g));
  const files: string[] = [];
  for (const fileOrName of filesOrNames) {
    const builtin = findGraph(builtins, fileOrName);
    if (builtin) widened.add(builtin.name);
    else files.push(fileOrName);
  }
  const inherited = await inheritedPlugins(environment);
  const named = await namedPlugins(files, program);
  const byId = new Map([...inherited, ...named].map((plugin) => [plugin.manifest.id, plugin]));
  const plugins = [...byId.values()];
  return {
    all: [
      ...builtins.map((graph) => (widened.has(graph.name) ? { ...graph, programs: [] } : graph)),
      ...plugins.map(({ manifest }) => manifest),
    ].sort((a, b) => a.id - b.id),
    libraries: plugins.map(({ library }) => library),
    inheritedLibraries: inherited.map(({ library }) => library),
    widened: [...widened],
  };
}
