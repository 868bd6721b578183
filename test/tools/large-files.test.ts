/** Large files on real mounts, with the default settings: what is fetched, and that nothing else changes. */
import { randomBytes } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  rmdirSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, type TestContext } from 'vitest';
import { type MountCase, realStorage } from '../support/real-storage.js';
import { GRAPH, type Mode, outcome, PYTHON, run, scratchFolder } from '../support/shim.js';

const MIB = 2 ** 20;
const SIZE = 24 * MIB + 12_345;

let folder: string;
beforeAll(() => {
  folder = mkdtempSync(join(tmpdir(), 'large-files-'));
  mkdirSync(join(folder, 'folder'));
  writeFileSync(join(folder, 'folder/large'), randomBytes(SIZE));
  writeFileSync(join(folder, 'huge'), '');
  truncateSync(join(folder, 'huge'), 100 * 2 ** 30);
  for (const name of ['folder/large', 'huge']) utimesSync(join(folder, name), 1e9, 1e9);
});
afterAll(() => rmSync(folder, { recursive: true }));

const PRELUDE = `
import ctypes, fcntl, mmap, os, random, struct, time, zlib
NAME, MIB = 'folder/large', 1 << 20
def mapped(fd): return mmap.mmap(fd, 0, prot=mmap.PROT_READ)
def places(fd, count): return random.Random(1).sample(range(0, os.fstat(fd).st_size - 4096, 4096), count)
def show(parts): print(zlib.crc32(b''.join(parts)), flush=True)
def read(fd, size): show(os.read(fd, 65536) for _ in range(size // 65536))
def touch(pages, places): show(pages[at:at + 9] for at in places)
`;

const shell = (script: string) => ['bash', '-c', script];
const python = (source: string, name = 'NAME') => [...PYTHON, '-c', `${PRELUDE}fd = os.open(${name}, 0)\n${source}`];

interface Options extends Partial<MountCase> {
  env?: Record<string, string>;
}

async function runCold(context: TestContext, mode: Mode, command: string[], { kind, env, ...mount }: Options = {}) {
  const { result, counts } = await realStorage(context, kind ?? 'sshfs', folder).use(
    ({ path, backing }) =>
      run(mode, command, {
        graphs: [GRAPH.stream],
        depth: 'adaptive',
        serve: 'auto',
        cwd: path,
        env: { ...env, BACKING: backing },
      }),
    { latencyUs: 3000, ...mount },
  );
  return { ...result, bytes: counts.bytesFetched, requests: result.counters.preIssued };
}

/** Runs it plain and with the shim, each on a mount of its own, and checks that both give the same. */
async function compare(context: TestContext, command: string[], options?: Options) {
  const [plain, shim] = await Promise.all([
    runCold(context, 'plain', command, options),
    runCold(context, 'pool', command, options),
  ]);
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  expect(outcome(shim)).toEqual(outcome(plain));
  return { plain, shim };
}

const SCATTERED_READS = 'show(os.pread(fd, 99, at) for at in places(fd, 150))';
const SCATTERED_TOUCHES = 'touch(mapped(fd), places(fd, 150))';
const TOUCHES_IN_ORDER = 'pages = mapped(fd); touch(pages, range(0, len(pages), 4096))';

describe('a file that is read in order is fetched ahead, and once', () => {
  const COPY = `out = os.open('/tmp', os.O_TMPFILE | os.O_RDWR)
COPY
print(os.lseek(fd, 0, 1), os.lseek(out, 0, 1)); show([os.pread(out, 1 << 30, 0)])`;

  test.for(
    Object.entries({
      read: shell('cat folder/large | cksum'),
      'standard input': shell('dd bs=5000 status=none <folder/large | cksum'),
      fread: shell('cksum folder/large'),
      getline: shell('sed -n \\$= folder/large'),
      preadv: python(`part = bytearray(65536)
show(part[:os.preadv(fd, [part], at)] for at in range(0, 25 * MIB, 65536))`),
      'one read': python('show([os.read(fd, 1 << 30)])'),
      'one sendfile': python(COPY.replace('COPY', 'print(os.sendfile(out, fd, 777, 1 << 30))')),
      splice: python(`r, w = os.pipe()
show(iter(lambda: (size := os.splice(fd, w, 1 << 30)) and os.read(r, size), 0))`),
      'page faults': python(TOUCHES_IN_ORDER),
    }),
  )('%s', async ([, command], context) => {
    const { plain, shim } = await compare(context, command);
    expect(shim.requests).toBeGreaterThan(20);
    expect(shim.bytes).toBeLessThan(1.1 * plain.bytes);
  });

  test('even if it is ten times the memory of the control group', async (context) => {
    const group = ['/sys/fs/cgroup/memory', '/sys/fs/cgroup'].find((root) => existsSync(join(root, 'cgroup.procs')));
    const path = `${group}/foreactor-large-${process.pid}`;
    try {
      mkdirSync(path);
      onTestFinished(() => rmdirSync(path));
      writeFileSync(join(path, group.endsWith('memory') ? 'memory.limit_in_bytes' : 'memory.max'), `${16 * MIB}`, {
        flag: 'r+',
      });
    } catch {
      context.skip('cannot make a control group with a limit on memory');
    }
    const script = `echo $$ >${path}/cgroup.procs; exec dd if=huge of=/dev/null bs=128k count=1280 status=none`;
    const shim = await runCold(context, 'pool', shell(script));
    expect(shim).toMatchObject({ status: 0, stderr: '' });
    expect(shim.requests).toBeGreaterThan(100);
    expect(shim.bytes).toBeLessThan(170 * MIB);
  });
});

describe.for([
  ['reads', SCATTERED_READS],
  ['page faults', SCATTERED_TOUCHES],
])('scattered %s', ([, source]) => {
  test('come to fetch the whole file', async (context) => {
    const { shim } = await compare(context, python(source));
    expect(shim.requests).toBeGreaterThan(20);
    expect(shim.bytes).toBeLessThan(1.1 * SIZE);
  });

  test.for([
    ['in a huge file', "'huge'", {}],
    ['with a fixed depth', 'NAME', { DEPTH_109: '8' }],
  ] as const)('%s fetch nothing more', async ([, name, env], context) => {
    const { plain, shim } = await compare(context, python(source, name), { env });
    expect(shim.counters.seen).toBeGreaterThan(0);
    expect(shim.bytes).toBeLessThan(plain.bytes + 4 * MIB);
  });
});

test('a mapping that is hardly touched is not fetched', async (context) => {
  const { plain, shim } = await compare(
    context,
    python('pages = mapped(fd); touch(pages, places(fd, 6)); time.sleep(.2)'),
  );
  expect(shim.counters.seen).toBeGreaterThan(0);
  expect(shim.bytes).toBeLessThan(plain.bytes + MIB);
});

test.for<[string, Options]>([
  ['on rclone', { kind: 'rclone', options: '--no-seek' }],
  ['where reads bypass the cache', { options: 'direct_io' }],
  ['with a depth of 0', { env: { DEPTH_109: '0' } }],
  ['on a mount that is to be treated with care', { env: { FOREACTOR_MOUNTS: 'careful' } }],
])('nothing is read ahead %s', async ([, options], context) => {
  const { shim } = await compare(context, python('read(fd, 4 * MIB); show([os.read(fd, 4 * MIB)])'), options);
  expect(shim.requests).toBe(0);
});

test('nor in a file that has only just changed', async (context) => {
  const command = shell('touch -d "1 second" folder/large && head -c 2M folder/large | cksum');
  expect((await compare(context, command)).shim.requests).toBe(0);
});

test('with --learn, just the pages that were touched are fetched', async (context) => {
  const command = python(
    'pages = mmap.mmap(fd, 1 << 30, prot=mmap.PROT_READ)\n' +
      'touch(pages, random.Random(1).sample(range(1 << 30), 100))',
    "'huge'",
  );
  const options = { env: { FOREACTOR_LEARN: join(scratchFolder(), 'recording') } };
  const first = await runCold(context, 'pool', command, options);
  const second = await runCold(context, 'pool', command, options);
  expect(outcome(second)).toEqual(outcome(first));
  expect(first.requests).toBe(0);
  expect(second.requests).toBeGreaterThan(90);
  expect(second.bytes).toBeLessThan(1.25 * first.bytes);
});

test('with --learn, the reads of a file that is opened again and again are asked for at each open', async (context) => {
  const command = python(`for _ in range(20):
    fd = os.open(NAME, 0); show(os.pread(fd, 99, at) for at in places(fd, 4)); os.close(fd); time.sleep(.001)`);
  const options = { env: { FOREACTOR_LEARN: join(scratchFolder(), 'recording') } };
  const first = await runCold(context, 'pool', command, options);
  const second = await runCold(context, 'pool', command, options);
  expect(outcome(second)).toEqual(outcome(first));
  expect(second.requests).toBeGreaterThan(40);
});

describe.for([
  ['reads', 'read(fd, 6 * MIB)', 'read(fd, 6 * MIB)', 'os.close(fd)'],
  [
    'a mapping',
    'pages = mapped(fd); touch(pages, range(0, 6 * MIB, 4096))',
    'touch(pages, range(0, 12 * MIB, 4096))',
    'pages.close(); os.close(fd)',
  ],
  ['one large call', 'show([os.read(fd, 6 * MIB)])', 'show([os.read(fd, 6 * MIB)])', 'os.close(fd)'],
])('while ahead of %s', ([, begin, goOn, end]) => {
  /** Asks from another process, where the lock is not our own. */
  const tryLock = (call: string) => `
if not os.fork():
    try: fcntl.${call}(os.open(NAME, os.O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB); print('free', flush=True)
    except OSError: print('locked', flush=True)
    os._exit(0)
os.wait()`;

  test.for([
    ['a POSIX lock is kept', `fcntl.lockf(fd, fcntl.LOCK_SH)\n${begin}${tryLock('lockf')}`, /locked\n$/],
    ['flock ends with the close', `fcntl.flock(fd, fcntl.LOCK_SH)\n${begin}\n${end}${tryLock('flock')}`, /free\n$/],
    [
      'the file can be closed and removed, and nothing lingers',
      `${begin}\n${end}\nos.unlink(NAME); os.rmdir('folder'); print(NAME in open('/proc/self/maps').read())`,
      /False\n$/,
    ],
    [
      'it can be truncated',
      `${begin}\nos.truncate(NAME, 5 * MIB); time.sleep(.1); print(len(os.pread(fd, 9 * MIB, 0)))`,
      /\n5242880\n$/,
    ],
    [
      "the program's own write is read back",
      `${begin}\nos.pwrite(os.open(NAME, os.O_WRONLY), b'new', 7 * MIB); print(os.pread(fd, 3, 7 * MIB))`,
      /b'new'\n$/,
    ],
    [
      'a file that replaces it at the server is read as one version',
      `${begin}\n${end}
path = os.environ['BACKING'] + '/' + NAME
with open(path + '.new', 'wb') as new: new.write(bytes(os.path.getsize(path)))
os.rename(path + '.new', path); print(any(open(NAME, 'rb').read(12 * MIB)))`,
      /False\n$/,
    ],
    ['the process can fork, and both go on', `${begin}\nif os.fork(): os.wait()\n${goOn}`, /^(\d+\n){3}$/],
    [
      'it can enter a sandbox in which advice kills',
      `${begin}
numbers = {'x86_64': (221, 28), 'aarch64': (223, 233)}[os.uname().machine]
steps = [(0x20, 0, 0, 0), (0x15, 2, 0, numbers[0]), (0x15, 1, 0, numbers[1]), (6, 0, 0, 0x7fff0000), (6, 0, 0, 0x80000000)]
code, libc = ctypes.create_string_buffer(b''.join(struct.pack('HBBI', *step) for step in steps)), ctypes.CDLL(None)
libc.prctl(38, 1, 0, 0, 0); print(libc.prctl(22, 2, struct.pack('HP', len(steps), ctypes.addressof(code))))
${goOn}
print(len(os.listdir('/proc/self/task')), flush=True); os._exit(0)`,
      /\n0\n\d+\n1\n$/,
    ],
  ] as const)('%s', async ([, source, expected], context) => {
    const { shim } = await compare(context, python(source));
    expect(shim.stdout).toMatch(expected);
    expect(shim.requests).toBeGreaterThan(0);
  });
});
