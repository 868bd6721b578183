/** The plugin compiler, which stays outside the bundle: TypeScript takes longer to load than most commands to run. */
import type { LoadedPlugin } from '../plugins/compiler/cache.js';

export function loadCompiler(): Promise<typeof import('../plugins/compiler/index.js')> {
  return import('../plugins/compiler/index.js');
}

/** Loads the compiler only if the cache lacks the plugin. Wrapped functions are looked up in `program`. */
export async function loadPlugin(file: string, program?: string): Promise<LoadedPlugin> {
  const cache = await import('../plugins/compiler/cache.js');
  return cache.loadPlugin(file, { program });
}
