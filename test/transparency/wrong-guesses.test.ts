import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ENGINES, expectActive, expectSameAsPlain, GRAPH, outcome, run } from '../support/shim.js';
import { whyCannotMount } from '../support/slow-storage.js';
import {
  compare,
  compareScript,
  compareServed,
  eachScenario,
  makeFiles,
  makeFixture,
  mountForTest,
  newFolder,
  newTrace,
  SCENARIOS,
  skipUnlessWorks,
  WALKING,
} from './harness.js';

const shell = (folder, script) => execFileSync('bash', ['-ec', script], { cwd: folder, encoding: 'utf8' });

/** Mounts made under this are seen by nobody else, and end with the command. */
const OWN_MOUNTS = ['unshare', '--mount'];

describe('locks', () => {
  eachScenario('lock_on_', async (name) => {
    const { plain } = await compareServed(name);
    expect(plain.stdout).toContain('the lock is held');
  });
  eachScenario('flock_on_', (name) => compareServed(name));
});

describe('special files are never opened early', () => {
  const SPECIAL_FILES = `
    mkfifo fifo
    for i in 1 2 3 4; do
      ln fifo files/special-fifo$i
      ln -s ../fifo files/special-link$i
      ln -s /proc/self/status files/special-proc$i
      perl -MSocket -e 'socket S, AF_UNIX, SOCK_STREAM, 0; bind S, pack_sockaddr_un shift' files/special-socket$i
      cp -a /dev/null files/special-device$i 2>/dev/null || true
    done`;

  async function expectUnopened(makeFolder) {
    const { env, earlyCalls } = newTrace();
    const cwd = () => {
      const folder = makeFolder();
      shell(folder, SPECIAL_FILES);
      return folder;
    };
    const { plain } = await compare('blocked_writer', { ...WALKING, cwd, env });
    expect(plain.stdout).toContain('child: Killed');
    expect(earlyCalls().filter((call) => /special/.test(call))).not.toEqual([]);
    expect(earlyCalls().filter((call) => /open.*special/.test(call))).toEqual([]);
  }

  test('in a tree', () => expectUnopened(makeFixture));

  test('on a file system whose listings give no types', async (context) => {
    const folder = newFolder();
    const [image, mounted] = [join(folder, 'image'), join(folder, 'mounted')];
    mkdirSync(mounted);
    skipUnlessWorks(context, 'mkfs.ext4', '-q', '-O', '^filetype', image, '8M');
    mountForTest(context, '-o', 'loop', image, mounted);
    let runs = 0;
    await expectUnopened(() => {
      const own = join(mounted, String(runs++));
      makeFiles(own, 'files', 24);
      return own;
    });
  });

  test('when they are named as arguments', async () => {
    const cwd = () => {
      const folder = makeFixture();
      shell(folder, 'mkfifo fifo; ln -s fifo link');
      return folder;
    };
    const command = [SCENARIOS, 'blocked_writer', 'spare', 'fifo', 'link', 'files/f1'];
    const { plain } = await expectSameAsPlain(command, { graphs: [GRAPH.arguments], cwd });
    expect(plain.stdout).toContain('child: Killed');
  });

  test('in /proc and /sys', async () => {
    const { env, earlyCalls } = newTrace();
    const command = ['grep', '-rcs', 'no such text', 'files', '/proc/self/attr', '/sys/kernel/mm/swap', 'others'];
    await expectSameAsPlain(command, { graphs: [GRAPH.grep], cwd: makeFixture, env });
    expect(earlyCalls().filter((call) => /open.*\bf\d+$/.test(call))).not.toEqual([]);
    expect(earlyCalls().filter((call) => /open.*(current|prev|exec|create|enabled)$/.test(call))).toEqual([]);
  });
});

test('a mount point is not entered before the program enters it', async (context) => {
  const folder = makeFixture();
  for (const directory of ['d1', 'd4', 'd6']) {
    mountForTest(context, '-t', 'tmpfs', 'none', join(folder, 'nested', directory));
    makeFiles(folder, `nested/${directory}/beyond`, 3);
  }
  const { env, earlyCalls } = newTrace();
  const { plain } = await expectSameAsPlain(['du', '-ax', 'nested'], { graphs: [GRAPH.du], cwd: folder, env });
  expect(plain.stdout).not.toContain('beyond');
  expect(earlyCalls()).not.toEqual([]);
  expect(earlyCalls().filter((call) => call.includes('beyond'))).toEqual([]);
});

describe('an automount is not triggered before the program enters it', () => {
  // debugfs mounts tracefs on demand, which needs neither autofs nor its daemon.
  const MOUNT = 'mount -t debugfs none nested/d3';
  const AUTOMOUNT = 'nested/d3/tracing';
  const COUNT_MOUNTS = `grep -c "$PWD/${AUTOMOUNT} " /proc/self/mounts`;
  const ENTER = `test -e ${AUTOMOUNT}/.`;
  const skipping = (path) => `"${SCENARIOS}" skipped_arguments spare ${path} files/f1`;

  test.for([
    ['du -x', GRAPH.du, 'du -ax nested', /^stat trap$/],
    ['a walk that passes links to it', GRAPH.grep, 'grep -r --exclude-dir=d3 f nested', /^open.* trap$/],
    ['named as an argument', GRAPH.arguments, skipping(AUTOMOUNT), /tracing$/],
    ['a link as an argument', GRAPH.arguments, skipping('nested/d0/trap'), /trap$/],
  ] as const)('%s', async ([, graph, command, guess], context) => {
    const cwd = makeFixture();
    skipUnlessWorks(context, ...OWN_MOUNTS, 'bash', '-ec', `cd "${cwd}"; ${MOUNT}; ${ENTER}; ${COUNT_MOUNTS}`);
    shell(cwd, 'for i in 0 1 2 4 5 6 7; do ln -s ../d3/tracing nested/d$i/trap; done');

    const { env, earlyCalls } = newTrace();
    const script = `${MOUNT}; ${command} >/dev/null; ${COUNT_MOUNTS}; ${ENTER}; ${COUNT_MOUNTS}`;
    const { plain } = await expectSameAsPlain([...OWN_MOUNTS, 'bash', '-c', script], { graphs: [graph], cwd, env });
    expect(plain).toMatchObject({ stdout: '0\n1\n', stderr: '' });
    expect(earlyCalls()).toContainEqual(expect.stringMatching(guess));
  });
});

describe('access times are as plain', () => {
  // Listing a directory would change its time, so the names come from the shell's braces.
  const PATHS = 'files/f{0..23} nested/d{0..7}{,/f0,/f1}';

  test.concurrent.for([
    ['skipped files', GRAPH.tar, `(exec -a tar "${SCENARIOS}" half_of_the_files)`],
    ['skipped directories', GRAPH.tar, `(exec -a tar "${SCENARIOS}" half_of_the_directories)`],
    ['tar --atime-preserve', GRAPH.tar, 'tar cf archive --atime-preserve files nested'],
    ['tar --atime-preserve=system', GRAPH.tar, 'tar cf archive --atime-preserve=system files nested'],
    ['cp -a', GRAPH.cp, 'mkdir copy; cp -a files nested copy; cd copy'],
    ['grep --exclude', GRAPH.grep, `grep -r --exclude='*1' --exclude-dir='d[246]' f files nested`],
  ])('%s', async ([, graph, command]) => {
    const script = `touch -a -d @1000 ${PATHS}; ${command}; stat -c '%n %X' ${PATHS} | sed -E 's/[0-9]{10}$/now/'`;
    const { plain } = await compareScript(script, [graph]);
    expect(plain.stdout).toMatch(/ 1000$/m);
  });
});

describe('a program that ends early does not wait for a guess', () => {
  test.for([
    ['grep -q', GRAPH.grep, 'grep -rq f7 files nested'],
    ['find -quit', GRAPH.find, 'find files nested -size 1 -name f7 -print -quit'],
    ['a closed pipe', GRAPH.tar, 'set -o pipefail; tar cf - -b 1 files nested -C /usr include | head -c 9000 | wc -c'],
  ])('%s', ([, graph, script]) => compareScript(script, [graph]));
});

describe("with a guess stuck in a FUSE server, the program's pipes close and its flock is free", () => {
  eachScenario('server_', async (name, context) => {
    const obstacle = whyCannotMount('net');
    if (obstacle) context.skip(obstacle);
    const command = [...OWN_MOUNTS, SCENARIOS, name, 'spare', 'stalled/a', 'stalled/b', 'stalled/c'];
    const { plain } = await expectSameAsPlain(command, { graphs: [GRAPH.arguments], cwd: makeFixture });
    expect(plain.stdout).toMatch(/^read.* = 0, .*\nflock.* = 0, .*\nchild: exit 0\n$/);
  });
});

describe('a watcher sees early opens, but none at a depth of 0', () => {
  eachScenario('watched_by_', async (name) => {
    const command = [SCENARIOS, name];
    const plain = await run('plain', command, WALKING);
    expect(plain.stdout).toContain('it was not opened');
    for (const engine of ENGINES) {
      const watched = await run(engine, command, WALKING);
      expectActive(engine, watched);
      expect(watched.stdout).toBe(plain.stdout.replace('was not opened', 'was opened'));
      expect(outcome(await run(engine, command, { ...WALKING, depth: 0 }))).toEqual(outcome(plain));
    }
  });
});

test('FOREACTOR_SERVE=no leaves only warming', async () => {
  const runs = await compare('undisturbed_nested', { ...WALKING, serve: 'no' });
  for (const engine of ENGINES) {
    expect(runs[engine].counters.served).toBe(0);
    expect(runs[engine].counters.warmed).toBeGreaterThan(0);
  }
});
