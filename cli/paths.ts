import { fileURLToPath } from 'node:url';

// Tests run this file where it lies; compiled, it is one level further down, in dist/.
const root = fileURLToPath(new URL(import.meta.url.endsWith('.ts') ? '..' : '../..', import.meta.url));

/** The absolute path of a file in this package. */
export function packagePath(relative: string): string {
  return root + relative;
}
