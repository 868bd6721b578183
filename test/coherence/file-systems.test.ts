/** Rules 6 and 9: each mount gets its entry, and the most careful one is safe on servers with strange rules. */
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, type TestContext } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { compareCold, runAs, runCold, type Setup, simulated } from '../support/cold-runs.js';
import { expectSameAsPlain, GRAPH, outcome, PYTHON } from '../support/shim.js';
import { makeFiles, mountForTest, mountMirror, newFolder, skipUnlessWorks } from '../transparency/harness.js';
import { compareOnMount, settled } from './support.js';

const SETUPS: Setup[] = ['pool', 'adaptive'];

describe.concurrent('on an object store', () => {
  /** The namespaces take the server and its mount with them. */
  async function runOnStore(setup: Setup, script: string) {
    const [backing, point, opens] = [newFolder(), newFolder(), join(newFolder(), 'opens')];
    for (let n = 0; n < 4; n++) makeFiles(backing, `d${n}`, 30);
    for (let n = 0; n < 4; n++) writeFileSync(join(backing, `d${n}/zero`), 'hidden by glibc up to 2.36');
    writeFileSync(join(backing, 'd2/image.iso'), '');
    truncateSync(join(backing, 'd2/image.iso'), 1e9);
    settled(backing);
    const serve = `env -u LD_PRELOAD ${packagePath('build/test/object-store')} ${backing} ${point} >${opens} &
      until mountpoint -q ${point}; do sleep 0.01; done; cd ${point}`;
    const command = [
      'unshare',
      '--mount',
      '--pid',
      '--mount-proc',
      '--kill-child',
      'bash',
      '-c',
      `${serve}; ${script}`,
    ];
    const result = await runAs(setup, command, { graphs: [GRAPH.grep, GRAPH.du, GRAPH.walk] });
    return { ...result, opens: readFileSync(opens, 'utf8') };
  }

  async function compareOnStore(context: TestContext, script: string) {
    skipUnlessWorks(context, 'unshare', '--mount', '--pid', '--fork', 'test', '-w', '/dev/fuse');
    const plain = await runOnStore('plain', script);
    expect(plain).toMatchObject({ status: 0, stderr: '' });
    const shimmed = [];
    for (const setup of SETUPS) shimmed.push(await runOnStore(setup, script));
    for (const ours of shimmed) {
      expect(outcome(ours)).toEqual(outcome(plain));
      expect(ours.counters.preIssued).toBeGreaterThan(20);
    }
    return { plain, shimmed };
  }

  // No helper starts beside a shell's redirection. Python's are at work before it makes its file, and flushes that.
  test('output that lies among the guesses arrives whole', async (context) => {
    const program = `import os
def read(folder): return [open(folder + name).read() for name in os.listdir(folder) if name[0] == 'f']
read('d0/')
out = os.open('d1/out', os.O_WRONLY | os.O_CREAT)
os.close(os.dup(out))
os.write(out, ' '.join(read('d1/')).encode())`;
    const script = `grep -r --include='f*' f29 . >d3/out; ${PYTHON.join(' ')} -c "${program}"; sleep 1.1; cat d?/out`;
    const { plain } = await compareOnStore(context, script);
    expect(plain.stdout).toMatch(/d1\/f17.*d3\/f29$/ms);
  });

  test('a file that a guess holds can be overwritten', async (context) => {
    const program = `import os
names = ['d1/' + name for name in os.listdir('d1')]
for n, name in enumerate(names[:-2]):
    print(open(name).read())
    if n % 8 == 7:
        with open(names[n + 2], 'w') as file: file.write('D1/new')`;
    const { plain } = await compareOnStore(context, `${PYTHON.join(' ')} -c "${program}" | cut -c1-3`);
    expect(plain.stdout.match(/^D1/gm)).toHaveLength(3);
  });

  test('no guess opens a large file, which might be downloaded whole', async (context) => {
    const { shimmed } = await compareOnStore(context, `grep -rc --exclude='*.iso' f .`);
    for (const { opens } of shimmed) expect(opens).not.toContain('image.iso');
  });

  test('a listing hides what libc hides', async (context) => {
    expect((await compareOnStore(context, 'du -a')).plain.stdout).toContain('d3/f29');
  });
});

test("the program's read of a file moves its access time behind a server that passes flags on", async (context) => {
  const env = { SERVER: '' };
  const cwd = () => {
    makeFiles((env.SERVER = newFolder()), 'files', 40);
    return mountMirror(context, settled(env.SERVER)).path;
  };
  const script = 'grep -r absent files; find "$SERVER" -type f -newerat 2002-01-01 | wc -l';
  const { plain, pool } = await expectSameAsPlain(['bash', '-c', script], {
    graphs: [GRAPH.grep],
    serve: 'auto',
    cwd,
    env,
  });
  if (plain.stdout === '0\n') context.skip('reads move no access time here');
  expect(plain.stdout).toBe('40\n');
  expect(pool.counters.served).toBeGreaterThan(10);
});

test.concurrent('sshfs outlives a folder that is too large for one listing', async (context) => {
  const { plain } = await compareOnMount(context, {
    mount: { kind: 'sshfs', latencyUs: 0 },
    fill(folder) {
      mkdirSync(join(folder, 'large'));
      for (let n = 0; n < 32_000; n++) writeFileSync(join(folder, 'large', String(n).padStart(250, '0')), '');
    },
    command: ['sh', '-c', 'find . -type f -size -1 | wc -l'],
    setups: ['pool'],
    options: { graphs: [GRAPH.find], argv0: undefined },
  });
  expect(plain.stdout).toBe('32000\n');
});

describe.concurrent('where files can only be read in order', () => {
  const folder = newFolder();
  makeFiles(folder, 'files', 20);
  writeFileSync(join(folder, 'large'), randomBytes(12 << 20));
  settled(folder);
  const graphs = [GRAPH.arguments, GRAPH.stream];

  test("reads with gaps that the kernel's read-ahead covers still succeed", async (context) => {
    const program = `import os; fd = os.open('large', 0); print(sum(len(os.pread(fd, 65536, at)) for at in range(0, 12 << 20, 81920)))`;
    const storage = simulated(context, folder, { inOrder: true, latencyUs: 200 });
    const { shimmed } = await compareCold(
      storage,
      ['sh', '-c', `cat files/*; ${PYTHON.join(' ')} -c "${program}"`],
      { graphs },
      SETUPS,
    );
    expect(shimmed[0][1].counters.preIssued).toBeGreaterThan(0);
  });

  test('an overlay on top is not taken for a disk', async (context) => {
    const storage = simulated(context, folder, { inOrder: true, latencyUs: 200 });
    const overlaid = (work) =>
      storage(async (path) => {
        const point = newFolder();
        mountForTest(context, '-t', 'overlay', '-o', `lowerdir=${path}:${newFolder()}`, 'overlay', point);
        return work(point).finally(() => execFileSync('umount', [point]));
      });
    const { shimmed } = await compareCold(overlaid, ['sh', '-c', 'md5sum files/* large'], { graphs }, SETUPS);
    expect(shimmed[0][1].counters.preIssued).toBeGreaterThan(0);
  });
});

test.concurrent.for([
  ['its entry says so', { FOREACTOR_MOUNTS: 'uncached' }],
  ['its server does', {}],
] as const)('where reads bypass the page cache, as %s, nothing is read twice', async ([, env], context) => {
  const folder = newFolder();
  makeFiles(folder, 'files', 40);
  const storage = simulated(context, settled(folder), { directIo: true, latencyUs: 200 });
  const { plain, shimmed } = await compareCold(storage, ['grep', '-r', 'f', 'files'], { graphs: [GRAPH.grep], env }, [
    'pool',
  ]);
  expect(shimmed[0][1].counters.served).toBeGreaterThan(10);
  expect(shimmed[0][1].counts.bytesRead).toBe(plain.counts.bytesRead);
});

test.concurrent('a short command sends a server nothing to try it out', async (context) => {
  const folder = newFolder();
  makeFiles(folder, 'files', 15);
  const storage = simulated(context, settled(folder), { latencyUs: 2000 });
  const [plain, ours] = await Promise.all(
    (['plain', 'pool'] as const).map((setup) =>
      runCold(storage, setup, ['sh', '-c', 'cat files/*'], { graphs: [GRAPH.arguments] }),
    ),
  );
  expect(ours.counters.served).toBeGreaterThan(5);
  expect(ours.counts).toMatchObject({ bytesRead: plain.counts.bytesRead, seeks: 0 });
  expect(ours.counts.opens).toBeLessThanOrEqual(plain.counts.opens + 1);
});

test("a mount's record does not pass to the next one with its device number", async (context) => {
  skipUnlessWorks(context, 'unshare', '--mount', '--pid', '--fork', 'test', '-w', '/dev/fuse');
  const [source, point] = [newFolder(), newFolder()];
  makeFiles(source, 'files', 40);
  settled(source);
  // On a tmpfs nothing is served. Through bindfs, files are.
  const program = `import ctypes, os, subprocess
def walk(mount):
    subprocess.run(mount, shell=True, check=True)
    for name in os.listdir('${point}/files'): open('${point}/files/' + name).read()
    assert ctypes.CDLL(None).umount(b'${point}') == 0
walk('mount -t tmpfs tmpfs ${point} && cp -a ${source}/. ${point}')
walk('bindfs ${source} ${point}')`;
  const command = ['unshare', '--mount', '--pid', '--mount-proc', '--kill-child', ...PYTHON, '-c', program];
  const ours = await runAs('pool', command, { graphs: [GRAPH.walk] });
  expect(ours).toMatchObject({ status: 0, stderr: '' });
  expect(ours.counters.served).toBeGreaterThan(0);
});
