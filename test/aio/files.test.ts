import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import fsp from 'node:fs/promises';
import { text as consume } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import * as aio from 'foreactor/aio';
import { expect, test } from 'vitest';
import { closing, count, failureOf, makeTree, onBothEngines, opened, text } from './support.js';

const { constants } = aio;
const BLOCK = 4096;

onBothEngines(() => {
  test.for(['r', 'rs+', 'r+', 'w', 'wx', 'w+', 'a', 'ax+', 'as'])('open with %s does as fs does', async (flags) => {
    const attempt = async (module, path) => {
      const file = await module.open(path, flags, 0o640).catch((error) => error.code);
      if (typeof file === 'string') return file;
      const status = await aio.fcntl(file, constants.F_GETFL);
      const onExec = await aio.fcntl(file, constants.F_GETFD);
      await file.close();
      return [status, onExec, text(path), fs.statSync(path).mode];
    };
    makeTree({ ours: 'old', theirs: 'old' });
    expect(await attempt(aio, 'ours')).toEqual(await attempt(fsp, 'theirs'));
    expect(await attempt(aio, 'our-new')).toEqual(await attempt(fsp, 'their-new'));
  });

  test("a handle's methods give what those of fs give", async () => {
    const exercise = async (module, path) => {
      const file = await module.open(path, 'w+');
      const results = [
        await file.write('héllo wörld'),
        await file.write(Buffer.from('0123456789'), 2, 5),
        await file.write(Buffer.from('abc'), { offset: 1, position: 0 }),
        await file.write('ff00', 20, 'hex'),
        await file.writev([Buffer.from('x'), Buffer.from('yz')], 3),
        await file.read(Buffer.alloc(8), 1, 6, 2),
        await file.read(new Uint16Array(4), { position: 4 }),
        await file.read({ buffer: Buffer.alloc(3) }),
        await file.read(Buffer.alloc(3), 0, 3, 1000),
        await file.readv([Buffer.alloc(2), Buffer.alloc(30), Buffer.alloc(2)], 1),
      ].map((result) => ({ ...result }));
      await file.writeFile(['one', Buffer.from('two')]);
      await file.appendFile('three');
      await file.truncate(30);
      await file.chmod(0o600);
      await file.utimes(5, 6);
      await file.sync();
      await file.datasync();
      const { size, mode, mtimeMs } = await file.stat();
      const rest = await file.readFile();
      await file.close();
      return { results, size, mode, mtimeMs, rest, fd: file.fd, content: fs.readFileSync(path) };
    };
    expect(await exercise(aio, 'ours')).toEqual(await exercise(fsp, 'theirs'));
  });

  test("a handle's streams carry a whole file, and close it", async () => {
    const content = count(30_000).join('\n');
    makeTree({ source: content });
    const [input, output] = [await aio.open('source'), await aio.open('target', 'w')];
    await pipeline(input.createReadStream(), output.createWriteStream());
    expect(text('target')).toBe(content);
    await expect.poll(() => [input.fd, output.fd]).toEqual([-1, -1]);
    expect(await consume((await opened('source')).readableWebStream())).toBe(content);
    const lines = [];
    for await (const line of (await opened('source')).readLines()) lines.push(line);
    expect(lines.join('\n')).toBe(content);
  });

  test('thousands of writes and reads at once each reach their own place', async () => {
    const content = randomBytes(6000 * 100);
    const copy = Buffer.alloc(content.length);
    const file = await opened('file', 'w+');
    await Promise.all(count(6000).map((index) => aio.write(file, content, index * 100, 100, index * 100)));
    await Promise.all(count(6000).map((index) => aio.read(file, copy, index * 100, 100, index * 100)));
    expect(fs.readFileSync('file').equals(content)).toBe(true);
    expect(copy.equals(content)).toBe(true);
  });

  test('seek moves the position, also beyond 32 bits', async () => {
    const file = await opened('file', 'w+');
    await aio.write(file, 'end', 2 ** 33);
    expect(await aio.seek(file, -2, constants.SEEK_END)).toBe(2 ** 33 + 1);
    expect(await file.readFile('utf8')).toBe('nd');
    expect(await aio.seek(file, 2n ** 33n)).toBe(2 ** 33);
    expect(await aio.seek(file, 1, constants.SEEK_CUR)).toBe(2 ** 33 + 1);
    await expect(aio.seek(file, -1)).rejects.toMatchObject({ code: 'EINVAL', syscall: 'lseek' });
  });

  test('close takes a number, a handle of fs, or one of ours', async () => {
    makeTree({ file: '' });
    const files = [fs.openSync('file'), await fsp.open('file'), await aio.open('file')];
    for (const file of files) {
      const fd = file.fd ?? file;
      await aio.close(file);
      expect(() => fs.fstatSync(fd)).toThrow('EBADF');
      await expect(aio.stat(file)).rejects.toMatchObject({ code: 'EBADF' });
    }
    await files[2][Symbol.asyncDispose]();
  });

  test('sendfile goes between files and pipes, and stops at the end of its input', async () => {
    const content = randomBytes(300_000);
    makeTree({ source: content });
    const [reader, writer] = aio.pipe2().map(closing);
    const [source, target] = [await opened('source'), await opened('target', 'w')];
    const received = aio.sendfile(target, reader, null, 1e9);
    expect(await aio.sendfile(writer, source, 10, 1e9)).toBe(content.length - 10);
    await writer.close();
    expect(await received).toBe(content.length - 10);
    expect(fs.readFileSync('target').equals(content.subarray(10))).toBe(true);
    expect(await aio.seek(source, 0, constants.SEEK_CUR)).toBe(0);
  });

  test('a large write to a pipe is read whole', async () => {
    const content = randomBytes(500_000);
    const [reader, writer] = aio.pipe2().map(closing);
    const [received] = await Promise.all([aio.slurp(reader), writer.writeFile(content).then(() => writer.close())]);
    expect(received.equals(content)).toBe(true);
  });

  test('truncate cuts and extends', async () => {
    makeTree({ file: 'abcdef' });
    await aio.truncate('file', 2);
    await aio.truncate(await opened('file', 'r+'), 4n);
    expect(text('file')).toBe('ab\0\0');
    expect(await failureOf(aio.truncate('missing'))).toEqual(await failureOf(fsp.truncate('missing')));
  });

  test('allocate reserves space and punches holes', async () => {
    const file = await opened('file', 'w+');
    await aio.allocate(file, 0, 0, 16 * BLOCK);
    expect(fs.statSync('file').size).toBe(16 * BLOCK);
    expect(fs.statSync('file').blocks * 512).toBeGreaterThanOrEqual(16 * BLOCK);
    await file.write('abcd', 0);
    await aio.allocate(file, constants.FALLOC_FL_PUNCH_HOLE | constants.FALLOC_FL_KEEP_SIZE, 1, 2);
    expect(text('file').slice(0, 4)).toBe('a\0\0d');
  });

  test('fiemap finds every extent of a sparse file', async ({ skip }) => {
    const file = await opened('file', 'w');
    const starts = count(600).map((index) => index * 4 * BLOCK);
    await Promise.all(starts.map((start) => file.write(Buffer.alloc(BLOCK, 1), { position: start })));
    const extents = await aio.fiemap(file, { flags: constants.FIEMAP_FLAG_SYNC }).catch((error) => error);
    skip(extents.code === 'ENOTSUP', 'this file system has no extents');
    expect(extents.map(({ logical, length }) => [logical, length])).toEqual(starts.map((start) => [start, BLOCK]));
    expect(extents.at(-1).flags & constants.FIEMAP_EXTENT_LAST).toBeTruthy();
    expect(await aio.fiemap(file, { start: starts[3], count: 2 })).toEqual(extents.slice(3, 5));
  });

  test('fcntl takes an integer or a struct', async () => {
    const [holder, rival] = [await opened('file', 'w'), await opened('file', 'w')];
    await aio.fcntl(holder, constants.F_SETFL, constants.O_APPEND);
    expect((await aio.fcntl(holder, constants.F_GETFL)) & constants.O_APPEND).toBeTruthy();

    const lock = (start, length) => BigInt64Array.of(BigInt(constants.F_WRLCK), start, length, 0n);
    await aio.fcntl(holder, constants.F_OFD_SETLK, lock(5n, 10n));
    const found = lock(0n, 0n);
    await aio.fcntl(rival, constants.F_OFD_GETLK, found);
    expect([...found.subarray(1, 3)]).toEqual([5n, 10n]);
  });

  test('ioctl fills a buffer, and never writes beyond it', async () => {
    const [reader, writer] = aio.pipe2().map(closing);
    await writer.write('12345');
    const waiting = new Int32Array(1);
    await aio.ioctl(reader, constants.FIONREAD, waiting);
    expect(waiting[0]).toBe(5);
    const bytes = Buffer.alloc(4, 0xff);
    await expect(aio.ioctl(reader, constants.FIONREAD, bytes.subarray(0, 2))).rejects.toMatchObject({ code: 'EFAULT' });
    expect(bytes).toEqual(Buffer.alloc(4, 0xff));
  });

  test.for([
    ['fsync', []],
    ['fdatasync', []],
    ['syncFileRange', [0, 0, constants.SYNC_FILE_RANGE_WRITE | constants.SYNC_FILE_RANGE_WAIT_AFTER]],
    ['readahead', [0, BLOCK]],
  ])('%s works on a file, and the kernel refuses it on a pipe', async ([name, args]) => {
    makeTree({ file: 'data' });
    await expect(aio[name](await opened('file', 'r+'), ...args)).resolves.toBeUndefined();
    const [pipe] = aio.pipe2().map(closing);
    await expect(aio[name](pipe, ...args)).rejects.toThrow(/EINVAL|ESPIPE/);
  });

  test.for([
    ['sync', () => aio.sync()],
    ['syncfs', (file) => aio.syncfs(file)],
    ['fsync', (file) => aio.fsync(file)],
    ['fdatasync', (file) => aio.fdatasync(file)],
    ['pathsync', () => aio.pathsync('file')],
  ])('%s leaves no data waiting for a place on the disk', async ([, flush], { skip }) => {
    const file = await opened('file', 'w');
    await file.write(Buffer.alloc(BLOCK, 1));
    await flush(file);
    const extents = await aio.fiemap(file).catch((error) => error);
    skip(extents.code === 'ENOTSUP', 'this file system has no extents');
    expect(extents.map(({ flags }) => flags & constants.FIEMAP_EXTENT_DELALLOC)).toEqual([0]);
  });

  test('load gives what readFile gives', async () => {
    makeTree({ empty: '', small: 'héllo', large: randomBytes(3_000_000), 'directory/': '' });
    for (const path of ['empty', 'small', 'large', '/proc/version']) {
      expect((await aio.load(path)).equals(fs.readFileSync(path))).toBe(true);
    }
    expect(await aio.readFile('small', 'latin1')).toBe(fs.readFileSync('small', 'latin1'));
    for (const path of ['missing', 'small/below']) {
      expect(await failureOf(aio.load(path))).toEqual(await failureOf(fsp.readFile(path)));
    }
    await expect(aio.load('directory')).rejects.toMatchObject({ code: 'EISDIR', syscall: 'read' });
  });

  test('slurp reads a range', async () => {
    makeTree({ file: '0123456789' });
    const slurp = (range) => aio.slurp('file', { ...range, encoding: 'utf8' });
    expect(await slurp({ offset: 2, length: 3 })).toBe('234');
    expect(await slurp({ offset: 8, length: 30 })).toBe('89');
    expect(await slurp({ offset: 80 })).toBe('');
    expect(await slurp({ length: 0 })).toBe('');
  });

  test('slurpMany keeps the order, with errors in their places', async () => {
    const names = count(500).map(String);
    makeTree(Object.fromEntries(names.map((name) => [name, name.repeat(Number(name))])));
    const [missing, ...contents] = await aio.slurpMany(['missing', ...names], 'utf8');
    expect(missing).toMatchObject({ code: 'ENOENT', path: 'missing' });
    expect(contents).toEqual(names.map(text));
    expect(await aio.slurpMany([])).toEqual([]);
  });
});
