/** The shim takes little of the host's limits, gives it back, and keeps out of children that cannot load it. */
import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { compileProgram, writeFiles } from '../support/plugins.js';
import { expectActive, expectSameAsPlain, GRAPH, outcome, run, SHIM } from '../support/shim.js';
import {
  compare,
  compareScript,
  compareServed,
  eachScenario,
  makeFixture,
  newFolder,
  SCENARIOS,
  skipUnlessRoot,
  skipUnlessWorks,
  skipWithoutDirectIo,
  STREAMING,
  WALKING,
} from './harness.js';

async function expectOutput(name: string, expected: RegExp, options = WALKING) {
  const { plain } = await compare(name, options);
  expect(plain.stdout).toMatch(expected);
}

describe('what a limit allows plain, it still allows', () => {
  const EXPECTED = /^1200 tasks$|!= MAP_FAILED = 1/m;
  eachScenario('limited_', (name, context) => (skipUnlessRoot(context), expectOutput(name, EXPECTED)));
});

describe('nothing is left', () => {
  eachScenario('left_', (name) => expectOutput(name, /^1 thread(, 0 files in flight)?$/m));

  eachScenario('ended_', async (name) => {
    const { plain } = await expectSameAsPlain([SCENARIOS, name], WALKING);
    expect(plain.status).toBe(7);
  });

  eachScenario('unmounted_', async (name, context) => {
    skipUnlessWorks(context, 'unshare', '--mount', 'true');
    await expectOutput(name, /"others".* = 0,|child: exit 0/);
  });
});

describe("the program's lease is granted, and holds", () => {
  const HELD = /F_WRLCK\) = 0,.*F_GETLEASE\) = 1,/s;
  eachScenario('leased_', (name, context) => (skipWithoutDirectIo(context), expectOutput(name, HELD, STREAMING)));
});

describe("another user's files have the access times that they would have plain", () => {
  eachScenario('access_times_', (name, context) => (skipUnlessRoot(context), expectOutput(name, / is unread$/m)));
});

test('links that the program only looks at are not followed', async () => {
  // Following a link moves its access time.
  const { plain } = await compareScript('touch -ah -d @1000 links/*; stat -c %X links/* | uniq', [GRAPH.arguments]);
  expect(plain.stdout).toBe('1000\n');
});

test.concurrent.for([240, 244, 248, 252, 20_000])(
  'helpers run beside %i KiB of thread-local variables',
  async (kib) => {
    const folder = writeFiles(newFolder(), { 'large.c': `__thread char large[${kib} << 10];` });
    compileProgram(folder, 'large.c', '-shared', '-fPIC', '-o', 'large.so');
    await compareServed('undisturbed_nested', { ...WALKING, preload: [SHIM, join(folder, 'large.so')] });
  },
);

describe('helpers get a table of their own on an old kernel, and in an old container', () =>
  eachScenario('refused_', (name) => compareServed(name)));

test('valgrind finds nothing, since the shim stays off under it', async () => {
  const command = ['valgrind', '-q', '--error-exitcode=9', SCENARIOS, 'threads_walk_at_once'];
  const options = { graphs: [GRAPH.walk], cwd: makeFixture };
  const [plain, ours] = await Promise.all([run('plain', command, options), run('pool', command, options)]);
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  expect(outcome(ours)).toEqual(outcome(plain));
});

describe('a child that cannot load the library runs, in silence', () => {
  const MUSL_SOURCE = `#include <stdio.h>
    int main(int count, char **words) { printf("ran with %s\\n", words[count - 1]); }`;
  const I386_SOURCE = `void _start(void) { __asm__ volatile("int $0x80" : : "a"(1), "b"(0)); }`;

  function withChild(compiler: string, source: string, ...flags: string[]) {
    const child = join(newFolder(), 'child');
    execFileSync(compiler, ['-x', 'c', '-', ...flags, '-o', child], { input: source });
    const cwd = () => {
      const folder = makeFixture();
      copyFileSync(child, join(folder, 'child'));
      writeFileSync(join(folder, 'script'), '#! ./child\n', { mode: 0o755 });
      return folder;
    };
    return { ...WALKING, cwd };
  }

  describe('with musl', () =>
    eachScenario('started_by_', (name) => expectOutput(name, /^ran with word$/m, withChild('musl-gcc', MUSL_SOURCE))));

  test('with musl, even if its parent did not have the library', async () => {
    const options = withChild('musl-gcc', MUSL_SOURCE);
    const ours = await run('pool', ['./child', 'word'], { ...options, argv0: undefined });
    expect(outcome(ours)).toEqual({ stdout: 'ran with word\n', stderr: '', status: 0, signal: null });
  });

  test('with musl and a _start of its own, which leaves the stack out of line', async () => {
    const source = `#include <unistd.h>\nvoid _start(void) { _exit(write(1, "ran\\n", 4) != 4); }`;
    const ours = await run('pool', ['./child'], withChild('musl-gcc', source, '-nostartfiles'));
    expect(outcome(ours)).toEqual({ stdout: 'ran\n', stderr: '', status: 0, signal: null });
  });

  test('with 32 bits, but for one line from its loader', async ({ skip }) => {
    skip(!existsSync('/lib/ld-linux.so.2'), 'needs a 32-bit loader');
    const flags = ['-m32', '-nostdlib', '-fPIE', '-pie', '-Wl,--dynamic-linker=/lib/ld-linux.so.2'];
    const ours = await run('pool', [SCENARIOS, 'started_by_execve'], withChild('cc', I386_SOURCE, ...flags));
    expect(ours).toMatchObject({ status: 0, stderr: expect.stringMatching(/^[^\n]*wrong ELF class[^\n]*\n$/) });
    expectActive('pool', ours);
  });

  function withRoot(): string {
    const cwd = makeFixture();
    execFileSync('sh', ['-c', 'mkdir root; cp --parents /bin/sh $(ldd /bin/sh | grep -o "/[^ ]*") root'], { cwd });
    return cwd;
  }

  eachScenario('rooted_', async (name, context) => {
    skipUnlessRoot(context);
    await expectOutput(name, /^ran$/m, { ...WALKING, cwd: withRoot });
  });

  test("and keeps the user's own libraries", async (context) => {
    skipUnlessRoot(context);
    const own = join(newFolder(), 'own.so');
    execFileSync('cc', ['-x', 'c', '/dev/null', '-shared', '-nostdlib', '-o', own]);
    const cwd = withRoot();
    execFileSync('cp', ['--parents', own, 'root'], { cwd });
    const command = ['chroot', 'root', '/bin/sh', '-c', 'echo $LD_PRELOAD'];
    const ours = await run('pool', command, { graphs: [], cwd, preload: [own, SHIM, own] });
    expect(ours).toMatchObject({ stdout: `${own}:${own}\n`, stderr: '' });
  });
});
