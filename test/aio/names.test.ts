import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import fsp from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import * as aio from 'foreactor/aio';
import { beforeEach, expect, test } from 'vitest';
import { closing, describeTree, failureOf, isRoot, makeTree, onBothEngines, opened, scratch, text } from './support.js';

const { constants } = aio;
const TREE = { file: 'content', 'full/inner': 'x', 'empty/': '', link: '-> file', broken: '-> none', loop: '-> loop' };
const NOT_UTF8 = Buffer.from([0x6e, 0xff, 0xfe]);

// prettier-ignore
const SHARED_WITH_FS = [
  ['unlink', 'file'], ['unlink', 'link'], ['unlink', 'full'], ['unlink', 'none'],
  ['rmdir', 'empty'], ['rmdir', 'full'], ['rmdir', 'file'],
  ['mkdir', 'new'], ['mkdir', 'new', 0o700], ['mkdir', 'new', { mode: '750' }], ['mkdir', 'full'], ['mkdir', 'a/b'],
  ['mkdir', 'full', { recursive: true }], ['mkdir', 'file', { recursive: true }],
  ['link', 'file', 'new'], ['link', 'link', 'new'], ['link', 'file', 'link'], ['link', 'none', 'new'],
  ['symlink', 'any/where', 'new'], ['symlink', 'a', 'new', 'dir'], ['symlink', 'a', 'file'],
  ['readlink', 'link'], ['readlink', 'link', 'buffer'], ['readlink', 'link', { encoding: 'hex' }], ['readlink', 'file'],
  ['realpath', 'full/../link'], ['realpath', 'link', 'buffer'], ['realpath', 'broken'], ['realpath', 'loop'],
  ['rename', 'file', 'new'], ['rename', 'full', 'empty'], ['rename', 'empty', 'full'], ['rename', 'none', 'new'],
  ['chmod', 'link', 0o4711], ['chmod', 'file', '600'], ['chmod', 'broken', 0],
  ['chown', 'link', 12, 34], ['chown', 'file', -1, 34], ['chown', 'none', 0, 0],
  ['utimes', 'file', 1, 2.5], ['utimes', 'link', new Date(1e12), new Date(1e12 + 250)], ['utimes', 'none', 0, 0],
  ['stat', 'broken'], ['stat', 'loop'], ['lstat', ''], ['lstat', 'file/'], ['lstat', 'n'.repeat(5000)],
  ['open', 'full', 'w'], ['readdir', 'file'], ['readdir', 'none'],
];

onBothEngines(() => {
  beforeEach(() => makeTree(TREE));

  test.for(SHARED_WITH_FS)('%s of %.20s does as fs does', async ([name, ...args]) => {
    const root = scratch();
    const attempt = async (module) => {
      fs.mkdirSync(`${root}/tree`);
      process.chdir(`${root}/tree`);
      makeTree(TREE);
      for (const path of ['file', 'full/inner']) fs.utimesSync(path, 0, 0);
      const call = module[name](...args);
      const outcome = { result: await call.catch(() => failureOf(call)), tree: describeTree('.') };
      fs.rmSync(`${root}/tree`, { recursive: true });
      return outcome;
    };
    expect(await attempt(aio)).toEqual(await attempt(fsp));
  });

  test.for([false, true])('stat and lstat give the objects that fs gives, with bigint: %s', async (bigint) => {
    fs.utimesSync('file', new Date(-1500), 1234.567891);
    for (const path of ['file', 'link', 'full', '/dev/null', Buffer.from('file'), pathToFileURL('file')]) {
      for (const name of ['stat', 'lstat']) {
        expect(await aio[name](path, { bigint })).toStrictEqual(await fsp[name](path, { bigint }));
      }
    }
    expect(await aio.stat(await opened('file'), { bigint })).toStrictEqual(fs.statSync('file', { bigint }));
  });

  test('attributes come in the order that fs gives them, and bigints are exact beyond a double', async () => {
    const file = closing(aio.memfdCreate('huge'));
    await file.truncate(2n ** 60n + 1n);
    expect((await file.stat({ bigint: true })).size).toBe(2n ** 60n + 1n);
    for (const bigint of [false, true]) {
      expect(Object.entries(await file.stat({ bigint }))).toEqual(Object.entries(fs.fstatSync(file.fd, { bigint })));
    }
  });

  test.for(['a', 'é', '€', '😀'])('paths of any length arrive whole when they end in %s', async (last) => {
    const padded = (name, length) => `.${'/'.repeat(length)}${name}`;
    for (const length of [...Array.from({ length: 16 }, (_, index) => 340 + index), 4000]) {
      await aio.rename(padded('file', length), padded(last, length));
      expect(text(last)).toBe('content');
      await aio.rename(Buffer.from(padded(last, length)), 'file');
      await aio.symlink(padded(last, length), 'new');
      expect(fs.readlinkSync('new')).toBe(padded(last, length));
      fs.unlinkSync('new');
    }
  });

  test('statMany and lstatMany keep the order, with errors in their places', async () => {
    const [file, broken, link] = await aio.statMany(['file', 'broken', Buffer.from('link')]);
    expect([file, link]).toStrictEqual([fs.statSync('file'), fs.statSync('file')]);
    expect(broken).toMatchObject({ code: 'ENOENT', syscall: 'stat', path: 'broken' });
    const inFull = await aio.lstatMany(['inner', '../loop'], { wd: closing(await aio.wd('full')), bigint: true });
    expect(inFull).toStrictEqual(['full/inner', 'loop'].map((path) => fs.lstatSync(path, { bigint: true })));
  });

  test('statvfs describes the file system', async () => {
    const { type, bsize, blocks } = fs.statfsSync('.');
    const namemax = Number(execFileSync('stat', ['--file-system', '--format=%l', '.']));
    expect(await aio.statvfs('.')).toMatchObject({ type, bsize, blocks, namemax });
    expect(await aio.statfs(await opened('file'), { bigint: true })).toMatchObject({ blocks: BigInt(blocks) });
  });

  test('utime takes nanoseconds, leaves a time alone, and can change a link itself', async () => {
    await aio.utime('file', 1_000_000_001n, 2_000_000_002n);
    await aio.utime(await opened('file'), null, 3_000_000_003n);
    await aio.utime('link', 'now', 7, { follow: false });
    expect(fs.statSync('file', { bigint: true })).toMatchObject({ atimeNs: 1_000_000_001n, mtimeNs: 3_000_000_003n });
    expect(fs.lstatSync('link').mtimeMs).toBe(7000);
  });

  test.runIf(isRoot)('chown changes an open file, or a link itself', async () => {
    await aio.chown(await opened('file'), 1, null);
    await aio.chown('link', 2, 3, { follow: false });
    expect([fs.lstatSync('file'), fs.lstatSync('link')]).toMatchObject([
      { uid: 1, gid: process.getgid() },
      { uid: 2, gid: 3 },
    ]);
  });

  test('mknod makes a FIFO, whose opens wait for each other', async () => {
    await aio.mknod('fifo', constants.S_IFIFO | 0o600);
    expect(fs.statSync('fifo').mode).toBe(constants.S_IFIFO | 0o600);
    const [reader, writer] = await Promise.all([opened('fifo'), opened('fifo', 'w')]);
    await writer.write('through');
    await writer.close();
    expect(await reader.readFile('utf8')).toBe('through');
  });

  test('rename2 exchanges, or refuses to replace', async () => {
    await aio.rename2('file', 'full/inner', constants.RENAME_EXCHANGE);
    const refused = aio.rename2('file', 'full/inner', constants.RENAME_NOREPLACE);
    await expect(refused).rejects.toMatchObject({ code: 'EEXIST', path: 'file', dest: 'full/inner' });
    expect([text('file'), text('full/inner')]).toEqual(['x', 'content']);
  });

  test('mkdir makes parents, and gives the first that it made', async () => {
    expect(await aio.mkdir('full/a/b/c/', { recursive: true })).toBe('full/a');
    expect(fs.statSync('full/a/b/c').isDirectory()).toBe(true);
  });

  test('a name need not be UTF-8', async () => {
    await aio.symlink(NOT_UTF8, NOT_UTF8);
    expect(await aio.readlink(NOT_UTF8, 'buffer')).toEqual(NOT_UTF8);
    expect(await aio.readdir('.', 'buffer')).toContainEqual(NOT_UTF8);
  });

  test('paths follow a working directory wherever it is moved', async () => {
    const home = closing(await aio.wd('full'));
    fs.renameSync('full', 'empty/moved');
    await aio.mkdir([home, 'sub']);
    const sub = closing(await aio.wd(home.at('sub')));
    await aio.copy([home, 'inner'], [sub, 'copy']);
    await aio.link([sub, 'copy'], [home, 'hard']);
    await aio.symlink('hard', [home, 'soft']);
    await aio.move([home, 'inner'], [sub, 'moved']);
    await aio.chmod([home, 'soft'], 0o600);

    expect(await aio.readdir(home)).toEqual(['hard', 'soft', 'sub']);
    expect(await aio.load([sub, 'moved'], 'utf8')).toBe('x');
    expect(await aio.stat([sub, 'copy'])).toMatchObject({ nlink: 2, mode: constants.S_IFREG | 0o600 });
    expect(await aio.realpath([home, 'soft'])).toBe(`${process.cwd()}/empty/moved/hard`);
    expect(await aio.realpath([home, '/'])).toBe('/');
    await aio.rmtree([home, 'sub']);
    expect(fs.readdirSync('empty/moved')).toEqual(['hard', 'soft']);

    await home.close();
    await expect(aio.stat([home, 'hard'])).rejects.toMatchObject({ code: 'EBADF' });
    await expect(aio.wd('file')).rejects.toMatchObject({ code: 'ENOTDIR' });
  });
});
