/** Real software, copied from this machine to where its start-up is timed. */
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Failure } from '../../cli/errors.js';
import { findProgram } from '../../cli/launch/binary.js';
import { caller } from '../../cli/launch/caller.js';
import { type Job, PYTHON, runIn, writeInto } from './jobs.js';

/** Links are followed, since a distribution shares files between packages in that way. */
function copyInto(folder: string, name: string, source: string): void {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  runIn(folder, 'cp', '-aL', '--', source, name);
}

/** SymPy, which is some 500 modules. */
export const importSympy: Job = {
  setUp(folder) {
    for (const name of ['sympy', 'mpmath']) copyInto(folder, `site/${name}`, `/usr/lib/python3/dist-packages/${name}`);
    runIn(folder, PYTHON, '-m', 'compileall', '-q', 'site');
  },
  argv: [PYTHON, '-B', '-c', "import sympy; print(sympy.factor('x**2 - 1'))"],
  environment: { PYTHONPATH: 'site' },
};

/** npm, asked about a package that depends on nothing. */
export const npmList: Job = {
  setUp(folder) {
    const script = findProgram('npm', caller.environment);
    if (!script) throw new Failure('npm is not installed');
    copyInto(folder, 'npm', dirname(dirname(realpathSync(script))));
    writeInto(folder, 'package.json', '{ "name": "example", "version": "1.0.0" }\n');
  },
  argv: [process.execPath, 'npm/bin/npm-cli.js', 'ls', '--json', '--offline', '--logs-max=0', '--no-update-notifier'],
};

/** The compiler's folders, in the order in which it searches them, and the headers that it reads for a source file. */
function headersOf(source: string): { folders: string[]; files: string[] } {
  const { stdout, stderr, status } = spawnSync('g++', ['-M', '-v', source], { encoding: 'utf8' });
  if (status !== 0) throw new Failure(`g++ cannot list the headers of ${source}`);
  const folders = stderr.match(/(?<=^ )\/\S+$/gm) ?? [];
  return { folders, files: stdout.split(/\s+/).filter((word) => folders.some((folder) => word.startsWith(folder))) };
}

const PROGRAM = `#include <bits/stdc++.h>
int main() { std::cout << std::map<int, int>{{1, 2}}.size() << '\\n'; }
`;

/** A program that includes all of the standard library, whose search path is the compiler's own but for its root. */
export const compileCxx: Job = {
  setUp(folder) {
    writeInto(folder, 'main.cc', PROGRAM);
    const { folders, files } = headersOf(join(folder, 'main.cc'));
    for (const path of folders) mkdirSync(join(folder, 'root', path), { recursive: true });
    for (const path of files) cpSync(path, join(folder, 'root', path), { dereference: true });
    writeInto(folder, 'search-path', folders.map((path) => `-isystem root${path}\n`).join(''));
  },
  argv: ['g++', '-nostdinc', '@search-path', '-S', '-o', '-', 'main.cc'],
};
