import { describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { ENGINES, expectActive, expectSameAsPlain, GRAPH, outcome, run, SANITIZER, SHIM } from '../support/shim.js';
import {
  compare,
  compareScript,
  compareServed,
  eachScenario,
  ENTRIES,
  makeFixture,
  SCENARIOS,
  skipUnlessWorks,
  WALKING,
} from './harness.js';

const served = (name) => compareServed(name);

describe('what is not a pure call on a file passes through', () => {
  eachScenario('passed_', served);

  test('in a pipeline', async () => {
    const { plain } = await compareScript('echo hi | cat; tar c files | cat | tar t | wc -l', [
      GRAPH.tar,
      GRAPH.stream,
    ]);
    expect(plain.stdout).toBe(`hi\n${ENTRIES + 1}\n`);
  });
});

describe('every spelling of a call is known, and leaves errno alone', () => {
  eachScenario('spelled_', async (name) => {
    const runs = await compareServed(name);
    expect(runs.plain.stdout.match(/ = .*/g).filter((result) => !result.endsWith('errno untouched'))).toEqual([]);
    // Each entry has two calls, so it takes both of their spellings to get past this.
    for (const { counters } of [runs.pool, runs.ring])
      expect(counters.served + counters.warmed).toBeGreaterThan(ENTRIES);
  });
});

describe('fortify checks still abort', () => {
  eachScenario('fortified_', async (name) => {
    const { plain } = await expectSameAsPlain([SCENARIOS, name], WALKING);
    expect(plain.signal).toBe('SIGABRT');
  });
});

describe("the descriptor table is the program's", () => {
  eachScenario('numbers_', (name) => compare(name));
  eachScenario('cleared_', served);
  eachScenario('pipe_ends_when_closed', served);

  test('under ulimit -n 20', async () => {
    const script = 'ulimit -n 20; tar c . | tar xO; grep -r f nested; du -ab nested';
    const { plain } = await compareScript(script, [GRAPH.tar, GRAPH.grep, GRAPH.du]);
    expect(plain).toMatchObject({ status: 0, stderr: '' });
  });
});

describe('fork, vfork, posix_spawn and exec', () => eachScenario('child_', served));
describe("the dynamic linker's state is the program's", () => eachScenario('linker_', served));
describe('threads', () => eachScenario('threads_', (name) => compare(name)));
describe('signals', () => eachScenario('signals_', served));

test('calls work before the constructor, after the destructor and inside an allocator', async () => {
  const library = packagePath('build/test/early-and-late.so');
  const command = [SCENARIOS, 'undisturbed_nested'];
  const plain = await run('plain', command, { ...WALKING, env: { LD_PRELOAD: library } });
  expect(plain.stdout).toMatch(/^before: \d+ bytes\n.*after: \d+ bytes\n$/s);
  for (const engine of ENGINES) {
    for (const preload of [
      [SHIM, library],
      [library, SHIM],
    ]) {
      const shimmed = await run(engine, command, { ...WALKING, preload });
      expect(outcome(shimmed)).toEqual(outcome(plain));
      expectActive(engine, shimmed);
    }
  }
});

// A sanitizer reads the clock for itself.
test.skipIf(SANITIZER)("libc knows that there are helpers, and another library's clock is left alone", async () => {
  const preload = [SHIM, packagePath('build/test/false-clock.so')];
  for (const engine of ENGINES) {
    const shimmed = await run(engine, [SCENARIOS, 'undisturbed_nested'], { ...WALKING, preload });
    expect(shimmed).toMatchObject({ status: 0, stdout: expect.stringMatching(/\n0 readings, threads\n$/) });
    expectActive(engine, shimmed);
  }
});

describe('beside fakeroot, the archive has the faked owners', () => {
  // fakeroot puts its library in front of those that are already preloaded.
  const FAKEROOT_LAST = 'IFS=: read -r fakeroot others <<<"$LD_PRELOAD"; LD_PRELOAD=${others:+$others:}$fakeroot';
  const OWNERS = `tar c --numeric-owner files nested | tar tv --numeric-owner | cut -d' ' -f2 | uniq`;

  test.concurrent.for([
    ['fakeroot first', ''],
    ['the shim first', FAKEROOT_LAST],
  ])('%s', async ([, reorder]) => {
    const script = `chown -R 123:456 files nested\n${reorder}\n${OWNERS}\nenv -u LD_PRELOAD stat -c %u files/f0`;
    const runs = await expectSameAsPlain(['fakeroot', 'bash', '-ec', script], {
      graphs: [GRAPH.tar],
      cwd: makeFixture,
      // Otherwise fakeroot passes the chown on, and for root that works.
      env: { FAKEROOTDONTTRYCHOWN: '1' },
    });
    expect(runs.plain).toMatchObject({ stdout: `123/456\n${process.getuid()}\n`, stderr: '' });
  });
});

describe('with io_uring refused', () => {
  async function expectEngines(name, engines) {
    const plain = await run('plain', [SCENARIOS, name], WALKING);
    expect(plain).toMatchObject({ status: 0, stderr: '' });
    for (const engine of ENGINES) {
      const refused = await run(engine, [SCENARIOS, name], WALKING);
      expect(outcome(refused)).toEqual(outcome(plain));
      expect(refused.counters.processes).toBeGreaterThan(0);
      expect(refused.counters.engines).toEqual(engines);
      expect(refused.counters.preIssued > 0).toBe(engines.length > 0);
    }
  }

  describe('the pool takes over', () => eachScenario('ring_refused_', (name) => expectEngines(name, ['pool'])));
  describe('and helpers too, calls are plain', () =>
    eachScenario('helpers_refused_', (name) => expectEngines(name, [])));
});

describe('the shim stands down before the program confines itself', () => {
  eachScenario('confined_', async (name, context) => {
    if (name.endsWith('unshare')) skipUnlessWorks(context, 'unshare', '--user', 'true');
    if (name.endsWith('setns')) skipUnlessWorks(context, 'nsenter', '--mount=/proc/self/ns/mnt', 'true');
    const { plain } = await compareServed(name);
    expect(plain.stdout).toContain('= 0, errno untouched');
  });

  // A sanitizer makes calls of its own, and a process that has a filter cannot enter strict mode.
  test.skipIf(SANITIZER)('also while it is dormant', async (context) => {
    const command = [SCENARIOS, 'strict_mode_after_cached_calls'];
    const options = { ...WALKING, depth: 'adaptive' as const, env: { FOREACTOR_STATS: undefined } };
    if ((await run('plain', command, options)).status !== 0) context.skip('strict mode is refused');
    expect(await run('pool', command, options)).toMatchObject({ status: 0, stdout: '.'.repeat(100) });
  });
});
