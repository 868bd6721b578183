/** Rules 1 and 2: every spelling of a call is treated alike, and the library touches nothing of its own accord. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { runCold, simulated } from '../support/cold-runs.js';
import { compileProgram, writeFiles } from '../support/plugins.js';
import { expectActive, expectSameAsPlain, GRAPH, outcome, run, SHIM } from '../support/shim.js';
import {
  compare,
  compareServed,
  eachScenario,
  makeFixture,
  newFolder,
  SCENARIOS,
  WALKING,
} from '../transparency/harness.js';
import { settled } from './support.js';

describe.runIf(process.arch === 'x64')('a program gets the version of a function that it was built for', () => {
  const EXPECTED = {
    versioned_posix_spawn: /no first line\n.*exit 0\nthe newest: Exec format error/,
    versioned_realpath: /the first: Invalid argument\nthe newest: resolved/,
    versioned_nftw: /the first: 3\nthe newest: 0/,
  };
  test.concurrent.for(Object.entries(EXPECTED))('%s', async ([name, expected]) => {
    expect((await compareServed(name)).plain.stdout).toMatch(expected);
  });
});

test('each spelling of fstat is spared the round trip after an early read', async (context) => {
  const storage = simulated(context, settled(makeFixture()), { latencyUs: 0 });
  const requestsOf = async (spelling) =>
    (await runCold(storage, 'pool', [SCENARIOS, `fstat_by_${spelling}`], WALKING)).counts.requests;
  // The wrapper of statx serves nothing, so that spelling shows what the round trips come to.
  const unspared = await requestsOf('statx');
  for (const spelling of ['fstat', 'fxstat', 'number'])
    expect(await requestsOf(spelling), spelling).toBeLessThan(unspared - 10);
});

describe("a lock on a script outlasts that script's start", () =>
  eachScenario('script_locked_', async (name) => {
    const runs = await expectSameAsPlain([SCENARIOS, name], WALKING);
    expect(runs.plain.stdout).toContain('the lock is held');
  }));

test("a shell looks neither at its children's programs nor at their arguments", async () => {
  const log = join(newFolder(), 'log');
  const script = `for name in files/*; do read -r line <$name; /usr/bin/basename "elsewhere/$name"; done`;
  const command = ['strace', '-fo', log, '-e', 'trace=%file', 'bash', '-c', script];
  expectActive('pool', await run('pool', command, { graphs: Object.values(GRAPH), cwd: makeFixture }));
  const callsOn = (word) =>
    readFileSync(log, 'latin1')
      .split('\n')
      .filter((line) => line.includes(word));
  expect(callsOn('elsewhere/')).not.toEqual([]);
  expect([...callsOn('elsewhere/'), ...callsOn('basename')].filter((call) => !call.includes('execve('))).toEqual([]);
});

describe('the library is a light guest', () => {
  test('it has a few words of thread-local storage', () => {
    const [, bytes] = /TLS(?: +\S+){4} +(\S+)/.exec(execFileSync('readelf', ['-lW', SHIM], { encoding: 'utf8' }));
    expect(Number(bytes)).toBeLessThanOrEqual(64);
  });

  test("so programs start beside a loader's auditor", async () => {
    const source = '#include <stdio.h>\nunsigned la_version(unsigned version) { return fflush(stderr), version; }';
    const folder = writeFiles(newFolder(), { 'auditor.c': source });
    compileProgram(folder, 'auditor.c', '-shared', '-fPIC', '-o', 'auditor.so');
    await compareServed('undisturbed_files', { ...WALKING, env: { LD_AUDIT: join(folder, 'auditor.so') } });
  });

  test('a thread with the smallest stack can use half of it for itself', async () => {
    await compare('smallest_stack_half_used');
  });

  test('its handlers for fork allocate nothing', async () => {
    // Registered after the library's, this handler runs before it, as that of an allocator in the program does.
    const source = String.raw`#include <pthread.h>
      #include <unistd.h>
      void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), __libc_free(void *);
      static __thread int is_locked;
      static void lock(void) { is_locked = 1; }
      static void unlock(void) { is_locked = 0; }
      static void check(void) { if (is_locked) write(2, "the allocator would deadlock\n", 29); }
      void *malloc(size_t size) { return check(), __libc_malloc(size); }
      void *calloc(size_t count, size_t size) { return check(), __libc_calloc(count, size); }
      void free(void *block) { if (block) check(), __libc_free(block); }
      __attribute__((constructor)) static void start(void) { pthread_atfork(lock, unlock, unlock); }`;
    const folder = writeFiles(newFolder(), { 'allocator.c': source });
    compileProgram(folder, 'allocator.c', '-w', '-shared', '-fPIC', '-ftls-model=initial-exec', '-o', 'allocator.so');
    for (const name of ['cleaned_by_fork', 'forked_with_a_signal_blocked']) {
      const ours = await run('pool', [SCENARIOS, name], { ...WALKING, preload: [join(folder, 'allocator.so'), SHIM] });
      expect(outcome(ours), name).toEqual(outcome(await run('plain', [SCENARIOS, name], WALKING)));
      expectActive('pool', ours);
    }
  });
});
