/** Walks that move in ways which the library does not see, on local storage. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compileProgram, writeFiles } from '../support/plugins.js';
import { ENGINES, expectSameAsPlain, GRAPH, outcome, run, SANITIZER, SHIM } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';
import { addLinks, expectForeseen, makeTree, PATHS, WALKER } from './support.js';

const cwd = addLinks(makeTree());

test.concurrent.for([
  'chdir',
  'scandir',
  'breadth_first',
  'nftw',
  'nftw_chdir',
  'nftw_depth',
  'nftw_nested',
  'ftw',
  'fts',
  'fts_nochdir',
  'scandir access',
  'scandir getxattr',
  'scandir readlink',
])('a walk by %s', async (way) => {
  // ftw follows links, and gives up at one that leads to itself.
  const folder = way === 'ftw' ? makeTree() : cwd;
  // The names that it has listed are also a list, whose graph would take over some calls.
  const options = { cwd: folder, env: { [`DEPTH_${GRAPH.names}`]: '0' } };
  const { plain } = await expectForeseen([WALKER, ...way.split(' ')], GRAPH.walk, PATHS.length / 6, options);
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  expect(plain.stdout).toContain('y/f7.txt');
});

test('nftw gives back the result with which the program stops it', async () => {
  const { plain } = await expectForeseen([WALKER, 'nftw_stopped'], GRAPH.walk, 4, { cwd });
  expect(plain.stdout).toContain('result 42');
});

test('the paths that glob finds are a list', async () => {
  const { plain } = await expectForeseen([WALKER, 'glob'], GRAPH.names, 16, { cwd });
  expect(plain.stdout).toContain('tree/d/f7.txt');
});

// The sanitizers' own wrapper crashes on GLOB_DOOFFS.
test.skipIf(SANITIZER)('glob keeps its flags, its errors and the fields of its result', async () => {
  const { plain } = await expectForeseen([WALKER, 'glob_flags'], GRAPH.names, 16, { cwd });
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  for (const sign of ['error tree/loop.link', 'opening tree/a', 'tree/a/x/\n']) expect(plain.stdout).toContain(sign);
});

const FTW_BY_NFTW = `
#include <ftw.h>
static int (*given)(const char *, const struct stat *, int);
static int pass_on(const char *path, const struct stat *status, int type, struct FTW *place) {
    return given(path, status, type);
}
int ftw(const char *path, int (*visit)(const char *, const struct stat *, int), int count) {
    given = visit;
    return nftw(path, pass_on, count, 0);
}`;

test.skipIf(SANITIZER)('a later library may make one walk of another', async () => {
  const folder = writeFiles(makeTree(), { 'ftw.c': FTW_BY_NFTW });
  compileProgram(folder, 'ftw.c', '-shared', '-fPIC', '-o', 'ftw.so');
  const options = { cwd: folder, preload: [SHIM, join(folder, 'ftw.so')] };
  await expectForeseen([WALKER, 'ftw'], GRAPH.walk, PATHS.length / 4, options);
});

test('fopen is served a stream like its own, unless serving is off', async () => {
  const command = [WALKER, 'scandir', 'stream'];
  const runs = await expectSameAsPlain(command, { graphs: [GRAPH.walk], cwd });
  for (const engine of ENGINES) expect(runs[engine].counters.served).toBeGreaterThan(PATHS.length / 4);

  const warmOnly = await run('pool', command, { graphs: [GRAPH.walk], cwd, serve: 'no' });
  expect(outcome(warmOnly)).toEqual(outcome(runs.plain));
  expect(warmOnly.counters.served).toBe(0);
  expect(warmOnly.counters.warmed).toBeGreaterThan(PATHS.length / 4);
});

test.for([
  ['bash', 'echo */status'],
  ['dash', 'echo */status'],
  ['bash', 'for job in *; do read -r a <"$job/status"; read -r b <"$job/logs/last"; echo "$a $b"; done'],
])('the same names under each entry: %s, %s', async ([program, script]) => {
  const jobs = Array.from({ length: 100 }, (_, n) => `job${n}`);
  const files = jobs.flatMap((job) => [`${job}/status`, `${job}/logs/last`]).map((path) => [path, `${path}\n`]);
  const folder = writeFiles(newFolder(), { ...Object.fromEntries(files), 'job17a/other': '', job20a: '' });
  const { plain } = await expectForeseen([program, '-c', script], GRAPH.each, jobs.length / 2, { cwd: folder });
  expect(plain.stdout).toContain('job29/status');
});
