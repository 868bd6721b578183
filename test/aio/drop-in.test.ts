/** foreactor/aio beside the `fs/promises` of whichever Node runs this, with generated arguments. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import fsp from 'node:fs/promises';
import { join } from 'node:path';
import { text as readAll } from 'node:stream/consumers';
import fc from 'fast-check';
import whole, * as aio from 'foreactor/aio';
import git from 'isomorphic-git';
import { expect, test } from 'vitest';
import { count, makeTree, opened, scratch } from './support.js';

const RUNS = { numRuns: Number(process.env.DROP_IN_RUNS ?? 60), seed: Number(process.env.DROP_IN_SEED ?? 1) };
const TREE = {
  file: 'some content\n',
  'full/inner': 'x',
  'full/sub/deep': 'é',
  'full/sub/up': '-> ../inner',
  'full/z/': '',
  'other/inner': 'older',
  'other/sub/up': '-> nowhere',
  'other/away': '-> ../apart',
  'apart/far': 'away',
  'clash/sub': 'a file',
  'empty/': '',
  link: '-> file',
  door: '-> full',
  broken: '-> none',
  loop: '-> loop',
};

const one = fc.constantFrom;
/** Mostly these values, and now and then one that is wrong. */
const mostly = (usual: fc.Arbitrary<unknown>, ...odd: unknown[]) =>
  fc.oneof({ weight: 6, arbitrary: usual }, one(...odd));
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });

// prettier-ignore
const name = one(
  'file', 'full', 'full/', './full', 'full/inner', 'full/sub', 'full/new', 'other', 'clash', 'empty', 'link', 'door',
  'door/', 'door/sub/new', 'broken', 'loop', 'new', 'new/er/est', 'file/below', '',
);
const path = mostly(name, Buffer.from('file'), Buffer.from('full'), undefined, null, true, {}, 'a\0b');
const flag = mostly(fc.boolean(), undefined, null, 1, 'yes');
const mode = mostly(one(0o600, 0o755, 0o4711, '640'), undefined, -1, 1.5, 'rwx', 2 ** 32);
const encoding = mostly(one('utf8', 'hex', 'latin1', 'utf16le', undefined), null, '', 'klingon');
const openFlag = mostly(one('r', 'r+', 'w', 'wx', 'a', 'a+', 'w+', 0, undefined), null, 'q');
const id = mostly(one(0, 12, -1), -2, 1.5, 'root', undefined);
const time = mostly(one(0, 1, 2.5, '1000', new Date(1e12)), -1, NaN, 'soon', undefined, {});
const size = mostly(one(0, 3, 100, -1, undefined), 1.5, '1', null);
const data = mostly(
  one('', 'text', 'c3a9', Buffer.from('bytes'), new Uint16Array([1, 2]), ['a', Buffer.from('b')]),
  5,
  null,
  {},
  [5],
);
const options = (fields) => mostly(some(fields), undefined, null, 0, 1);
const encoded = (fields = {}) => fc.oneof(encoding, options({ encoding, ...fields }));
const writing = encoded({ mode, flag: openFlag, flush: flag });
const recursive = mostly(one(true), false, undefined, 1);
const filter = one(
  (source) => !source.endsWith('inner'),
  async (source) => !source.endsWith('sub'),
  undefined,
  'all',
);

const CALLS = {
  access: [path, mostly(one(0, 1, 4, 6, undefined), null, 8, -1, 1.5, 'r')],
  appendFile: [path, data, writing],
  chmod: [path, mode],
  chown: [path, id, id],
  copyFile: [path, path, mostly(one(0, 1, 2, undefined), null, 8, 'x')],
  cp: [
    mostly(one('full', 'other', './full/', 'door'), 'file', 'link', 'none', 5),
    path,
    fc.record(
      {
        recursive,
        force: flag,
        errorOnExist: flag,
        dereference: flag,
        verbatimSymlinks: flag,
        filter,
        mode: one(0, 1),
      },
      { requiredKeys: ['recursive'], noNullPrototype: true },
    ),
  ],
  lchmod: [path, mode],
  lchown: [path, id, id],
  link: [path, path],
  lstat: [path, options({ bigint: flag })],
  lutimes: [path, time, time],
  mkdir: [path, fc.oneof(mode, options({ recursive: flag, mode }))],
  open: [path, openFlag, mode],
  readdir: [
    fc.oneof(path, one('.')),
    fc.oneof(encoded({ withFileTypes: flag }), some({ withFileTypes: flag, recursive })),
  ],
  readFile: [path, encoded({ flag: openFlag })],
  readlink: [path, encoded()],
  realpath: [path, encoded()],
  rename: [path, path],
  rm: [path, options({ recursive, force: flag, maxRetries: one(0, 1, -1), retryDelay: one(0, '1') })],
  rmdir: [path, options({ maxRetries: one(0, -1) })],
  stat: [path, options({ bigint: flag, throwIfNoEntry: flag })],
  statfs: [path, options({ bigint: flag })],
  symlink: [path, path, mostly(one(undefined, null, 'dir', 'file'), 'hard', 1)],
  truncate: [path, size],
  unlink: [path],
  utimes: [path, time, time],
  writeFile: [path, data, writing],
};

const buffer = one(0, 4, 20).map((length) => () => Buffer.alloc(length, 'b'));
const buffers = one([4], [2, 0, 30]).map((lengths) => () => lengths.map((length) => Buffer.alloc(length, 'v')));
const place = mostly(one(0, 2, undefined, null), 50, -1);
const position = one(0, 3, 100, -1, null, undefined);
const range = some({ offset: place, length: place, position });

const METHODS = [
  ['read', buffer, place, place, position],
  ['read', buffer, range],
  ['read', one(undefined, null, { length: 2, position: 1 }, 'text')],
  ['readv', buffers, position],
  ['readFile', encoded()],
  // After an offset of null, Node ignores the length and the position. We do not.
  ['write', buffer, place.filter((offset) => offset !== null), place, position],
  ['write', buffer, range],
  ['write', one('', 'text', 'c3a9', 5), position, one(undefined, 'hex', 'latin1')],
  ['writev', buffers, position],
  ['writeFile', data, encoded()],
  ['appendFile', data, encoded()],
  ['stat', some({ bigint: fc.boolean() })],
  ['truncate', size],
  ['chmod', mode],
  ['chown', id, id],
  ['utimes', time, time],
  ['sync'],
  ['datasync'],
  ['close'],
].map(([method, ...args]) => fc.tuple(one(method), ...args));

/** Leaves out what differs between any two runs. */
function portray(value) {
  if (Array.isArray(value)) return value.map(portray);
  if (typeof value?.close === 'function') return value.close().then(() => 'a handle');
  if (value?.blksize) return [value.constructor.name, Object.keys(value), value.mode, value.size, value.nlink];
  if (value?.bsize) return [value.constructor.name, Object.keys(value), value.type, value.bsize];
  return value;
}

async function outcomeOf(call: () => Promise<unknown>) {
  try {
    return { result: await portray(await call()) };
  } catch ({ name, code, errno, syscall, path, dest, message }) {
    return { error: { name, code, errno, syscall, path, dest, message } };
  }
}

function portrayTree(path = '.') {
  const entry = fs.lstatSync(path);
  const setTime = entry.mtimeMs < 1.5e12 ? Math.round(entry.mtimeMs) : 'recent';
  const common = [entry.mode, entry.uid, entry.gid, setTime];
  if (entry.isSymbolicLink()) return [...common, fs.readlinkSync(path)];
  if (entry.isFile()) return [...common, entry.nlink, fs.readFileSync(path, 'latin1')];
  return [...common, fs.readdirSync(path).map((name) => [name, portrayTree(`${path}/${name}`)])];
}

/** Does the work with each module, in the same tree at the same path. */
async function sideBySide(root: string, work) {
  const outcomes = [];
  for (const module of [aio, fsp]) {
    fs.mkdirSync(`${root}/tree`);
    process.chdir(`${root}/tree`);
    makeTree(TREE);
    try {
      outcomes.push({ outcome: await work(module), tree: portrayTree() });
    } finally {
      process.chdir(root);
      fs.rmSync('tree', { recursive: true });
    }
  }
  return outcomes;
}

test('every name of the module and of its handles is there', async () => {
  expect(Object.keys(fsp).filter((name) => typeof aio[name] !== typeof fsp[name] || whole[name] !== aio[name])).toEqual(
    [],
  );
  expect(aio.constants).toMatchObject(fsp.constants);
  const [ours, theirs] = [await opened('/dev/null'), await fsp.open('/dev/null')];
  const names = [...Object.getOwnPropertyNames(Object.getPrototypeOf(theirs)), 'close', 'on', Symbol.asyncDispose];
  expect(names.filter((name) => typeof ours[name] !== typeof theirs[name])).toEqual([]);
  await theirs.close();
});

test('every function that is not Node’s own has generated arguments here', () => {
  const own = Object.keys(fsp).filter((name) => name !== 'constants' && aio[name] !== fsp[name]);
  expect(own.filter((name) => !(name in CALLS))).toEqual([]);
});

test.for(Object.entries(CALLS))(
  '%s gives the same result or error, and leaves the same tree',
  async ([name, parts]) => {
    const root = scratch();
    const property = fc.asyncProperty(fc.tuple(...parts), async (args) => {
      const [ours, theirs] = await sideBySide(root, (module) => outcomeOf(() => module[name](...args)));
      // A copy in parallel that fails has got further, or less far, and may have met another of the faults first.
      const { path = '', code } = theirs.outcome.error ?? {};
      const failsMidway = name === 'cp' && args.some((top) => top && join(path).startsWith(join(String(top), '/')));
      // Before version 26, Node lists no tree whose path is a Buffer. We do.
      fc.pre(!(name === 'readdir' && Buffer.isBuffer(args[0]) && code === 'ERR_INVALID_ARG_TYPE'));
      if (failsMidway) expect(ours.outcome.error?.syscall).toBeDefined();
      else expect(ours).toStrictEqual(theirs);
    });
    await fc.assert(property, RUNS);
  },
);

test('a series of calls on a handle gives the same results', async () => {
  const root = scratch();
  const property = fc.asyncProperty(
    one('r', 'r+', 'a+', 'w'),
    fc.array(fc.oneof(...METHODS), { maxLength: 6 }),
    async (flags, steps) => {
      const [ours, theirs] = await sideBySide(root, async (module) => {
        const handle = await module.open('file', flags);
        const outcomes = [];
        for (const [method, ...args] of steps) {
          const { result, error } = await outcomeOf(() =>
            handle[method](...args.map((arg) => (typeof arg === 'function' ? arg() : arg))),
          );
          // A handle has no twin of Node's to word its complaints.
          outcomes.push(error ? [error.name, error.code, error.syscall, error.syscall && error.message] : result);
        }
        await handle.close();
        return outcomes;
      });
      expect(ours).toStrictEqual(theirs);
    },
  );
  await fc.assert(property, { ...RUNS, numRuns: 5 * RUNS.numRuns });
});

async function closings(module) {
  const handle = await module.open('file');
  const heard = [];
  handle.on('close', () => heard.push('close'));
  const { close } = handle;
  await Promise.all([close(), close()]);
  return [heard, handle.fd];
}

async function webStream(module) {
  const handle = await module.open('file');
  const reader = handle.readableWebStream({ type: 'bytes' }).getReader({ mode: 'byob' });
  const chunks = [
    await reader.read(new Uint8Array(4)),
    await reader.read(new Uint8Array(99)),
    await reader.read(new Uint8Array(1)),
  ];
  const again = await outcomeOf(async () => handle.readableWebStream());
  reader.releaseLock();
  await handle.close();
  return [chunks, again];
}

async function streams(module) {
  const [input, output] = [await module.open('file'), await module.open('new', 'w')];
  await module.writeFile(output, input.createReadStream({ start: 5 }));
  await output.close();
  return readAll((await module.open('new')).createReadStream());
}

const asCallback = (module) => Promise.all(['file', 'link'].map(module.readFile).map((read) => outcomeOf(() => read)));
const statsAsCallback = (module) =>
  Promise.all(['file', 'link'].map(module.lstat).map((stat) => outcomeOf(() => stat)));

async function keepingTimes(module) {
  fs.utimesSync('full/inner', 5, 6.0004);
  fs.utimesSync('full/sub', 7, 8);
  fs.chmodSync('full/inner', 0o444);
  await module.cp('full', 'new/er', { recursive: true, preserveTimestamps: true });
  return fs.statSync('new/er/inner').mtimeMs.toFixed(2);
}

async function copyingFifo(module) {
  execFileSync('mkfifo', ['empty/fifo']);
  const outcome = await outcomeOf(() => module.cp('empty', 'new', { recursive: true }));
  fs.rmSync('empty/fifo');
  fs.rmSync('new', { recursive: true, force: true });
  return outcome;
}

test.for(
  [closings, webStream, streams, asCallback, statsAsCallback, keepingTimes, copyingFifo].map((work) => [
    work.name,
    work,
  ]),
)('%s is as in Node', async ([, work]) => {
  const [ours, theirs] = await sideBySide(scratch(), work);
  expect(ours).toStrictEqual(theirs);
});

test.for(['readFile', 'stat', 'open', 'writeFile', 'readdir'])(
  "the stack of %s's error names its caller",
  async (name) => {
    async function loadSettings() {
      await aio[name](`${scratch()}/none/such`, ...(name === 'writeFile' ? [''] : []));
    }
    await expect(loadSettings()).rejects.toMatchObject({ stack: expect.stringContaining('loadSettings') });
  },
);

test.for([
  ['readdir', 'wide', { recursive: true }],
  ['cp', 'wide', 'new', { recursive: true }],
  ['rm', 'wide', { recursive: true }],
])('recursive %s has many requests on the engine at once', async ([name, ...args]) => {
  process.chdir(scratch());
  makeTree(Object.fromEntries(count(40).map((index) => [`wide/${index}/file`, ''])));
  let [most, isDone] = [0, false];
  // With one request settled in each turn of the loop, the others can be counted.
  aio.maxPollReqs(1);
  const work = aio[name](...args).finally(() => (isDone = true));
  for (; !isDone; await new Promise(setImmediate)) most = Math.max(most, aio.nreqs());
  aio.maxPollReqs(Infinity);
  await work;
  expect(most).toBeGreaterThan(16);
});

test('a descriptor in place of a path is never handed to Node', async () => {
  process.chdir(scratch());
  makeTree(TREE);
  const { fd } = await opened('file');
  expect(await aio.readFile(fd, { flag: 'r+', encoding: 'utf8' })).toBe(TREE.file);
  expect((await aio.stat(fd, null)).size).toBe(TREE.file.length);
});

test('isomorphic-git runs on it with no adapter, and git agrees with what it made', async () => {
  process.chdir(scratch());
  makeTree({ 'a/one': '1', 'a/b/two': '2', link: '-> a/one' });
  const repository = { fs: whole, dir: process.cwd(), author: { name: 'test', email: 'test@example.com' } };
  await git.init({ ...repository, defaultBranch: 'main' });
  await git.add({ ...repository, filepath: '.' });
  await git.commit({ ...repository, message: 'First' });
  await git.branch({ ...repository, ref: 'other', checkout: true });
  await aio.rm('a/b', { recursive: true });
  await git.remove({ ...repository, filepath: 'a/b/two' });
  await git.commit({ ...repository, message: 'Second' });
  await git.checkout({ ...repository, fs: aio, ref: 'main' });

  expect(await aio.readFile('a/b/two', 'utf8')).toBe('2');
  const ask = (...args) => execFileSync('git', args, { encoding: 'utf8' });
  expect([ask('status', '--porcelain'), ask('fsck', '--strict'), ask('log', '--format=%s', 'other')]).toEqual([
    '',
    '',
    'Second\nFirst\n',
  ]);
});
