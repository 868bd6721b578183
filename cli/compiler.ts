/** The plugin compiler, which stays outside the bundle: TypeScript takes longer to load than most commands to run. */
import { dirname } from 'node:path';
import type { LoadedPlugin } from '../plugins/compiler/cache.js';
import { say } from './output.js';

export function loadCompiler(): Promise<typeof import('../plugins/compiler/index.js')> {
  return import('../plugins/compiler/index.js');
}

/** Loads the compiler only if the cache lacks the plugin. Wrapped functions are looked up in `program`. */
export async function loadPlugin(file: string, program?: string): Promise<LoadedPlugin> {
  const cache = await import('../plugins/compiler/cache.js');
  const plugin = await cache.loadPlugin(file, { program });
  const [wanted, used] = [cache.preferredCacheDirectory(), dirname(plugin.library)];
  if (!file.endsWith('.so') && used !== wanted) {
    const remedy = "set XDG_CACHE_HOME to a folder that you can write to, or use a .so from 'foreactor build'";
    say(`cannot write to ${wanted}, so ${file} is compiled into ${used}, which may be cleared; ${remedy}`);
  }
  return plugin;
}
