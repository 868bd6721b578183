/** The table of calls, against what this machine's libc exports. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { scratchFolder, SHIM } from '../support/shim.js';
import { UNCLASSED } from './unclassed.js';

const HEADERS = `aio dirent fcntl fts ftw glob mqueue poll sched spawn stdio unistd utime sys/epoll sys/eventfd sys/file
  sys/inotify sys/mman sys/mount sys/select sys/sendfile sys/stat sys/statfs sys/statvfs sys/syscall sys/uio sys/wait
  sys/xattr`.split(/\s+/);

interface Export {
  address: string;
  name: string;
  version: string | undefined;
}

function exportsOf(library: string): Export[] {
  const lines = execFileSync('nm', ['-D', '--defined-only', '--with-symbol-versions', library], { encoding: 'utf8' });
  return [...lines.matchAll(/^(\S+) [TWi] ([^@\s]+)(?:@+(\S+))?$/gm)]
    .map(([, address, name, version]) => ({ address, name, version }))
    .filter(({ version }) => version !== 'GLIBC_PRIVATE');
}

/** The names that the headers declare, and those of all system calls. */
function namesInHeaders(): string[] {
  const input = HEADERS.map((header) => `#include <${header}.h>\n`).join('');
  const compile = (...flags) =>
    execFileSync('cc', ['-D_GNU_SOURCE', '-x', 'c', '-', ...flags], { input, encoding: 'utf8' });
  const declarations = join(scratchFolder(), 'declarations');
  compile('-fsyntax-only', '-aux-info', declarations);
  return [
    ...readFileSync(declarations, 'utf8').match(/\w+(?= \()/g),
    ...compile('-E', '-dM').match(/(?<=^#define SYS_)\w+/gm),
  ];
}

/** What the spellings of one function have in common. */
const stemOf = (name: string) => name.replace(/^(_IO_|__isoc\d+_|__libc_|__)|64|_chk$|_2$|_unlocked/g, '');

const LIBC = /\/\S*libc\.so\.6/.exec(execFileSync('ldd', [SHIM], { encoding: 'utf8' }))[0];
const [theirs, ours] = [exportsOf(LIBC), exportsOf(SHIM)];
const wrapped = new Set(ours.map(({ name }) => name));
const unclassed = new Set(Object.values(UNCLASSED).flatMap((names) => names.trim().split(/\s+/)));

test('each function on files, processes or synchronisation has a row, or a reason to have none', () => {
  const stems = new Set([...namesInHeaders(), ...wrapped].map(stemOf));
  const relevant = theirs.map(({ name }) => name).filter((name) => stems.has(stemOf(name)));
  expect(relevant).toEqual(expect.arrayContaining(['__fxstat', '__fread_chk', 'posix_spawn', 'getpid']));
  const isClassed = (name) => wrapped.has(name) || unclassed.has(name) || unclassed.has(stemOf(name));
  expect([...new Set(relevant.filter((name) => !isClassed(name)))].join(' ')).toBe('');
});

test('no function has a row in one spelling and a reason in another', () => {
  expect([...wrapped].filter((name) => unclassed.has(stemOf(name)))).toEqual([]);
});

test('where versions of a function differ, each has an entry of its own', () => {
  const versionsIn = (exports: Export[], name) => exports.filter((each) => each.name === name);
  const differing = [...wrapped].filter(
    (name) => new Set(versionsIn(theirs, name).map((each) => each.address)).size > 1,
  );
  expect(differing).toContain('glob');
  for (const name of differing) {
    const [wanted, found] = [theirs, ours].map((exports) => versionsIn(exports, name).map(({ version }) => version));
    expect(found, name).toEqual(expect.arrayContaining(wanted));
  }
});

test('a function that is named for a system call has the row of that number', () => {
  const table = readFileSync(packagePath('shim/interpose/table.h'), 'utf8');
  const numbered = new Set(table.match(/(?<=SYS_|X86\()\w+/g));
  const systemCalls = execFileSync('cc', ['-E', '-dM', '-include', 'sys/syscall.h', '-x', 'c', '/dev/null'], {
    encoding: 'utf8',
  });
  const names = systemCalls.match(/(?<=^#define SYS_)\w+/gm).filter((name) => wrapped.has(name));
  expect(names).toContain('openat');
  // The child of a vfork through `syscall` could not return from that.
  expect(names.filter((name) => !numbered.has(name))).toEqual(process.arch === 'x64' ? ['vfork'] : []);
});
