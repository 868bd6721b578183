import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import * as aio from 'foreactor/aio';
import { expect, test } from 'vitest';
import {
  count,
  describeTree,
  isRoot,
  makeTree,
  NOBODY,
  onBothEngines,
  runScript,
  scratch,
  text,
  until,
} from './support.js';

const WITH_SMALL_FILES_ONLY = ['prlimit', '--fsize=100000'];

function otherDevice({ skip }) {
  skip(fs.statSync('/dev/shm').dev === fs.statSync('.').dev, 'there is no second file system');
  return scratch('/dev/shm');
}

onBothEngines(() => {
  test('copy keeps the content, the mode and the times, on one device and across two', async (context) => {
    const content = randomBytes(1_000_000);
    makeTree({ source: content, existing: 'old' });
    fs.chmodSync('source', 0o751);
    fs.utimesSync('source', 100, 200.5);
    for (const target of ['new', 'existing', `${otherDevice(context)}/new`]) {
      await aio.copy('source', target);
      expect(describeTree(target)).toEqual(describeTree('source'));
      expect(fs.readFileSync(target).equals(content)).toBe(true);
    }
    expect(fs.readdirSync('.')).toEqual(['existing', 'new', 'source']);
  });

  test('copy reads a file whose size is a fiction, and writes through a link', async () => {
    makeTree({ file: 'old', link: '-> file' });
    await aio.copy('/proc/version', 'link');
    expect(text('file')).toBe(text('/proc/version'));
    expect(fs.readlinkSync('link')).toBe('file');
  });

  test.for([
    ['copy', 'file', 'file', 'EINVAL'],
    ['copy', 'file', 'hard', 'EINVAL'],
    ['copy', 'file', 'soft', 'EINVAL'],
    ['copy', 'soft', 'directory/../file', 'EINVAL'],
    ['copy', 'none', 'file', 'ENOENT'],
    ['copy', 'file', 'none/new', 'ENOENT'],
    ['copy', 'file', 'directory', 'EISDIR'],
    ['copy', 'directory', 'new', 'EISDIR'],
    ['copy', 'fifo', 'new', 'EINVAL'],
    ['copy', 'file', 'fifo', 'EINVAL'],
    ['copy', 'file', 'directory/other', 'EEXIST', { overwrite: false }],
    ['move', 'file', 'directory/other', 'EEXIST', { overwrite: false }],
    ['move', 'directory', 'directory/within', 'EINVAL'],
    ['move', 'none', 'file', 'ENOENT'],
  ])('%s from %s to %s fails with %s, and changes nothing', async ([name, path, dest, code, options]) => {
    makeTree({ file: 'content', soft: '-> file', 'directory/other': 'other' });
    fs.linkSync('file', 'hard');
    execFileSync('mkfifo', ['fifo']);
    const before = describeTree('.');
    await expect(aio[name](path, dest, options)).rejects.toMatchObject({ code, syscall: name, path, dest });
    expect(describeTree('.')).toEqual(before);
  });

  test('a copy or a move that fails half-way loses nothing and leaves nothing', (context) => {
    const far = otherDevice(context);
    makeTree({ 'tree/small': 'x', 'tree/sub/large': randomBytes(200_000), near: 'old', [`${far}/file`]: 'old' });
    const before = [describeTree('.'), describeTree(far)];
    const script = `
      await assert.rejects(aio.copy('tree/sub/large', 'near'), { code: 'EFBIG' });
      await assert.rejects(aio.move('tree/sub/large', '${far}/file'), { code: 'EFBIG' });
      await assert.rejects(aio.move('tree', '${far}/tree'), { code: 'EFBIG' });
    `;
    runScript(script, WITH_SMALL_FILES_ONLY);
    expect([describeTree('.'), describeTree(far)]).toEqual(before);
  });

  test('a move that is cancelled half-way loses nothing and leaves nothing', async (context) => {
    const far = otherDevice(context);
    makeTree(Object.fromEntries(count(300).map((index) => [`tree/${index}`, 'x'])));
    const before = describeTree('.');
    aio.maxPollReqs(1);
    const moving = aio.move('tree', `${far}/tree`);
    await until(() => describeTree(far).length > 3);
    moving.cancel();
    await expect(moving).rejects.toMatchObject({ name: 'AbortError' });
    expect([describeTree('.'), fs.readdirSync(far)]).toEqual([before, []]);
  });

  test('move renames on one device, and carries a whole tree to another', async (context) => {
    const far = otherDevice(context);
    makeTree({ 'first/a/b/file': 'content', 'first/link': '-> a/b', 'first/empty/': '' });
    execFileSync('mkfifo', ['first/fifo']);
    fs.chmodSync('first/a', 0o750);
    const [before, { ino }] = [describeTree('first'), fs.statSync('first')];
    await aio.move('first', 'second');
    expect(fs.statSync('second').ino).toBe(ino);
    await aio.move('second', `${far}/third`);
    expect(describeTree(`${far}/third`)).toEqual(before);
    expect(text(`${far}/third/link/file`)).toBe('content');
    expect([fs.readdirSync('.'), fs.readdirSync(far)]).toEqual([[], ['third']]);
  });

  test.runIf(isRoot)('a move whose source may not be removed changes nothing', (context) => {
    const far = otherDevice(context);
    makeTree({ 'locked/file': 'content' });
    fs.chmodSync('.', 0o755);
    fs.chmodSync(far, 0o777);
    runScript(`
      process.setuid(${NOBODY});
      await assert.rejects(aio.move('locked/file', '${far}/file'), { code: 'EACCES' });
    `);
    expect([text('locked/file'), fs.readdirSync(far)]).toEqual(['content', []]);
  });

  test('rmtree removes links, never what they point to', async () => {
    makeTree({ 'kept/file': 'x', 'tree/sub/out': '-> ../../kept', 'tree/file': '', a: '-> kept', b: '-> kept' });
    makeTree(Object.fromEntries(count(300).map((index) => [`tree/${index % 20}/${index}`, ''])));
    for (const path of ['tree', 'a', 'b/']) await aio.rmtree(path);
    expect(fs.readdirSync('.', { recursive: true })).toEqual(['kept', 'kept/file']);
  });

  test('rmtree removes a tree that is deeper than a path can be long', async () => {
    const top = process.cwd();
    for (let depth = 0; depth < 30; depth++) {
      fs.mkdirSync('d'.repeat(200));
      process.chdir('d'.repeat(200));
    }
    process.chdir(top);
    await aio.rmtree('d'.repeat(200));
    expect(fs.readdirSync('.')).toEqual([]);
  });

  test.for([
    ['tree/.', 'EINVAL'],
    ['tree/sub/../', 'EINVAL'],
    ['', 'ENOENT'],
    ['none', 'ENOENT'],
  ])('rmtree of "%s" fails with %s', async ([path, code]) => {
    makeTree({ 'tree/sub/file': 'x' });
    await expect(aio.rmtree(path)).rejects.toMatchObject({ code });
    expect(text('tree/sub/file')).toBe('x');
  });
});
