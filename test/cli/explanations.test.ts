/** What `verify` and `--stats` tell a plugin's author when a graph ends early, or does nothing. */
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { buildWrappable, foreactorIn, pluginText, writeFiles } from '../support/plugins.js';
import { newFolder } from '../transparency/harness.js';
import { Home, succeeded } from './support.js';

const PROGRAM = `
  #include <fcntl.h>
  #include <stdlib.h>
  #include <string.h>
  #include <unistd.h>
  void work(int fd, const char *way, const char *text) {
    char byte;
    for (int i = 0; i < 3; i++) if (pread(fd, &byte, 1, i) != 1) abort();
    if (!strcmp(way, "exit")) exit(0);
    if (!strcmp(way, "_exit")) _exit(0);
  }
  int main(int count, char **words) {
    static char text[5000];
    if (count > 1) work(open(words[0], O_RDONLY), words[1], memset(text, 'x', sizeof text - 1));
  }`;

/** Each is a line of one graph, which takes the one that the program's argument names. */
const FAULTS = [
  ['text', 'textAt(text)', 'a C string of more than 4,096 bytes'],
  ['address', 'pread(file, 1, text.plus(0x400000000000)[0])', 'an address that the program has not mapped'],
  ['bounds', 'pread(file, 1, buffer(4)[4])', 'outside a buffer'],
  ['store', 'text[0] = 1', 'writes outside'],
  ['size', 'pread(file, 0x80000000, 0)', 'above 1 GiB'],
  ['offset', 'pread(file, 1, -2)', 'offset is negative'],
  ['string', "stat(''.padStart(1 << 20))", 'a string of 1 MiB or more'],
  ['fraction', 'stat(`${way.length / 7}`)', 'a number that is not whole'],
  ['memory', 'buffer(1 << 30)', '48 MiB'],
];

const PLUGIN = pluginText(
  `graph(file: Fd, way: string, text: Bytes) {
    ${FAULTS.map(([way, code]) => `if (way === '${way}') ${code};`).join('\n')}
    if (way === 'deep') pread(file, 1, deep(0));
    while (way === 'endless') continue;
    if (way === 'silent') return;
    if (way === 'peek' && cast<u8>(peek(file, 1, 0))[0] !== 0x7f) return;
    for (let i = 0; i < 3; i++) pread(file, 1, way === 'wrong' ? i + 100 : i);
  }`,
  "import { textAt, type u8 } from 'foreactor/plugin'; function deep(n: number): number { return deep(n + 1) + 1; }",
);

describe('a wrapped function', () => {
  const folder = newFolder();
  const foreactor = (options: string, ...way: string[]) =>
    foreactorIn(folder, [...options.split(' '), '--plugin', 'plugin.so', '--', './program', ...way]);

  beforeAll(async () => {
    writeFiles(folder, { 'program.c': PROGRAM, 'plugin.ts': PLUGIN });
    await buildPlugin(`${folder}/plugin.ts`, `${folder}/plugin.so`, { program: buildWrappable(folder, 'program.c') });
  });

  test.for(FAULTS)('whose graph is cut short by %s is told so at its line', ([way, code, cause]) => {
    const { status, stderr } = foreactor('verify', way);
    expect(stderr.split('\n')).toEqual([
      expect.stringMatching(RegExp(`plugin.ts:\\d+: example was cut short since .*${cause}`)),
      expect.stringContaining(code),
      '  the program went on with read(fd 3, 1 bytes at 0)',
      '',
    ]);
    expect(status).toBe(1);
  });

  test.for(['exit', '_exit'])('holds if the program calls %s inside it', (way) => {
    const stderr = 'foreactor: example holds: 3 calls predicted rightly in 1 run of its graph\n';
    expect(foreactor('verify', way)).toMatchObject({ status: 0, stderr });
  });

  test('holds if it peeks', () => {
    expect(foreactor('verify', 'peek')).toMatchObject({ status: 0, stderr: expect.stringContaining('holds: 3 calls') });
  });

  test.for([
    ['--depth=8', ['text'], /cut short since it reads a C string/],
    ['--depth=8', ['deep'], /cut short since its functions are nested more than 4,096 deep/],
    ['--depth=8', ['endless'], /turned off as endless/],
    ['--depth=8', ['silent'], /predicted no call in 1 run\n {2}the program's first: read\(fd 3, 1 bytes at 0\)/],
    ['--depth=8', ['wrong'], /the program made none of them\n.*\n.*first: .* at 100\)\n.*first: .* at 0\)/],
    ['--depth=8', [], /never ran: no call of work came through it\n.*inlined/],
    ['--depth=0', ['right'], /never ran, since its depth is 0/],
    ['--warm-only', ['right'], /stayed dormant.*\n.*--depth example=32/],
  ] as const)('--stats %s explains the way %j', ([option, way, remark]) => {
    expect(foreactor(`run --stats ${option}`, ...way)).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(remark),
    });
  });

  test('--stats has no remark on a graph that works', () => {
    expect(foreactor('run --stats --depth=example=8', 'right').stderr).toMatch(/^ *id .*\n +1 +example .*\n$/);
  });
});

describe('verify on a graph for an event', () => {
  test('passes what new writes, and says why it never ran', () => {
    const home = new Home();
    succeeded(home.foreactor(['new', 'mine']));
    const { status, stderr } = home.foreactor(['verify', '--plugin', 'mine.ts', 'du', '-s', home.tree()]);
    expect({ status, stderr }).toEqual({
      status: 0,
      stderr: expect.stringMatching(/^foreactor: mine holds: [45]\d calls/),
    });
    expect(home.foreactor(['verify', '--plugin', 'mine.ts', 'du', 'mine.ts'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('mine never ran: the program did not turn to an entry of a directory'),
    });
  });

  test('fails one whose calls the program does not make', () => {
    const home = new Home();
    succeeded(home.foreactor(['new', 'mine']));
    home.write(
      'mine.ts',
      home.read('mine.ts').replace('lstat(directory, entry.name)', "lstat(directory, entry.name + '~')"),
    );
    const { status, stderr } = home.foreactor(['verify', '--plugin', 'mine.ts', 'ls', '-l', `${home.tree()}/folder-0`]);
    expect(stderr).toMatch(/mine.ts:7: mine predicted \d+ calls, and the program made none of them\n[^]*~"\)/);
    expect(status).toBe(1);
  });

  test.for([
    ['stream', ['dd', 'if=large', 'of=/dev/null', 'bs=64k', 'status=none']],
    ['arguments', ['md5sum', ...[0, 5, 10, 15, 20].map((n) => `tree/folder-0/file-${n}`)]],
  ] as const)('takes %s, which is built in', ([name, command]) => {
    const home = new Home();
    home.tree();
    home.write('large', Buffer.alloc(16 << 20));
    expect(home.foreactor(['verify', '--plugin', name, ...command])).toMatchObject({
      status: 0,
      stderr: expect.stringContaining(`${name} holds`),
    });
  });
});

test('the reference gives each limit that a message names', () => {
  const reference = readFileSync(packagePath('docs/plugins.md'), 'utf8');
  for (const limit of ['4,096 bytes', '4,096 deep', '1 GiB', '1 MiB', '48 MiB', '4 million', '2^62', '40 graphs']) {
    expect(reference).toContain(limit);
  }
});
