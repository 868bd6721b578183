/** The simulated file system has each habit when asked, and not otherwise. Were it kinder, other tests would pass idly. */
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { simulated } from '../support/cold-runs.js';
import { makeFiles, newFolder } from '../transparency/harness.js';

const folder = newFolder();
makeFiles(folder, 'd', 3);
writeFileSync(join(folder, 'large'), Buffer.alloc(1 << 20));

const PRELUDE = `
import ctypes, errno, os, struct, time
def entries(fd):
    records, at = ctypes.create_string_buffer(4096), 0
    size = ctypes.CDLL(None).getdents64(fd, records, 4096)
    while at < size:
        inode, _, length, kind = struct.unpack_from('QqHB', records, at)
        yield inode, kind
        at += length
    if size: yield from entries(fd)
def listed(): return list(entries(os.open('d', os.O_DIRECTORY)))
def typed(): return any(kind for _, kind in listed())
def rewound(fd): return [(len(list(entries(fd))), os.lseek(fd, 0, 0))[0] for _ in range(2)]
def opened(name='d/f0'): return os.open(name, os.O_RDONLY)
def attempt(call):
    try: return call() and 'done'
    except OSError as error: return errno.errorcode[error.errno]
`;

async function observe(context, options, expression) {
  const storage = simulated(context, folder, { latencyUs: 0, ...options });
  const program = ['-ISc', `${PRELUDE}\nprint(${expression})`];
  const { result, counts } = await storage((cwd) => promisify(execFile)('/usr/bin/python3', program, { cwd }));
  return { printed: result.stdout.trim(), ...counts };
}

test.concurrent.for([
  [{ noRewind: true }, "rewound(os.open('d', os.O_DIRECTORY))", '[5, 5]', '[5, 0]'],
  [{ typesOnce: true }, 'typed(), typed()', 'True True', 'True False'],
  [{ noTypes: true }, 'typed()', 'True', 'False'],
  [{ noInodes: true }, 'len({inode for inode, _ in listed()})', '5', '1'],
  [{ inOrder: true }, "attempt(lambda: os.pread(opened('large'), 1, 1 << 19))", 'done', 'ESPIPE'],
  [{ mostHandles: 3 }, '[attempt(opened) for _ in range(4)][2:]', "['done', 'done']", "['done', 'EMFILE']"],
])('%j changes what a program sees', async ([habits, expression, usual, changed], context) => {
  expect((await observe(context, {}, expression)).printed).toBe(usual);
  expect((await observe(context, habits, expression)).printed).toBe(changed);
});

test.concurrent.for([
  [{ uncachedListings: true }, 'listed(), listed()', 'listings', 1, 2],
  [{ openEmptiesCache: true }, 'os.read(opened(), 9), os.read(opened(), 9)', 'bytesRead', 4, 8],
  [{ directIo: true }, '[os.pread(fd, 2, 0) for fd in [opened()] * 3]', 'bytesRead', 4, 6],
])('%j changes what the storage is asked', async ([habits, expression, count, usual, changed], context) => {
  expect((await observe(context, {}, expression))[count]).toBe(usual);
  expect((await observe(context, habits, expression))[count]).toBe(changed);
});

test.concurrent('a close that waits is a request', async (context) => {
  const closes = '[os.close(opened()) for _ in range(50)]';
  const usual = await observe(context, {}, closes);
  expect((await observe(context, { closeWaits: true }, closes)).requests).toBeGreaterThan(usual.requests + 40);
});

test.concurrent('a file that is read in order can be sought in, and read to its end', async (context) => {
  const expression = "os.lseek(opened('large'), 7, 0), len(open('large', 'rb').read())";
  expect(await observe(context, { inOrder: true }, expression)).toMatchObject({ printed: '7 1048576', seeks: 0 });
});

test.concurrent('opens, seeks and open files are counted', async (context) => {
  const expression = '[os.pread(opened(), 1, at) for at in (0, 1, 2)]';
  expect(await observe(context, { directIo: true }, expression)).toMatchObject({ opens: 3, seeks: 2, mostHandles: 3 });
});

// A busy machine can only add to these times.
test.concurrent.for([{ threads: 2, latencyUs: 20_000 }, { requestsPerSecond: 100 }])(
  'with %j, twenty requests at once take as long as they must',
  async (options, context) => {
    const together = "list(__import__('concurrent.futures').futures.ThreadPoolExecutor(20).map(os.statvfs, '.' * 20))";
    const { printed } = await observe(context, options, `-time.monotonic() + (${together} and time.monotonic())`);
    expect(Number(printed)).toBeGreaterThan(0.189);
  },
);
