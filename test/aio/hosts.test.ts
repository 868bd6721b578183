/** Where Node works, this module does: with few descriptors, without privileges, and where calls are refused. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { count, isRoot, makeTree, NOBODY, onBothEngines, runScript, scratch } from './support.js';

onBothEngines(() => {
  /** Leaves the script this many descriptors, once the engine has started. */
  const leaving = (spare: number) => `
    await aio.nop();
    const taken = [];
    assert.throws(() => { for (;;) taken.push(fs.openSync('/dev/null')); }, { code: 'EMFILE' });
    for (const fd of taken.splice(-${spare})) fs.closeSync(fd);
    const all = (length, call) => Promise.all(Array.from({ length }, (_, index) => call(index)));
  `;
  // With no limit on its arenas, malloc opens a file in some new thread to count the processors, and takes a spare.
  const LIMITED = ['env', 'MALLOC_ARENA_MAX=16', 'prlimit', '--nofile=256'];

  test.for([2, 40])('with %i descriptors to spare, any number of calls succeed', (spare) => {
    makeTree(Object.fromEntries(count(100).map((n) => [`tree/d${n}/below/file`, Buffer.alloc(50_000, n)])));
    const script = `${leaving(spare)}
      const file = (n) => 'tree/d' + n + '/below/file';
      await all(100, (n) => aio.copyFile(file(n), 'copy-' + n));
      await all(100, (n) => aio.readdir('tree/d' + n));
      await all(100, () => aio.statfs('tree'));
      const contents = [...(await all(100, (n) => aio.readFile('copy-' + n))),
        ...(await aio.slurpMany(await all(100, file)))];
      contents.forEach((content, n) => assert.deepEqual(content, Buffer.alloc(50_000, n % 100)));
      await aio.cp('tree', 'twin', { recursive: true });
      let walked = 0;
      for await (const { stats } of aio.walk('twin')) walked += stats.isFile();
      const listed = await aio.readdir('twin', { recursive: true });
      await all(100, (n) => aio.rm('twin/d' + n, { recursive: true }));
      console.log(walked, listed.length, fs.readdirSync('twin').length);
    `;
    expect(runScript(script, LIMITED)).toBe('100 300 0');
  });

  test('copies and syncs wait for their turn, and can be cancelled meanwhile', () => {
    makeTree({ file: 'text' });
    const script = `${leaving(12)}
      const copies = Array.from({ length: 100 }, (_, n) => aio.copy('file', 'copy-' + n));
      const syncs = Array.from({ length: 100 }, () => aio.pathsync('file'));
      syncs.at(-1).cancel();
      await assert.rejects(syncs.pop(), { name: 'AbortError' });
      await Promise.all([...copies, ...syncs]);
      console.log(fs.readdirSync('.').length);
    `;
    expect(runScript(script, LIMITED)).toBe('101');
  });

  test('calls that block leave the program most of its descriptors', () => {
    execFileSync('mkfifo', ['fifo']);
    const script = `const writer = fs.openSync('fifo', 'r+'); ${leaving(40)}
      const reads = Array.from({ length: 60 }, () => aio.readFile('fifo'));
      while (aio.nready()) await setTimeout(1);
      const opened = Array.from({ length: 28 }, () => fs.openSync('/dev/null'));
      for (const read of reads) read.cancel();
      await aio.flush();
      console.log(opened.length);
    `;
    expect(runScript(script, LIMITED)).toBe('28');
  });

  test('with no descriptor at all, a call fails as it does in Node', () => {
    makeTree({ file: 'text' });
    const script = `${leaving(1)}
      fs.openSync('/dev/null');
      await all(20, (n) => assert.rejects(aio.copyFile('file', 'copy-' + n), { code: 'EMFILE' }));
      console.log((await aio.statfs('.')).type === fs.statfsSync('.').type);
    `;
    expect(runScript(script, LIMITED)).toBe('true');
  });

  test("an ordinary user's cp keeps every bit of a mode", () => {
    const modes = [0o6755, 0o4500, 0o2750, 0o2640, 0o1644, 0o400];
    fs.chmodSync('.', 0o777);
    const script = `
      if (${isRoot}) process.setgid(${NOBODY}), process.setuid(${NOBODY});
      const modes = ${JSON.stringify(modes)};
      fs.mkdirSync('tree');
      for (const mode of modes) fs.writeFileSync('tree/' + mode, 'text'), fs.chmodSync('tree/' + mode, mode);
      const modesIn = (folder) => modes.map((mode) => fs.statSync(folder + '/' + mode).mode & 0o7777);
      for (const preserveTimestamps of [false, true]) {
        await aio.cp('tree', 'copy', { recursive: true, preserveTimestamps });
        console.log(String(modesIn('copy')));
      }
    `;
    expect(runScript(script)).toBe(`${String(modes)}\n${String(modes)}`);
  });

  describe('where statx and renameat2 are refused', () => {
    test.for(['EPERM', 'ENOSYS', 'EINVAL', 'EOPNOTSUPP'])('with %s, results are those of Node', (code) => {
      makeTree({ 'tree/file': 'text', 'tree/link': '-> file' });
      const launcher = join(scratch(), 'refusing');
      const refusals = [`-DREFUSAL=${code}`, '-DFIRST_CALL=SYS_statx', '-DSECOND_CALL=SYS_renameat2'];
      execFileSync('cc', [...refusals, packagePath('test/aio/without-io-uring.c'), '-o', launcher]);
      // The filter does not reach the ring, whose statx would have a birth time.
      const script = `
        aio.engine('threads');
        for (const bigint of [false, true]) {
          const [file, link] = [fs.statSync('tree/file', { bigint }), fs.lstatSync('tree/link', { bigint })];
          assert.deepEqual(await aio.lstat('tree/link', { bigint }), link);
          assert.deepEqual(await aio.stat(fs.openSync('tree/file'), { bigint }), file);
          assert.deepEqual(await aio.statMany(['tree/link'], { bigint }), [file]);
        }
        await assert.rejects(aio.stat('missing'), { code: 'ENOENT' });
        await aio.cp('tree', 'copy', { recursive: true });
        await aio.rename('copy', 'renamed');
        for await (const { name, stats } of aio.walk('renamed')) if (stats.isFile()) console.log(name, stats.size);
      `;
      expect(runScript(script, [launcher])).toBe('file 4');
    });
  });
});
