/** A user's plugin on its way through `run`, `build` and `graph`. */
import { mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildWrappable, folderWith, foreactorIn, pluginText, writeFiles } from '../support/plugins.js';
import { scratchFolder } from '../support/shim.js';
import { noise } from './support.js';

/** Each of the plugin's four sources has a say in the reads. */
const PROJECT = {
  data: noise(64),
  'program.c': `
    #include "${import.meta.dirname}/example.h"
    void work(int fd) { print_checksum(sum_blocks(fd, 2, 3)); }
    int main(void) { work(open_data()); }`,
  'plugin.ts': pluginText(
    "headers: ['page.h'], helpers: ['first.c'], graph(file: Fd) {\n" +
      'for (let i = 0; i < COUNT; i++) pread(file, PAGE, (first() + i) * 4096); }',
    "import { COUNT } from './count.js'; declare const PAGE: number; declare function first(): i32;",
  ),
  'count.ts': 'export const COUNT = 3;',
  'page.h': '#define PAGE 4096',
  'first.c': 'int first(void) { return 2; }',
};

function project(folder = scratchFolder()): string {
  buildWrappable(writeFiles(folder, PROJECT), 'program.c');
  return folder;
}

const verify = (folder: string, plugin = 'plugin.ts', env = {}) =>
  foreactorIn(folder, ['verify', '--plugin', plugin, './program'], { env });
const cached = (folder: string) => readdirSync(join(folder, '.cache/foreactor')).filter((name) => name.endsWith('.so'));

describe('the cache', () => {
  test('spares the compiler while the content stays', () => {
    const folder = project();
    const env = { CC: join(folder, 'noting-cc') };
    writeFileSync(env.CC, `#!/bin/sh\necho >>${folder}/log\nexec cc "$@"`, { mode: 0o755 });
    expect(verify(folder, 'plugin.ts', env).status).toBe(0);
    const log = readFileSync(join(folder, 'log'));
    utimesSync(join(folder, 'plugin.ts'), 1, 1);
    expect(verify(folder, 'plugin.ts', env).status).toBe(0);
    expect(readFileSync(join(folder, 'log'))).toEqual(log);
  });

  test('sees a change in an import, a header or a helper', () => {
    const folder = project();
    expect(verify(folder).status).toBe(0);
    for (const name of ['count.ts', 'page.h', 'first.c']) {
      writeFiles(folder, { ...PROJECT, [name]: PROJECT[name].replace(/\d/, '8') });
      expect(verify(folder).stderr, name).toContain('predicts a call that the program does not make');
    }
    expect(cached(folder)).toHaveLength(4);
  });

  test('mends a damaged entry', () => {
    const folder = project();
    verify(folder);
    const entry = join(folder, '.cache/foreactor', cached(folder)[0]);
    writeFileSync(entry, readFileSync(entry).subarray(0, 100));
    expect(verify(folder).status).toBe(0);
  });
});

test('a plugin that was built ahead of time needs no compiler', () => {
  const folder = project();
  expect(foreactorIn(folder, ['build', 'plugin.ts']).status).toBe(0);
  expect(verify(folder, 'plugin.so', { CC: 'false' }).stderr).toContain('example holds: 3 calls');
});

test.for(['a b:c', 'größe "$HOME" #1 %s', "it's here??)"])('a plugin works in the folder %s', (name) => {
  const folder = join(scratchFolder(), name);
  mkdirSync(folder);
  writeFiles(folder, PROJECT);
  const program = join(project(), 'program');
  const check = () => foreactorIn(folder, ['verify', '--plugin', 'plugin.ts', program]).stderr;
  expect(check()).toContain('example holds: 3 calls');
  writeFiles(folder, { 'page.h': '#define PAGE 512' });
  expect(check()).toContain(`${name}/plugin.ts:4: example predicts`);
});

test('a backslash in the path, which TypeScript cannot read, is named as the cause', () => {
  const { stderr, status } = foreactorIn(writeFiles(scratchFolder(), { 'a\\b.ts': '' }), ['build', 'a\\b.ts']);
  expect(stderr).toContain('the backslash in this path');
  expect(status).not.toBe(0);
});

describe('foreactor graph', () => {
  const weakEdge = packagePath('demoapps/shapes/weak-edge.ts');

  test('marks weak edges and side effects', () => {
    const dot = foreactorIn(scratchFolder(), ['graph', weakEdge]).stdout;
    const [, read] = /(\w+) \[label="pread\(input[^\n]*shape=box\]/.exec(dot);
    const [, write] = /(\w+) \[label="pwrite\(ticks[^\n]*filled/.exec(dot);
    expect(dot).toContain(`${read} -> ${write} [label="weak", style=dashed]`);
    expect(dot.match(/style=dashed/g)).toHaveLength(1);
  });

  test('draws odd text and a loop without a call as SVG', () => {
    const folder = folderWith({ 'odd.ts': pluginText(`graph() { stat('"a\\\\" <b> &lt;'); for (;;) {} }`) });
    const { stdout } = foreactorIn(folder, ['graph', '--format', 'svg', 'odd.ts']);
    expect(stdout).toContain('&quot;a\\\\&quot; &lt;b&gt; &amp;lt;');
  });
});
