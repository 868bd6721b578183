/** A tree with every kind of entry that a walk must get past, and a description of one that leaves nothing out. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { ENGINES, expectSameAsPlain, type Mode, type RunOptions } from '../support/shim.js';

const MAKE_TREE = String.raw`
  mkdir -p tree/{a,B,c}/{x,Y,z} tree/empty tree/odd tree/wide tree/deep/1/2/3/4/5/6/7/8/9
  for folder in tree/{a,B,c}/{.,x,Y,z} tree/deep/1/2/3/4/5/6/7/8/9; do
    for name in one.c Two.h three.c .four; do printf 'some text\nneedle in %s\n' "$folder/$name" >"$folder/$name"; done
  done
  for n in {1..100}; do echo "needle $n" >tree/wide/$n; done
  cd tree/odd
  for name in 'a space' $'a\nnewline' $'latin-\xe9' été ./-dash; do echo needle >"$name"; done
  seq 100000 >large
  : >nothing
  truncate -s 1M sparse && echo needle >>sparse
  ln large hard-link
  ln -s large to-file; ln -s ../a to-folder; ln -s missing dangling; ln -s loop loop
  mkfifo fifo
  chmod 751 large
  cd ..
  find . -exec touch -hd @1000000000 {} +`;

const root = mkdtempSync(join(tmpdir(), 'tools-'));
afterAll(() => void execFileSync('sh', ['-c', 'chmod -R u+rwx "$0" && rm -r "$0"', root]));

/** A new folder that holds `tree`, in which the script then runs. */
export function folderWithTree(script = ''): string {
  const folder = mkdtempSync(join(root, 'run-'));
  for (const step of [MAKE_TREE, script]) execFileSync('bash', ['-ec', step], { cwd: folder });
  return folder;
}

function describeFiles(folder: string, withTimes: boolean): string[] {
  const script = String.raw`
    find . -mindepth 1 -printf '%p %y %m %U %n %l\0' ${withTimes ? String.raw`! -type d -printf '%p %T@\0'` : ''}
    find . -type f -exec sha1sum --zero {} +`;
  return execFileSync('bash', ['-ec', script], { cwd: folder, encoding: 'latin1' }).split('\0').sort();
}

interface ChangeOptions extends RunOptions {
  /** A script that runs before the command, plain. */
  prepare?: string;
  /** Whether the command keeps times of modification, so that they can be compared. */
  keepsTimes?: boolean;
}

/** Gives each mode a tree of its own, and compares the files that the command leaves too. */
export async function expectSameFilesAsPlain(command: string[], { prepare, keepsTimes, ...options }: ChangeOptions) {
  const folders = {} as Record<Mode, string>;
  const cwd = (mode: Mode) => (folders[mode] = folderWithTree(prepare));
  const runs = await expectSameAsPlain(command, { ...options, cwd });
  const expected = describeFiles(folders.plain, keepsTimes);
  for (const engine of ENGINES)
    expect(describeFiles(folders[engine], keepsTimes), `on the ${engine}`).toEqual(expected);
  return runs;
}

/** Early calls prove little if they were all wrong guesses: the program must have gone on to make them. */
export function expectPredicted(runs: Awaited<ReturnType<typeof expectSameAsPlain>>): void {
  for (const engine of ENGINES) {
    const { served, warmed, preIssued } = runs[engine].counters;
    expect(served + warmed, `early calls of use on the ${engine}`).toBeGreaterThan(preIssued / 2);
  }
}
