/** What early work costs the storage and the machine: opens, bytes, descriptors and memory. */
import { existsSync, mkdirSync, readFileSync, rmdirSync, truncateSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test, type TestContext } from 'vitest';
import { compareCold, LONG_WAIT_US, mostBytesFor, runCold, simulated } from '../support/cold-runs.js';
import { GRAPH, outcome, PYTHON } from '../support/shim.js';
import type { MountOptions } from '../support/slow-storage.js';
import { newFolder } from '../transparency/harness.js';
import { LIKE_SSHFS } from './habits.js';

const KIB = 2 ** 10;
const MIB = 2 ** 20;
const MOST_HELD_AT_A_SERVER = 64;
const LINE = 'needle\n';
const GREP = ['grep', '-rl', 'needle', '.'];
const shell = (script: string) => ['sh', '-c', script];

/** Every file starts with a line to find. The rest is a hole, which the mount does not show. */
function treeOf(folders: number, filesInEach: number, bytes: number): string {
  const root = newFolder();
  for (let folder = 0; folder < folders; folder++) {
    mkdirSync(join(root, `d${folder}`));
    for (let file = 0; file < filesInEach; file++) {
      writeFileSync(join(root, `d${folder}/f${file}`), LINE);
      truncateSync(join(root, `d${folder}/f${file}`), bytes);
    }
  }
  return root;
}

/** Runs a command with the default settings. The plain run is there to be counted, so it is spared the waits. */
async function costOf(context: TestContext, folder: string, mount: MountOptions, command: string[], graphs: number[]) {
  const prompt = simulated(context, folder, { ...mount, latencyUs: 0, requestsPerSecond: 0 });
  const plain = await runCold(prompt, 'plain', command, { graphs });
  const ours = await runCold(simulated(context, folder, mount), 'adaptive', command, { graphs });
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  expect(outcome(ours)).toEqual(outcome(plain));
  return { plain: plain.counts, ours: ours.counts, counters: ours.counters };
}

function expectNothingFetchedTwice({ plain, ours }: Awaited<ReturnType<typeof costOf>>): void {
  expect(ours.bytesRead, 'bytes').toBeLessThanOrEqual(mostBytesFor(plain.bytesRead));
  expect(ours.opens, 'opens').toBeLessThan(1.25 * plain.opens + 4);
  // Each time that a graph wakes, it lists the directory that the program is in, and the one above.
  expect(ours.listings, 'listings').toBeLessThan(1.25 * plain.listings + 10);
}

describe.concurrent('on storage like sshfs, the default settings', () => {
  const [FOLDERS, FILES_IN_EACH] = [30, 8];
  const folder = treeOf(FOLDERS, FILES_IN_EACH, 32 * KIB);

  test.for([
    ['du', 'du -s'],
    ['find', 'find -size +1'],
    ['ls', 'ls -lR'],
    ['grep', 'grep -rc needle'],
    ['tar', 'tar cf - . | cksum'],
  ])('run ahead of %s, and fetch nothing twice', async ([tool, script], context) => {
    const cost = await costOf(context, folder, { ...LIKE_SSHFS, latencyUs: LONG_WAIT_US }, shell(script), [
      GRAPH[tool],
    ]);
    expect(cost.counters.served + cost.counters.warmed).toBeGreaterThan((FOLDERS * FILES_IN_EACH) / 2);
    expect(cost.ours.mostAtOnce).toBeGreaterThan(4);
    expectNothingFetchedTwice(cost);
  });
});

describe.concurrent('nothing is fetched twice', () => {
  test('from storage that rations its requests', async (context) => {
    const mount = { openEmptiesCache: true, requestsPerSecond: 400 };
    const cost = await costOf(context, treeOf(3, 130, KIB), mount, GREP, [GRAPH.grep]);
    expect(cost.counters.preIssued).toBeGreaterThan(0);
    expectNothingFetchedTwice(cost);
    // Here time is requests.
    expect(cost.ours.requests).toBeLessThan(1.25 * cost.plain.requests);
  });

  test('for a slow reader of the output', async (context) => {
    const reader = `perl -e 'select undef, undef, undef, 0.025 while read STDIN, $_, 128 << 10'`;
    const command = shell(`tar cf - . | USE_FOREACTOR=no ${reader}`);
    const folder = treeOf(2, 80, 128 * KIB);
    const ours = await runCold(simulated(context, folder, { openEmptiesCache: true }), 'adaptive', command, {
      graphs: [GRAPH.tar],
    });
    expect(ours).toMatchObject({ status: 0, stderr: '' });
    expect(ours.counters.preIssued).toBeGreaterThan(0);
    expect(ours.counts.bytesRead).toBeLessThanOrEqual(mostBytesFor(160 * 128 * KIB));
    expect(ours.counts.opens).toBeLessThan(1.25 * 160);
  });

  test.for([
    ['named on the command line', 'cksum */*', GRAPH.arguments],
    ['in a walk that no graph names', `diff -r . ${treeOf(4, 30, 128 * KIB)}`, GRAPH.walk],
  ] as const)('of files %s, where each open empties the cache', async ([, script, graph], context) => {
    const folder = treeOf(4, 30, 128 * KIB);
    const { plain, ours, counters } = await costOf(context, folder, { openEmptiesCache: true }, shell(script), [graph]);
    expect(counters.preIssued).toBeGreaterThan(0);
    expect(ours.bytesRead).toBeLessThanOrEqual(mostBytesFor(plain.bytesRead));
  });

  test('where reads bypass the cache', async (context) => {
    const command = ['grep', '-rc', 'needle'];
    const cost = await costOf(context, treeOf(4, 30, 128 * KIB), { directIo: true }, command, [GRAPH.grep]);
    expect(cost.counters.preIssued).toBeGreaterThan(0);
    expectNothingFetchedTwice(cost);
  });

  test('in a container with 32 MiB', async (context) => {
    const script = `echo $$ >${limitedGroup(context, 32 * MIB)}/cgroup.procs && exec grep -rc needle`;
    const storage = simulated(context, treeOf(1, 150, MIB), { latencyUs: 3000 });
    const ours = await runCold(storage, 'adaptive', shell(script), { graphs: [GRAPH.grep] });
    expect(ours).toMatchObject({ status: 0, stderr: '' });
    expect(ours.stdout.match(/:1$/gm)).toHaveLength(150);
    expect(ours.counters.preIssued).toBeGreaterThan(0);
    expect(ours.counts.bytesRead).toBeLessThanOrEqual(mostBytesFor(150 * MIB));
  });
});

/** A control group below our own, so that any limit on that still holds. It lasts as long as the test. */
function limitedGroup(context: TestContext, limitBytes: number): string {
  const groups = readFileSync('/proc/self/cgroup', 'utf8');
  const version1 = /:memory:(.*)/.exec(groups);
  const own = version1 ? `/sys/fs/cgroup/memory${version1[1]}` : `/sys/fs/cgroup${/^0::(.*)/m.exec(groups)?.[1]}`;
  const group = join(own, `foreactor-${basename(newFolder())}`);
  const limit = join(group, version1 ? 'memory.limit_in_bytes' : 'memory.max');
  try {
    mkdirSync(group);
  } catch (error) {
    context.skip(`cannot make a control group: ${error.message}`);
  }
  context.onTestFinished(() => rmdirSync(group));
  if (!existsSync(limit)) context.skip('control groups cannot limit memory here');
  writeFileSync(limit, String(limitBytes));
  return group;
}

describe.concurrent('a program that wants only the start of each file', () => {
  test.for([
    ['head -qc 10 */*', GRAPH.arguments],
    ['grep -rl needle', GRAPH.grep],
  ] as const)('is fetched no more: %s', async ([script, graph], context) => {
    const { plain, ours, counters } = await costOf(context, treeOf(1, 150, MIB), {}, shell(script), [graph]);
    expect(counters.preIssued).toBeGreaterThan(0);
    expect(ours.bytesRead).toBeLessThanOrEqual(mostBytesFor(plain.bytesRead));
  });
});

describe.concurrent('a large file that is read in order', () => {
  const folder = treeOf(1, 1, 16 * MIB);
  const graphs = [GRAPH.stream, GRAPH.arguments];

  test('is asked for in order, since a mount that streams starts a new download at each seek', async (context) => {
    const mount = { openEmptiesCache: true, latencyUs: 10_000 };
    const cost = await costOf(context, folder, mount, ['md5sum', 'd0/f0'], graphs);
    // One is allowed, to find out whether the mount can seek.
    expect(cost.ours.seeks).toBeLessThanOrEqual(cost.plain.seeks + 1);
    expectNothingFetchedTwice(cost);
  });

  test.for(['md5sum d0/f0', 'cat d0/f0 | cksum', 'dd if=d0/f0 iflag=direct bs=128k status=none | cksum'])(
    'gives no error where a seek would: %s',
    async (script, context) => {
      const storage = simulated(context, folder, { inOrder: true, latencyUs: 2000 });
      const { shimmed } = await compareCold(storage, shell(script), { graphs });
      for (const [setup, { counters }] of shimmed) expect(counters.seen, setup).toBeGreaterThan(0);
    },
  );
});

describe.concurrent("the server's descriptors", () => {
  test('a process holds few, however deep it runs', async (context) => {
    const storage = simulated(context, treeOf(3, 100, LINE.length), { latencyUs: 500 });
    const { plain, shimmed } = await compareCold(storage, GREP, { graphs: [GRAPH.grep], depth: 1024 });
    for (const [setup, { counts, counters }] of shimmed) {
      expect(counters.served, setup).toBeGreaterThan(0);
      expect(counts.mostHandles, setup).toBeLessThanOrEqual(MOST_HELD_AT_A_SERVER + plain.counts.mostHandles);
    }
  });

  test.for(['pool', 'adaptive'] as const)('1,024 are enough for a dozen programs (%s)', async (setup, context) => {
    const storage = simulated(context, treeOf(12, 200, LINE.length), { latencyUs: 5000, mostHandles: 1024 });
    const command = shell('for part in *; do grep -r needle $part & done | wc -l');
    const ours = await runCold(storage, setup, command, { graphs: [GRAPH.grep], depth: 1024 });
    expect(ours.stderr.split('\n', 1)).toEqual(['']);
    expect(ours.stdout).toBe('2400\n');
    expect(ours.counters.served).toBeGreaterThan(0);
  });

  // Counters would have every call shown, so the server's count is the proof of early opens.
  test.for([
    ['open', 'os.open(path, os.O_RDONLY)'],
    ['fopen', "libc.fopen(path.encode(), b'r') or print('refused')"],
    ['opendir', "libc.opendir(b'd1') or print('refused')"],
  ])('a thread whose calls go unseen gets those that guesses hold, by %s', async ([, opening], context) => {
    const needed = 70;
    const script = `import ctypes, os, threading
libc = ctypes.CDLL(None)
def hold_files():
    for n in range(${needed}):
        for _ in range(300): os.stat('/')
        path = f'd1/f{n}'
        ${opening}
for name in os.listdir('d0')[:60]: open('d0/' + name).read()
threading.Thread(target=hold_files).start()`;
    const storage = simulated(context, treeOf(2, 200, LINE.length), { latencyUs: 1000, mostHandles: needed + 2 });
    const options = { graphs: [], env: { FOREACTOR_STATS: undefined } };
    const { plain, shimmed } = await compareCold(storage, [...PYTHON, '-c', script], options, ['adaptive']);
    expect(shimmed[0][1].counts.opens).toBeGreaterThan(plain.counts.opens);
  });
});
