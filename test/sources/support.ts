/** Trees, scripts and checks that the tests of every source of names share. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { writeFiles } from '../support/plugins.js';
import { ENGINES, expectSameAsPlain, run, type Run, type RunOptions } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';

export const WALKER = packagePath('build/test/walker');

const FOLDERS = ['a', 'a/x', 'b', 'c', 'c/y', 'd'];
const inEachFolder = (count, nameOf) =>
  FOLDERS.flatMap((folder) => Array.from({ length: count }, (_, n) => `tree/${folder}/${nameOf(n)}`));
const SORTED = inEachFolder(8, (n) => `f${n}.txt`);
/** In an order that no walk has, so that only a list can foretell it. */
export const PATHS = SORTED.map((_, n) => SORTED[(n * 29) % SORTED.length]);

export const lines = (texts: string[]) => texts.map((text) => `${text}\n`).join('');
export const shell = (cwd: string, script: string) => execFileSync('bash', ['-ec', script], { cwd, encoding: 'utf8' });

/** The folder `tree`, in which each file holds its own path, and `list`, which names them. */
export function makeTree(folder = newFolder()): string {
  writeFiles(folder, { ...Object.fromEntries(PATHS.map((path) => [path, `${path}\n`])), list: lines(PATHS) });
  return folder;
}

export function addLinks(folder: string): string {
  for (const path of inEachFolder(6, (n) => `l${n}.link`)) symlinkSync('f1.txt', join(folder, path));
  symlinkSync('nothing', join(folder, 'tree/a/dangling.link'));
  symlinkSync('loop.link', join(folder, 'tree/loop.link'));
  mkdirSync(join(folder, 'tree/empty'));
  return folder;
}

/** Reads the first line of each file that its input names, and starts no child. */
export const READ_LOOP = 'while read -r name; do read -r line <"$name"; echo "$line"; done';

/** Every call on a name that the command and its helpers make on the pool, as strace prints it. */
export async function callsOnNames(command: string[], options: RunOptions): Promise<string[]> {
  const log = join(newFolder(), 'log');
  await run('pool', ['strace', '-f', '--seccomp-bpf', '-e', 'trace=%file', '-o', log, ...command], options);
  return readFileSync(log, 'utf8').split('\n');
}

export const callsOfUse = ({ counters }: Run) => counters.served + counters.warmed;

/** Checks that the command gives what it gives plain, and that it had the use of so many of this graph's calls. */
export async function expectForeseen(command: string[], graph: number, least: number, options: Partial<RunOptions>) {
  const runs = await expectSameAsPlain(command, { graphs: [graph], ...options });
  for (const engine of ENGINES) expect(callsOfUse(runs[engine]), `of use on the ${engine}`).toBeGreaterThan(least);
  return runs;
}
