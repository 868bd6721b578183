import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import * as aio from 'foreactor/aio';
import { beforeEach, expect, test } from 'vitest';
import { mountSlowStorage } from '../support/slow-storage.js';
import { count, countDescriptors, isRoot, makeTree, NOBODY, onBothEngines, runScript } from './support.js';

async function collect(entries) {
  const all = [];
  for await (const entry of entries) all.push(entry);
  return all;
}

const pathsOf = async (entries) => (await collect(entries)).map(({ path }) => path).sort();
const find = (...args) => execFileSync('find', args, { encoding: 'utf8' }).trimEnd().split('\n').sort();
const makeWideTree = (width) => makeTree(Object.fromEntries(count(width).map((index) => [`wide/${index}/file`, ''])));

onBothEngines(() => {
  beforeEach(() => {
    makeTree({ 'top/z': '', 'top/é': '', 'top/B/deep/er': 'abc', 'top/a/': '', 'top/link': '-> z', 'top/.hidden': '' });
    execFileSync('mkfifo', ['top/fifo']);
  });

  test.for([undefined, 'buffer', 'hex', { withFileTypes: true }])(
    'readdir with %o does as fs does',
    async (options) => {
      expect(await aio.readdir('top', options)).toStrictEqual(fs.readdirSync('top', options));
      expect(await aio.readdir('top/a', options)).toEqual([]);
    },
  );

  test('readdir lists a tree', async () => {
    expect((await aio.readdir('top', { recursive: true })).sort()).toEqual(
      fs.readdirSync('top', { recursive: true }).sort(),
    );
    const typed = { recursive: true, withFileTypes: true };
    expect(new Set(await aio.readdir('top', typed))).toEqual(new Set(fs.readdirSync('top', typed)));
  });

  test('readdir lists more than one buffer of names', async () => {
    makeTree(Object.fromEntries(count(700).map((index) => [`long/${'n'.repeat(200)}${index}`, ''])));
    expect(await aio.readdir('long')).toEqual(fs.readdirSync('long'));
  });

  test('readdirx gives types and inodes, in the order asked for', async () => {
    const types = { z: 'file', é: 'file', '.hidden': 'file', B: 'directory', a: 'directory', link: 'symlink' };
    const byInode = Object.entries({ ...types, fifo: 'fifo' })
      .map(([name, type]) => ({ name, type, ino: fs.lstatSync(`top/${name}`, { bigint: true }).ino }))
      .sort((a, b) => Number(a.ino - b.ino));
    expect(new Set(await aio.readdirx('top'))).toEqual(new Set(byInode));
    expect(await aio.readdirx('top', { statOrder: true })).toEqual(byInode);
    expect(await aio.readdirx('top', { directoriesFirst: true })).toEqual([
      ...byInode.filter(({ type }) => type === 'directory'),
      ...byInode.filter(({ type }) => type !== 'directory'),
    ]);
  });

  test('scandir does not take a link for a directory', async () => {
    makeTree({ 'top/to-a': '-> a' });
    const others = ['.hidden', 'fifo', 'link', 'to-a', 'z', 'é'];
    expect(await aio.scandir('top')).toEqual({ directories: ['B', 'a'], others });
  });

  test('walk gives what find gives, with attributes, and parents first', async () => {
    makeTree({ 'top/up': '-> ..' });
    makeWideTree(300);
    const entries = await collect(aio.walk('.'));
    expect(entries.map(({ path }) => path).sort()).toEqual(find('.', '-mindepth', '1'));
    const seen = new Set(['.']);
    for (const { path, name, depth, type, stats } of entries) {
      const { ino, mode, size, mtimeMs } = fs.lstatSync(path);
      expect(stats).toMatchObject({ ino, mode, size, mtimeMs });
      expect([depth, type === 'directory']).toEqual([path.split('/').length - 1, stats.isDirectory()]);
      expect(seen.has(path.slice(0, -name.length - 1))).toBe(true);
      seen.add(path);
    }
  });

  test('walk prunes, leaves attributes out, and passes through names that are not UTF-8', async () => {
    const pruned = aio.walk('top', { descend: ({ name }) => name !== 'deep' });
    expect(await pathsOf(pruned)).toEqual(find('top', '-mindepth', '1', '-maxdepth', '2'));
    const odd = Buffer.from('top/a/\xff/inner', 'latin1');
    fs.mkdirSync(odd, { recursive: true });
    const [, inner] = await collect(aio.walk('top/a/', { encoding: 'buffer', stats: false }));
    expect(inner).toEqual({ path: odd, name: Buffer.from('inner'), type: 'directory', depth: 2, stats: undefined });
    expect(await pathsOf(aio.walk('top/a'))).toHaveLength(2);
  });

  test('walk gives every entry once to callers that do not wait for each other', async () => {
    const entries = aio.walk('top');
    const steps = await Promise.all(count(12).map(() => entries.next()));
    expect(steps.map(({ done }) => done)).toEqual(count(12).map((index) => index >= 9));
    expect(steps.flatMap(({ value }) => value?.path ?? []).sort()).toEqual(find('top', '-mindepth', '1'));
  });

  test('walk leaves nothing behind when it is left or aborted', async () => {
    makeWideTree(300);
    const before = countDescriptors();
    for await (const { depth } of aio.walk('wide')) if (depth === 2) break;
    const controller = new AbortController();
    const aborted = aio.walk('wide', { signal: controller.signal });
    await aborted.next();
    controller.abort();
    await expect(aborted.next()).rejects.toMatchObject({ name: 'AbortError' });
    expect(await aborted.next()).toEqual({ done: true, value: undefined });
    await aio.flush();
    expect(countDescriptors()).toBe(before);
    await expect(collect(aio.walk('none'))).rejects.toMatchObject({ code: 'ENOENT', path: 'none' });
  });

  test.runIf(isRoot)('walk ends at a directory that it may not read, unless it has onError', () => {
    fs.chmodSync('.', 0o755);
    fs.chmodSync('top/B', 0o700);
    const output = runScript(`
      process.setuid(${NOBODY});
      await assert.rejects(async () => { for await (const entry of aio.walk('top')); }, { code: 'EACCES' });
      let entries = 0;
      for await (const entry of aio.walk('top', { onError: ({ path }) => console.log(path) })) entries++;
      console.log(entries);
    `);
    expect(output).toBe('top/B\n7');
  });

  test('on slow storage, walk has many requests waiting at once', async (context) => {
    makeWideTree(100);
    const mount = await mountSlowStorage(context, 'net', 'wide', { latencyUs: 20_000 });
    expect(await collect(aio.walk(mount.path))).toHaveLength(200);
    expect((await mount.unmount()).mostAtOnce).toBeGreaterThan(8);
  });
});
