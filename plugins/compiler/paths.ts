import { existsSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

function packageRoot(directory: string): string {
  return existsSync(join(directory, 'package.json')) ? directory : packageRoot(dirname(directory));
}

export const COMPILER_DIRECTORY = dirname(fileURLToPath(import.meta.url));
export const ROOT = packageRoot(COMPILER_DIRECTORY);
export const INCLUDE_DIRECTORY = join(ROOT, 'shim/include');
/** An installed package may hold only the declarations. */
export const SDK_ENTRY = existsSync(join(ROOT, 'plugins/sdk/index.ts'))
  ? join(ROOT, 'plugins/sdk/index.ts')
  : join(ROOT, 'dist/plugins/sdk/index.d.ts');

/** With its parents. Node's own recursion never ends where a directory refuses with ENOENT, as those in /proc do. */
export function makeDirectory(path: string, mode: number): void {
  if (!existsSync(dirname(path))) makeDirectory(dirname(path), mode);
  try {
    mkdirSync(path, { mode });
  } catch (error) {
    if (!existsSync(`${path}/`)) throw error;
  }
}
