import { existsSync } from 'node:fs';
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
