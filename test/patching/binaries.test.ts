/** Wrapping a function inside its own binary, as the command line does it, and what it says when it cannot. */
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Home, READER_PLUGIN, succeeded } from '../cli/support.js';
import { skipUnlessWorks } from '../transparency/harness.js';

const WHOLE = '__attribute__((noipa, noinline)) static';

const sourceWith = (marks: string, main = 'main') => `
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>
${marks} long sum_blocks(int fd, int count) {
    long sum = 0;
    unsigned char block[64];
    for (int i = 0; i < count; i++) sum += pread(fd, block, sizeof block, i * i * 64) + block[i % 64];
    return sum;
}
int ${main}(void) { return printf("%ld\\n", sum_blocks(open("blocks", O_RDONLY), 30)) < 0; }`;

function homeWith(marks: string, ...flags: string[]) {
  const home = new Home();
  home.write('blocks', Buffer.alloc(64_000, 'the quick brown fox'));
  home.write('blocks.ts', READER_PLUGIN);
  home.compile('reader', sourceWith(marks), '-O2', ...flags);
  return home;
}

function expectWrapped(home: Home, plugin = 'blocks.ts'): void {
  const { preIssued } = home.counters('blocks', ['--plugin', plugin, '--depth', 'blocks=8'], ['./reader']);
  expect(preIssued).toBeGreaterThan(20);
}

function expectPlain(home: Home, cause: RegExp, plugin = 'blocks.ts', launcher: string[] = []): void {
  const { stderr, ...rest } = home.foreactor(['run', '--plugin', plugin, '--', ...launcher, './reader']);
  expect(stderr).toMatch(cause);
  expect(home.spawn(['./reader'])).toEqual({ ...rest, stderr: '' });
}

describe('a compiled plugin', () => {
  function built(...flags: string[]) {
    const home = homeWith(WHOLE, ...flags);
    succeeded(home.foreactor(['build', 'blocks.ts', '--program', './reader']));
    return home;
  }

  test.for(['sha1', 'none'])('holds for its own binary alone, stripped or not, with the build id %s', (kind) => {
    const home = built(`-Wl,--build-id=${kind}`);
    succeeded(home.spawn(['strip', 'reader']));
    const bytes = readFileSync(home.at('reader'));
    expectWrapped(home, 'blocks.so');
    expect(readFileSync(home.at('reader'))).toEqual(bytes);
    home.write('reader.so', readFileSync(home.at('blocks.so')));
    expect(home.foreactor(['run', '--plugin', 'reader.so', 'ls', 'blocks']).stderr, 'in another program').toBe('');

    home.compile('reader', sourceWith(WHOLE), '-O1', `-Wl,--build-id=${kind}`);
    expectPlain(home, /^foreactor: blocks is off, .*not the binary that the plugin was built for.*\n$/, 'blocks.so');
  });

  test('says so where the system forbids patching', (context) => {
    const home = built();
    // PR_SET_MDWE, as systemd's MemoryDenyWriteExecute does. It came with Linux 6.3.
    const source = `#include <sys/prctl.h>
      #include <unistd.h>
      int main(int count, char **words) { return prctl(65, 1, 0, 0, 0) || execvp(words[1], words + 1); }`;
    home.compile('deny', source);
    skipUnlessWorks(context, home.at('deny'), 'true');
    expectPlain(home, /^foreactor: blocks is off, .*this system forbids.*\n$/, 'blocks.so', ['./deny']);
  });
});

test('a stripped program is wrapped once its debug file is there, by build id or by link', () => {
  const home = homeWith(WHOLE, '-g', '-Wl,--build-id=0x1234abcd');
  succeeded(home.shell('objcopy --only-keep-debug reader kept && strip reader'));
  expectPlain(home, /reader is stripped: install its debug symbols, whose build id is 1234abcd/);

  const cached = '.cache/debuginfod_client/1234abcd/debuginfo';
  home.write(cached, readFileSync(home.at('kept')));
  expectWrapped(home);

  succeeded(home.shell(`rm ${cached} && objcopy --add-gnu-debuglink=kept reader`));
  expectWrapped(home);
});

test.for([
  ['a static function', WHOLE, []],
  ['an exported one that it calls directly', '__attribute__((noipa, noinline))', ['-Wl,-Bsymbolic']],
] as const)('in a library, %s is wrapped', ([, marks, flags]) => {
  const home = homeWith(WHOLE);
  home.compile('libsum.so', sourceWith(marks, 'run'), '-O2', '-shared', '-fPIC', ...flags);
  home.compile('reader', 'int run(void); int main(void) { return run(); }', '-L.', '-lsum', '-Wl,-rpath,$ORIGIN');
  home.write('blocks.ts', READER_PLUGIN.replace('serve:', "binary: 'libsum.so', serve:"));
  expectWrapped(home);
});

test.for([
  ['inlined away', 'static', /unknown symbol.*\n.*If it was inlined: mark it/],
  ['inlined into each caller', '__attribute__((always_inline))', /nothing calls it, so every call was inlined/],
  ['given other parameters', 'static __attribute__((noinline))', /has left only sum_blocks\.\w+\.0/],
] as const)('the program runs plain if its function was %s', ([, marks, cause]) => {
  expectPlain(homeWith(marks, '-w'), cause);
});
