/** The check of the shim's layout that `make lint` runs. */
import { execFileSync, spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { folderWith } from '../support/plugins.js';

function check(files: Record<string, string>) {
  const cwd = folderWith(files);
  for (const source of Object.keys(files).filter((name) => name.endsWith('.c'))) {
    execFileSync('cc', ['-I.', '-c', source, '-o', source.replace(/c$/, 'o')], { cwd });
  }
  return spawnSync('node', [packagePath('dist/scripts/check-layers.js'), '.', '.'], { cwd, encoding: 'utf8' });
}

const calling = (own: string, other: string) => `void ${other}(void); void ${own}(void) { ${other}(); }`;

test.for([
  [{ 'graph/a.c': calling('a', 'b'), 'base/b.c': 'void b(void) {}' }, ''],
  [{ 'graph/a.h': '', 'base/b.c': '#include "graph/a.h"' }, '.: base/b.c uses graph/a.h, above it\n'],
  [{ 'graph/a.c': 'void a(void) {}', 'base/b.c': calling('b', 'a') }, '.: base/b.c uses graph/a.c, above it\n'],
  [
    { 'graph/a.c': calling('a', 'b'), 'graph/b.c': calling('b', 'a') },
    '.: a circle of calls: graph/a.c -> graph/b.c -> graph/a.c\n',
  ],
] as const)('%j', ([files, stderr]) => {
  expect(check(files)).toMatchObject({ stderr, status: stderr ? 1 : 0 });
});
