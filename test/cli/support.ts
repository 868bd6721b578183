import { execFileSync, spawnSync, type SpawnSyncOptions } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { scratchFolder } from '../support/shim.js';

export const FOREACTOR = packagePath('bin/foreactor');

/** With a folder in PATH that cannot be searched, `execvp` reports a missing command as one that may not be run. */
const SEARCHABLE_PATH = process.env.PATH.split(':')
  .filter((folder) => existsSync(`${folder}/.`))
  .join(':');

/** Goes before a command, to hold it to the modes of files. Without its capabilities, root is like any other owner. */
export const UNPRIVILEGED = process.getuid() === 0 ? ['setpriv', '--bounding-set=-all', '--inh-caps=-all'] : [];

/** A user's folder that lasts as long as the test, with a cache of its own and none of our variables set. */
export class Home {
  readonly path = scratchFolder();
  readonly env: NodeJS.ProcessEnv = { PATH: SEARCHABLE_PATH, HOME: this.path, LC_ALL: 'C.UTF-8' };

  constructor(public command = FOREACTOR) {}

  at(name: string) {
    return join(this.path, name);
  }

  write(name: string, contents: string | Buffer, mode = 0o644) {
    mkdirSync(join(this.at(name), '..'), { recursive: true });
    writeFileSync(this.at(name), contents, { mode });
    return name;
  }

  read(name: string) {
    return readFileSync(this.at(name), 'utf8');
  }

  /** Five folders of eight files. */
  tree(name = 'tree') {
    for (let n = 0; n < 40; n++) this.write(`${name}/folder-${n % 5}/file-${n}`, `line ${n}\n`.repeat(n + 1));
    return name;
  }

  compile(name: string, source: string, ...flags: string[]) {
    execFileSync('cc', ['-xc', '-', '-xnone', '-o', name, ...flags], { cwd: this.path, input: source });
    return `./${name}`;
  }

  spawn([program, ...args]: string[], { env, ...options }: SpawnSyncOptions = {}) {
    const { stdout, stderr, status, signal, error } = spawnSync(program, args, {
      cwd: this.path,
      env: { ...this.env, ...env },
      encoding: 'utf8',
      timeout: 600_000,
      ...options,
    });
    if (error) throw error;
    return { stdout: String(stdout), stderr: String(stderr), status, signal };
  }

  foreactor(args: string[], options?: SpawnSyncOptions) {
    return this.spawn([this.command, ...args], options);
  }

  /** In the script, `$0` is foreactor. */
  shell(script: string, options?: SpawnSyncOptions) {
    return this.spawn(['bash', '-c', script, this.command], options);
  }

  /** Runs a command under `run`, checks that it does what it does plain, and returns one graph's counters. */
  counters(graph: string, options: string[], command: string[]) {
    expect(this.foreactor(['run', '--stats=stats.json', ...options, '--', ...command])).toEqual(this.spawn(command));
    return JSON.parse(this.read('stats.json')).graphs.find(({ name }) => name === graph);
  }
}

/** Returns the standard output of a run that must have succeeded. */
export function succeeded({ status, stdout, stderr }) {
  expect(status, stderr).toBe(0);
  return stdout;
}

/** Bad input gets a message with no stack trace, no output and the status 2. */
export function expectRefused({ status, stdout, stderr }, message: RegExp) {
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
}

const READER_LIBRARY = `
#include <unistd.h>
long sum_blocks(int fd, int count) {
    long sum = 0;
    unsigned char block[64];
    for (int i = 0; i < count; i++) sum += pread(fd, block, sizeof block, i * i * 64) + block[i % 64];
    return sum;
}`;

const READER_MAIN = `
#include <fcntl.h>
#include <stdio.h>
long sum_blocks(int fd, int count);
int main(void) { return printf("%ld\\n", sum_blocks(open("blocks", O_RDONLY), 30)) < 0; }`;

export const READER_PLUGIN = `import { definePlugin, type Fd, type i32, pread } from 'foreactor/plugin';

export default definePlugin({
  id: 3,
  name: 'blocks',
  description: 'reads the square blocks',
  wraps: 'sum_blocks',
  serve: true,
  graph(file: Fd, count: i32) {
    for (let i = 0; i < count; i++) pread(file, 64, i * i * 64);
  },
});
`;

/** A program that READER_PLUGIN describes. With link flags, it is one binary; without, its function is in a library. */
export function buildReader(home: Home, linkFlags?: string[]) {
  home.write('blocks', Buffer.alloc(64_000, 'the quick brown fox'));
  if (linkFlags) {
    return home.compile('reader', READER_MAIN, home.compile('sum.o', READER_LIBRARY, '-c'), ...linkFlags);
  }
  home.compile('libsum.so', READER_LIBRARY, '-shared', '-fPIC');
  return home.compile('reader', READER_MAIN, '-L.', '-lsum', '-Wl,-rpath,$ORIGIN');
}
