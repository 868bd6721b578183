/** Which graphs a run has: the built-in ones and the user's plugins. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Manifest } from '../plugins/compiler/manifest.js';
import { UsageError } from './errors.js';
import type { Environment } from './launch/environment.js';
import { preloadedAfterShim } from './launch/preload.js';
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

interface Plugin {
  readonly manifest: Manifest;
  readonly library: string;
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
export function pluginFile(fileOrName: string, subject = ''): string {
  const builtins = builtinGraphs();
  const builtin = findGraph(builtins, fileOrName);
  if (builtin) return `${SHIPPED}/${builtin.name}.ts`;
  const onDemand = onDemandPlugins();
  if (onDemand.includes(fileOrName)) return `${SHIPPED}/${fileOrName}/index.ts`;
  if (existsSync(fileOrName)) return fileOrName;
  const choices = [describeChoices(builtins), ...onDemand].join(', ');
  throw new UsageError(`${subject}'${fileOrName}' is neither a file nor a plugin that ships; those are ${choices}`);
}

async function load(file: string, program?: string): Promise<Plugin> {
  const cache = '../plugins/compiler/cache.js';
  const { loadPlugin } = (await import(cache)) as { loadPlugin: (file: string, options: object) => Promise<Plugin> };
  return loadPlugin(file, { program });
}

/** Whatever else follows the shim in LD_PRELOAD is not ours, and is left alone. */
async function inheritedPlugins(environment: Environment): Promise<Plugin[]> {
  const found = await Promise.allSettled(
    preloadedAfterShim(environment).map(async (library) => ({ ...(await load(library)), library })),
  );
  return found.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
}

async function namedPlugins(filesOrNames: readonly string[], program: string | undefined): Promise<Plugin[]> {
  const byId = new Map<number, Plugin & { source: string }>();
  for (const source of filesOrNames) {
    const { manifest, library } = await load(pluginFile(source, '--plugin: '), program);
    const rival = byId.get(manifest.id);
    if (rival && rival.library !== resolve(library)) {
      throw new UsageError(
        `--plugin: ${rival.source} and ${source} both have the id ${manifest.id}; change one of them`,
      );
    }
    byId.set(manifest.id, { manifest, library: resolve(library), source });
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
  const byId = new Map(
    [...inherited, ...(await namedPlugins(files, program))].map((plugin) => [plugin.manifest.id, plugin]),
  );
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
