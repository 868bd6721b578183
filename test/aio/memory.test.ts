import fs from 'node:fs';
import * as aio from 'foreactor/aio';
import { expect, onTestFinished, test } from 'vitest';
import { blockPool, closing, isRoot, makeTree, onBothEngines, opened, runScript, text } from './support.js';

const { MADV_DONTNEED, MAP_PRIVATE, MAP_SHARED, PAGESIZE, PROT_READ, PROT_WRITE } = aio.constants;
const READ_WRITE = PROT_READ | PROT_WRITE;

async function mapFile(pages: number) {
  makeTree({ mapped: Buffer.alloc(pages * PAGESIZE, 'a') });
  const memory = aio.mmap(pages * PAGESIZE, READ_WRITE, MAP_SHARED, await opened('mapped', 'r+'));
  onTestFinished(() => aio.munmap(memory));
  return memory;
}

/** What the kernel says of the mapping that mapFile made. */
function kernelView() {
  const [, after] = text('/proc/self/smaps').split(`${process.cwd()}/mapped\n`);
  if (!after) return undefined;
  const pages = (field) => (Number(after.match(`${field}: +(\\d+)`)[1]) * 1024) / PAGESIZE;
  const dirty = pages('Shared_Dirty') + pages('Private_Dirty');
  return { resident: pages('Rss'), dirty, flags: after.match(/VmFlags:(.*)/)[1].split(' ') };
}

onBothEngines(() => {
  test('a shared mapping is the file, until munmap empties every view of it', async () => {
    const memory = await mapFile(2);
    const tail = memory.subarray(PAGESIZE + 1);
    tail.write('new');
    await aio.msync(tail);
    expect(text('mapped').slice(PAGESIZE, PAGESIZE + 5)).toBe('anewa');
    const second = aio.mmap(4, PROT_READ, MAP_PRIVATE, await opened('mapped'), PAGESIZE);
    expect(second.toString()).toBe('anew');
    aio.munmap(second);
    aio.munmap(tail);
    expect([memory.length, tail.length, kernelView()]).toEqual([0, 0, undefined]);
  });

  test('mremap keeps the content', () => {
    const small = aio.mmap(10, READ_WRITE, MAP_PRIVATE).fill('x');
    const large = aio.mremap(small, 1000 * PAGESIZE);
    expect([small.length, large.length]).toEqual([0, 1000 * PAGESIZE]);
    expect([large.toString('utf8', 0, 11), large.at(-1)]).toEqual(['xxxxxxxxxx\0', 0]);
    aio.munmap(large);
  });

  test('madvise reaches only the pages of its view', () => {
    const memory = aio.mmap(3 * PAGESIZE, READ_WRITE, MAP_PRIVATE).fill(1);
    aio.madvise(memory.subarray(PAGESIZE, 2 * PAGESIZE), MADV_DONTNEED);
    expect(() => aio.madvise(memory.subarray(0, 10), MADV_DONTNEED)).toThrow(RangeError);
    expect(() => aio.madvise(Buffer.alloc(PAGESIZE), MADV_DONTNEED)).toThrow(TypeError);
    expect([0, 1, 2].map((page) => memory[page * PAGESIZE])).toEqual([1, 0, 1]);
  });

  test('after mprotect, a request that writes to the pages fails', async () => {
    const memory = await mapFile(1);
    aio.mprotect(memory, PROT_READ);
    expect(kernelView().flags).not.toContain('wr');
    await expect(aio.read(await opened('mapped'), memory, 0, 1, 0)).rejects.toMatchObject({ code: 'EFAULT' });
    await expect(aio.mtouch(memory, { modify: true })).rejects.toMatchObject({ code: 'EFAULT' });
  });

  test('mtouch brings pages in, and makes them dirty if asked', async () => {
    const memory = await mapFile(8);
    expect(kernelView().resident).toBe(0);
    await aio.mtouch(memory);
    expect(kernelView().resident).toBe(8);
    await aio.msync(memory);
    await aio.mtouch(memory, { modify: true });
    expect(kernelView().dirty).toBeGreaterThan(0);
    expect(text('mapped')).toBe('a'.repeat(8 * PAGESIZE));
    fs.truncateSync('mapped');
    await expect(aio.mtouch(memory)).rejects.toMatchObject({ code: 'EFAULT' });
  });

  test('mlock and munlock', async () => {
    const memory = await mapFile(1);
    await aio.mlock(memory.subarray(1));
    expect(kernelView().flags).toContain('lo');
    aio.munlock(memory);
    expect(kernelView().flags).not.toContain('lo');
  });

  test.runIf(isRoot)('mlockall and munlockall', () => {
    const output = runScript(`
      const isLocked = () => !/VmLck:\\s+0 kB/.test(fs.readFileSync('/proc/self/status', 'utf8'));
      await aio.mlockall(aio.constants.MCL_FUTURE);
      const page = aio.mmap(1, aio.constants.PROT_READ, aio.constants.MAP_PRIVATE);
      const before = isLocked();
      aio.munlockall();
      console.log(before, isLocked(), page[0]);
    `);
    expect(output).toBe('true false 0');
  });

  test('munmap waits for a request that uses the mapping, and mremap refuses', async () => {
    const memory = await mapFile(1);
    const [reader, writer] = aio.pipe2().map(closing);
    await writer.write('late');
    const unblock = await blockPool();
    const reading = aio.read(reader, memory);
    expect(() => aio.mremap(memory, 2 * PAGESIZE)).toThrow('EBUSY');
    aio.munmap(memory);
    expect(kernelView()).toBeDefined();
    unblock();
    await reading;
    expect([text('mapped').slice(0, 5), memory.length, kernelView()]).toEqual(['latea', 0, undefined]);
  });

  test('mmap refuses what would end the process on first use', async () => {
    makeTree({ file: 'short' });
    const file = await opened('file');
    expect(() => aio.mmap(2 * PAGESIZE, PROT_READ, MAP_SHARED, file)).toThrow(RangeError);
    expect(() => aio.mmap(5, READ_WRITE, MAP_SHARED, file)).toThrow('EACCES');
  });
});
