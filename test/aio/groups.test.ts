import fs from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import * as aio from 'foreactor/aio';
import { expect, test } from 'vitest';
import { blockPool, count, makeTree, onBothEngines } from './support.js';

const ABORTED = { name: 'AbortError' };

onBothEngines(() => {
  test('a group waits for its members, for those that they add, and for nested groups', async () => {
    const [outer, inner] = [aio.group(), aio.group()];
    outer.add(inner);
    inner.add(aio.mkdir('a')).then(() => inner.add(aio.mkdir('a/b')));
    outer.add(async (options) => {
      await aio.busy(5, options);
      outer.result = 'done';
    });
    expect(() => inner.add(outer)).toThrow(TypeError);
    expect(await outer).toBe('done');
    expect(fs.existsSync('a/b')).toBe(true);
    expect(() => outer.add(aio.nop())).toThrow('already ended');
  });

  test('the first failure cancels the other members', async () => {
    const all = aio.group();
    const slow = all.add(aio.busy(100_000));
    all.add(aio.stat('none'));
    await expect(all).rejects.toMatchObject({ code: 'ENOENT' });
    await expect(slow).rejects.toMatchObject(ABORTED);
  });

  test.for(['cancel', 'cancelSubs', 'signal'])('%s reaches nested members, tasks and the feeder', async (how) => {
    makeTree({ a: '', b: '', c: '' });
    const unblock = await blockPool();
    const controller = new AbortController();
    const outer = aio.group({ limit: 2, signal: controller.signal });
    outer.result = 'partial';
    outer.add(aio.group()).add(aio.unlink('a'));
    outer.feed(['b', 'c'].map((name) => async (options) => aio.unlink(name, options)));
    if (how === 'signal') controller.abort();
    else outer[how]();
    unblock();
    expect(await outer.catch(({ name }) => name)).toBe(how === 'cancelSubs' ? 'partial' : 'AbortError');
    expect(fs.readdirSync('.')).toEqual(['a', 'b', 'c']);
  });

  test("tasks take the group's priority", async () => {
    const unblock = await blockPool();
    const order = [];
    const groups = [-1, 2].map((priority) =>
      aio.group({ priority }).feed([(options) => aio.nop(options).then(() => order.push(priority))]),
    );
    await setImmediate();
    unblock();
    await Promise.all(groups);
    expect(order).toEqual([2, -1]);
  });

  test('a feeder keeps the group at its limit until it adds nothing', async () => {
    const names = count(200).map(String);
    const sizes = [];
    await aio.group({ limit: 7 }).feed((all) => {
      if (names.length) all.add(aio.mkdir(names.pop()));
      sizes.push(all.size);
    });
    expect(fs.readdirSync('.')).toHaveLength(200);
    expect(sizes).toEqual([...count(200).map((index) => Math.min(index + 1, 7)), 6]);
  });

  test('a limit of 0 pauses the feeder', async () => {
    const all = aio.group({ limit: 0 }).feed([() => aio.mkdir('made')]);
    expect(await Promise.race([all, aio.busy(10).then(() => 'paused')])).toBe('paused');
    expect(fs.readdirSync('.')).toEqual([]);
    all.limit = 1;
    await all;
    expect(fs.readdirSync('.')).toEqual(['made']);
  });

  test('a failure ends a generator, and a feeder that throws fails the group', async () => {
    let ended = false;
    function* endless() {
      try {
        for (;;) yield aio.stat('none');
      } finally {
        ended = true;
      }
    }
    await expect(aio.group({ limit: 3 }).feed(endless())).rejects.toMatchObject({ code: 'ENOENT' });
    expect(ended).toBe(true);
    await expect(aio.group().feed(() => JSON.parse('{'))).rejects.toThrow(SyntaxError);
  });
});
