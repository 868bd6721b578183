import { getEventListeners } from 'node:events';
import fs from 'node:fs';
import { setImmediate, setTimeout } from 'node:timers/promises';
import * as aio from 'foreactor/aio';
import { expect, test } from 'vitest';
import { blockPool, closing, count, makeTree, onBothEngines, opened, runScript, text, until } from './support.js';

const ABORTED = { name: 'AbortError', code: 'ABORT_ERR' };

/** How many of a number of finished requests settle in each turn of the event loop. */
async function settledInEachTurn(requests: number, work = () => {}) {
  const turns = [0];
  for (let index = 0; index < requests; index++) aio.nop().then(() => (work(), turns[turns.length - 1]++));
  await Promise.resolve();
  while (aio.npending() < requests) continue;
  for (; aio.nreqs(); turns.push(0)) await setImmediate();
  return turns.filter(Boolean);
}

onBothEngines(() => {
  test.for(['in the engine', 'for a place in it'])('priorities order requests that wait %s', async (where) => {
    if (where !== 'in the engine') aio.maxOutstanding(1);
    const unblock = await blockPool();
    const order = [];
    const requests = [0, -4, 4, 0, 1, -1].map((priority, index) => aio.nop({ priority }).then(() => order.push(index)));
    await setImmediate();
    unblock();
    await Promise.all(requests);
    expect(order).toEqual([2, 4, 0, 3, 5, 1]);
  });

  test.for([1, 100])('a request that is cancelled before it starts does nothing, with room for %i', async (room) => {
    makeTree({ a: '', b: '', c: '' });
    aio.maxOutstanding(room);
    const unblock = await blockPool();
    const controller = new AbortController();
    const requests = [aio.unlink('a'), aio.unlink('b', { signal: controller.signal }), aio.unlink('c')];
    const outcomes = Promise.allSettled(requests);
    requests[0].cancel();
    controller.abort('why');
    unblock();
    expect(await outcomes).toMatchObject([{ reason: ABORTED }, { reason: { ...ABORTED, cause: 'why' } }, {}]);
    await expect(aio.unlink('a', { signal: controller.signal })).rejects.toMatchObject(ABORTED);
    expect(fs.readdirSync('.')).toEqual(['a', 'b']);
  });

  test('a request that is cancelled too late reports what it did', async () => {
    const request = aio.mkdir('made');
    while (!aio.npending()) continue;
    request.cancel();
    await request;
    expect(fs.readdirSync('.')).toEqual(['made']);
  });

  test('a slurp that is cancelled after it has drained a pipe still gives the data', async () => {
    const [reader, writer] = aio.pipe2().map(closing);
    await writer.write('kept');
    await writer.close();
    // A request that is made while others settle leaves only when they all have.
    await setImmediate();
    const request = aio.slurp(reader, 'utf8');
    while (!aio.npending()) continue;
    request.cancel();
    expect(await request).toBe('kept');
  });

  test('a read that waits for a pipe can be cancelled, and takes no data', async () => {
    const [reader, writer] = aio.pipe2().map(closing);
    const reading = reader.read();
    await until(() => aio.nready() === 0);
    reading.cancel();
    await expect(reading).rejects.toMatchObject(ABORTED);
    await writer.write('kept');
    expect((await reader.read()).bytesRead).toBe(4);
  });

  test('requests share one listener on a signal', async () => {
    const { signal } = new AbortController();
    await Promise.all(count(100).map(() => aio.nop({ signal })));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
  });

  test('close waits for queued requests, so that they cannot reach another file', async () => {
    const file = await aio.open('first', 'w');
    const unblock = await blockPool();
    const done = Promise.all([file.write('mine', 0, 'utf8', { priority: -4 }), file.close()]);
    await expect(file.write('late')).rejects.toMatchObject({ code: 'EBADF' });
    const other = opened('second', 'w');
    unblock();
    await Promise.all([done, other]);
    expect([text('first'), text('second')]).toEqual(['mine', '']);
  });

  test('nreqs, nready and npending follow a request through its stages', async () => {
    const counters = () => [aio.nreqs(), aio.nready(), aio.npending()];
    const unblock = await blockPool();
    aio.nop();
    expect(counters()).toEqual([2, 1, 0]);
    unblock();
    while (aio.npending() < 2) continue;
    expect(counters()).toEqual([2, 0, 2]);
    await aio.flush();
    expect(counters()).toEqual([0, 0, 0]);
  });

  test('flush also waits for the requests that others lead to', async () => {
    void aio.busy(5).then(() => aio.mkdir('a/b/c', { recursive: true }));
    await aio.flush();
    expect(fs.existsSync('a/b/c')).toBe(true);
  });

  test('maxParallel holds requests back until minParallel raises it', async () => {
    aio.maxParallel(0);
    const blockers = count(40).map(() => aio.busy(100_000));
    for (const threads of [0, 3, 30]) {
      expect(aio.minParallel(threads)).toBe(threads);
      await until(() => aio.nready() <= 40 - threads);
      await setTimeout(20);
      expect(aio.nready()).toBe(40 - threads);
    }
    expect(aio.minParallel(2)).toBe(30);
    for (const blocker of blockers) blocker.cancel();
  });

  test('maxOutstanding holds requests back', async () => {
    aio.maxOutstanding(2);
    const blockers = count(5).map(() => aio.busy(100_000));
    await until(() => aio.nready() <= 3);
    await setTimeout(20);
    expect([aio.nreqs(), aio.nready()]).toEqual([5, 3]);
    for (const blocker of blockers) blocker.cancel();
  });

  test('idle threads beyond maxIdle end after idleTimeout', () => {
    const output = runScript(`
      const threads = () => fs.readdirSync('/proc/self/task').length;
      await aio.busy(0);
      const few = threads();
      const blockers = Array.from({ length: 50 }, () => aio.busy(100_000));
      while (aio.nready()) await setTimeout(1);
      for (const blocker of blockers) blocker.cancel();
      await aio.flush();
      const many = threads();
      aio.maxIdle(1);
      aio.idleTimeout(1);
      while (threads() > few) await setTimeout(1);
      await aio.busy(0);
      console.log(many - few);
    `);
    expect(Number(output)).toBeGreaterThan(40);
  });

  test('finished requests settle together, within maxPollReqs and maxPollTime', async () => {
    aio.maxPollTime(0);
    expect(await settledInEachTurn(300)).toEqual([300]);
    aio.maxPollReqs(100);
    expect(await settledInEachTurn(300)).toEqual([100, 100, 100]);
    aio.maxPollReqs(0);
    aio.maxPollTime(1);
    const takeAMillisecond = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    expect((await settledInEachTurn(100, takeAMillisecond)).length).toBeGreaterThan(20);
  });

  test('the engine cannot be changed under a request', () => {
    aio.nop();
    expect(() => aio.engine('auto')).toThrow('EBUSY');
  });

  test('bad arguments are refused before anything is queued', async () => {
    const file = await opened('file', 'w+');
    const buffer = Buffer.alloc(8);
    // prettier-ignore
    const refused = new Map([
      [TypeError, [
        ['lstat'], ['lstat', 5], ['lstat', 'a\0b'], ['stat', Buffer.from('a\0')], ['stat', {}], ['statvfs', 'file', 5],
        ['lstat', 'file', { signal: 1 }], ['lstat', 'file', { priority: 'high' }], ['stat', [file, 'a\0']],
        ['lstat', new URL('data:text/plain,x')], ['rename', 'file', null], ['symlink', 'a\0', 'new'],
        ['open', 'file', 'q'], ['open', 'file', 'w', 'rwx'], ['read', 'file', buffer], ['read', file, 'text', 0],
        ['write', file, 5], ['write', file, 'text', 0, 'klingon'], ['readdir', '.', 'klingon'],
        ['utime', 'file', 'soon', 0], ['chown', 'file', 'root', 0], ['copy', 'file', 'a\0'], ['move', 'file'],
        ['rmtree', 'file\0'], ['statMany', 'file'], ['slurpMany', ['file', 'a\0']], ['msync', 'text'],
        ['fcntl', file, 0, 'text'], ['truncate', 'file', '1'], ['mkdir', 'a\0', { recursive: true }],
        ['maxParallel', '1'], ['engine', 'steam'], ['munmap', buffer], ['memfdCreate', 'a\0'], ['group', 1],
      ]],
      [RangeError, [
        ['read', file, buffer, 9], ['read', file, buffer, 4, 5], ['read', file, buffer, 0, -1],
        ['write', file, buffer, { offset: 1, length: 8 }], ['write', file, buffer, 0, 1, -2],
        ['write', file, buffer, 0, 1, 2n ** 63n], ['fsync', -1], ['fsync', 1.5], ['nop', { priority: 5 }],
        ['busy', NaN], ['allocate', file, 0, -1, 1], ['slurp', 'file', { length: -1 }], ['chmod', 'file', -1],
        ['maxOutstanding', 0], ['mmap', 0, 0, 0], ['group', { limit: -1 }],
      ]],
    ]);
    for (const [type, calls] of refused) {
      for (const [name, ...args] of calls) {
        const call = (async () => aio[name](...args))();
        expect(aio.nreqs(), name).toBe(0);
        await expect(call, name).rejects.toBeInstanceOf(type);
      }
    }
    expect([fs.readdirSync('.'), text('file')]).toEqual([['file'], '']);
  });
});
