/** Files named on the command line, and large files that are read or copied from end to end. */
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdirSync, rmSync, statfsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, type TestContext } from 'vitest';
import { folderWith } from '../support/plugins.js';
import { ENGINES, expectSameAsPlain, GRAPH, outcome, PYTHON, run, type RunOptions, SHIM } from '../support/shim.js';
import { mountSlowStorage, slowStorage, type StorageKind } from '../support/slow-storage.js';

const MIB = 2 ** 20;
const EXT4 = 0xef53;
const STORAGES: StorageKind[] = ['net', 'disk'];

const shell = (script: string) => ['bash', '-c', script];
const python = (source: string) => [...PYTHON, '-c', `import ctypes, hashlib, mmap, os, resource, signal\n${source}`];

/** Runs a script on cold, slow storage, plain and with no setting but the one that turns the shim on. */
async function withDefaults(
  context: TestContext,
  kind: StorageKind,
  folder: string,
  script: string,
  graph: number,
  latencyUs = 3000,
) {
  const storage = slowStorage(context, kind, folder);
  const env = { [`DEPTH_${graph}`]: undefined, [`UTHREADS_${graph}`]: undefined };
  const runOn = (mode: 'plain' | 'pool') =>
    storage.use((cwd) => run(mode, shell(script), { graphs: [graph], serve: 'auto', cwd, env }), {
      latencyUs,
      posesAsSshfs: true,
    });
  const [plain, shim] = [await runOn('plain'), await runOn('pool')];
  expect(plain.result).toMatchObject({ status: 0, stderr: '' });
  expect(outcome(shim.result)).toEqual(outcome(plain.result));
  return { plain: plain.counts, shim: shim.counts, counters: shim.result.counters };
}

describe('files named on the command line', () => {
  const FILES = 200;
  const manyFiles = () =>
    folderWith(Object.fromEntries(Array.from({ length: FILES }, (_, n) => [`f${n}`, `line ${n}\n`.repeat(n)])));

  test.for(['sha256sum *', 'cat *', 'wc *', 'head -n 1 *', 'echo * | xargs grep -c 7'])('%s', async (script) => {
    const runs = await expectSameAsPlain(shell(script), { graphs: [GRAPH.arguments], cwd: manyFiles() });
    for (const { counters } of [runs.pool, runs.ring]) {
      expect(counters.served + counters.warmed).toBeGreaterThan(0.9 * FILES);
    }
  });

  test('among them a missing one, a directory, a broken link, a repeated one and standard input', async () => {
    const cwd = manyFiles();
    mkdirSync(join(cwd, 'folder'));
    symlinkSync('nowhere', join(cwd, 'broken'));
    const command = 'sha256sum f1 f2 f3 missing f4 folder broken - f4 f4 f5'.split(' ');
    const { plain } = await expectSameAsPlain(command, { graphs: [GRAPH.arguments], cwd, input: 'typed' });
    expect(plain.stderr.trim().split('\n')).toHaveLength(3);
  });

  test('a FIFO among them is opened by the program alone', async () => {
    const cwd = manyFiles();
    execFileSync('mkfifo', [join(cwd, 'pipe')]);
    const { plain } = await expectSameAsPlain(shell('echo piped > pipe & cat f* pipe'), {
      graphs: [GRAPH.arguments],
      cwd,
    });
    expect(plain.stdout).toMatch(/piped\n$/);
  });

  test.for(STORAGES)('on %s storage, the default settings fetch many at once', async (kind, context) => {
    const { plain, shim, counters } = await withDefaults(context, kind, manyFiles(), 'sha256sum f*', GRAPH.arguments);
    expect(counters.served + counters.warmed).toBeGreaterThan(0.9 * FILES);
    expect(shim.mostAtOnce).toBeGreaterThan(plain.mostAtOnce);
  });
});

describe('large files', () => {
  // No multiple of any size of read.
  const LARGE_BYTES = 12 * MIB + 12_345;
  const largeFile = (bytes = LARGE_BYTES) => folderWith({ large: randomBytes(bytes) });
  const streaming = (cwd = largeFile()): RunOptions => ({ graphs: [GRAPH.stream], cwd });

  /** Reads blocks at the offsets that a Python expression gives, and prints what became of them. */
  const readAt = (offsets: string, flags: string, sizeBytes = '4096') =>
    python(`
fd, digest = os.open('large', ${flags}), hashlib.sha1()
libc, block = ctypes.CDLL(None, use_errno=True), mmap.mmap(-1, 4096)
address = ctypes.byref(ctypes.c_char.from_buffer(block))
for at in ${offsets}:
    size = libc.pread(fd, address, ctypes.c_long(${sizeBytes}), ctypes.c_long(at))
    if size < 0: print(at, os.strerror(ctypes.get_errno()))
    else: digest.update(block[:size])
print(digest.hexdigest())`);

  /** The program's own thread gives most advice, so there may be no engine. Returns the plain run. */
  async function expectWarmed(command: string[], options: RunOptions, leastCalls = 0) {
    const [plain, shim] = [await run('plain', command, options), await run('pool', command, options)];
    expect(outcome(shim)).toEqual(outcome(plain));
    expect(shim.counters.preIssued).toBeGreaterThan(0);
    expect(shim.counters.warmed).toBeGreaterThanOrEqual(leastCalls);
    return plain;
  }

  describe('with O_DIRECT', () => {
    test.for(['bs=4k', 'bs=16k', 'bs=100k', 'bs=1M', 'bs=16k skip=33 count=200'])('dd %s', async (operands) => {
      const script = `dd if=large iflag=direct status=none ${operands} | sha1sum`;
      const runs = await expectSameAsPlain(shell(script), streaming());
      for (const engine of ENGINES) expect(runs[engine].counters.served).toBeGreaterThan(5);
    });

    test('the position is left where the next program expects it', async () => {
      const part = 'dd iflag=direct status=none bs=8k count=21';
      await expectSameAsPlain(shell(`{ ${part}; ${part}; ${part}; } < large | sha1sum`), streaming());
    });

    test.for([
      ['with gaps', 'range(0, 12 << 20, 40960)'],
      ['backwards', 'range(12 << 20, -1, -4096)'],
      ['in runs at scattered places', '[(run * 7 % 12 << 20) + 4096 * n for run in range(12) for n in range(100)]'],
    ])('reads %s', async ([, offsets]) => {
      const runs = await expectSameAsPlain(readAt(offsets, 'os.O_DIRECT'), streaming());
      for (const engine of ENGINES) expect(runs[engine].counters.served).toBeGreaterThan(10);
    });

    test.for([
      ['offset', '[4096 * n + (n == 20) for n in range(99)]', '4096'],
      ['size', 'range(0, 99 * 4096, 4096)', '128 if at == 20 * 4096 else 4096'],
    ])('a misaligned %s fails, though its bytes have been fetched', async ([, offsets, size], context) => {
      const { path } = await mountSlowStorage(context, 'disk', largeFile(), { latencyUs: 0 });
      const { plain } = await expectSameAsPlain(readAt(offsets, 'os.O_DIRECT', size), streaming(path));
      expect(plain.stdout).toMatch(/^8192[01] Invalid argument/);
    });

    test.for(STORAGES)('on %s storage, the default settings make few, large requests', async (kind, context) => {
      const script = 'dd if=large iflag=direct bs=16k status=none | sha1sum';
      const { plain, shim } = await withDefaults(context, kind, largeFile(), script, GRAPH.stream);
      expect(shim.requests).toBeLessThan(plain.requests / 2);
    });

    test('a program that can be served nothing is soon left alone', async (context) => {
      // After a poll it may have heard from another process, so earlier bytes are no good to it.
      const script = `${PYTHON.join(' ')} -c '
import mmap, os, select
fd, block = os.open("large", os.O_DIRECT), mmap.mmap(-1, 16384)
with open(fd, "rb", 0) as file:
    while file.readinto(block) == len(block): select.select([], [], [], 0)'`;
      const { plain, shim, counters } = await withDefaults(context, 'net', largeFile(), script, GRAPH.stream);
      expect(counters.preIssued).toBeGreaterThan(0);
      expect(shim.requests).toBeLessThan(1.5 * plain.requests);
    });
  });

  describe('through the page cache', () => {
    test.for(['cat large | sha1sum', 'sha1sum large', 'wc -l large', 'dd if=large bs=1000 status=none | sha1sum'])(
      '%s',
      async (script) => {
        await expectWarmed(shell(script), streaming(), 40);
      },
    );

    test('reads with gaps', async () => {
      await expectWarmed(readAt('range(0, 12 << 20, 40000)', 'os.O_RDONLY'), streaming(), 290);
    });

    test('the default settings leave a cached file alone', () => {
      const count = '$(ls /proc/$$/task | wc -l)';
      const script = `exec < large; while read -r -N 1000000; do :; done; echo ${count}`;
      const env = { ...process.env, LC_ALL: 'C', LD_PRELOAD: SHIM, USE_FOREACTOR: 'yes' };
      expect(execFileSync('bash', ['-c', script], { cwd: largeFile(), env, encoding: 'utf8' })).toBe('1\n');
    });
  });

  describe('copied', () => {
    /** A folder on ext4, where a copy passes through the page cache. */
    async function onExt4(context: TestContext): Promise<RunOptions> {
      const folder = largeFile();
      const isExt4 = statfsSync(folder).type === EXT4;
      const path = isExt4 ? folder : (await mountSlowStorage(context, 'disk', folder, { latencyUs: 0 })).path;
      return { graphs: [GRAPH.stream], cwd: () => (rmSync(join(path, 'copy'), { force: true }), path) };
    }

    const copy = (steps: string) =>
      python(`
source, target = os.open('large', os.O_RDWR), os.open('copy', os.O_WRONLY | os.O_CREAT)
def copy(*arguments):
    try: print(os.copy_file_range(*arguments), end=' ')
    except OSError as error: print(error.strerror, end=' ')
    print(os.lseek(source, 0, os.SEEK_CUR), os.lseek(target, 0, os.SEEK_CUR))
${steps}
print(hashlib.sha1(mmap.mmap(os.open('copy', os.O_RDONLY), 0, prot=mmap.PROT_READ)).hexdigest())`);

    test.for([
      ['copy_file_range', 'cp large copy'],
      ['read and write', 'cp --reflink=never large copy'],
    ])('by cp, with %s', async ([, script], context) => {
      const check = 'USE_FOREACTOR=no cmp large copy && echo same';
      const plain = await expectWarmed(shell(`${script} && ${check}`), await onExt4(context));
      expect(plain.stdout).toBe('same\n');
    });

    test.for([
      ['to the end', 'copy(source, target, 1 << 60); copy(source, target, 1 << 60)', `${LARGE_BYTES} `],
      ['a part', 'os.lseek(source, 777, 0); copy(source, target, 9_000_001)', '9000001 9000778 9000001'],
      ['from an offset', 'copy(source, target, 9_000_001, 777)', '9000001 0 9000001'],
      [
        'onto itself',
        "copy(source, os.open('large', os.O_WRONLY), 9 << 20, 1 << 20); copy(source, target, 1 << 60)",
        'Invalid argument 0 0',
      ],
      [
        'to a file that is open for reading',
        "copy(source, os.open('copy', os.O_RDONLY), 1 << 60); copy(source, target, 1 << 60)",
        'Bad file descriptor 0 0',
      ],
      [
        'up to the limit on the size of a file',
        `copy(source, target, 9 << 20, 0)
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_FSIZE, (10 << 20, 10 << 20))
copy(source, target, 1 << 60)`,
        `${9 * MIB} 0 ${9 * MIB}\n${MIB} `,
      ],
    ])('one call of copy_file_range gives its usual result: %s', async ([, steps, start], context) => {
      const plain = await expectWarmed(copy(steps), await onExt4(context));
      expect(plain.stdout.slice(0, start.length)).toBe(start);
    });

    test.for(['cp large copy && USE_FOREACTOR=no sha1sum copy', 'cp large /dev/stdout | sha1sum'])(
      'on a slow disk, the default settings read ahead of %s',
      async (script, context) => {
        // The graph wakes by the clock, so the storage's waits must stand out from those of a busy machine.
        const { counters } = await withDefaults(context, 'disk', largeFile(48 * MIB), script, GRAPH.stream, 10_000);
        expect(counters.preIssued).toBeGreaterThan(50);
      },
    );
  });
});
