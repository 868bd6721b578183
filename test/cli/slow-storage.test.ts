import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { slowStorage } from '../support/slow-storage.js';

const tree = mkdtempSync(join(tmpdir(), 'rig-'));
const names = ['a', 'b', 'c', 'd'];
for (const name of names) writeFileSync(join(tree, name), name.repeat(5000));
afterAll(() => rmSync(tree, { recursive: true }));

test.for(['net', 'disk'])(
  '%s storage holds the tree, is cold at every mount and leaves none',
  async (kind, context) => {
    const storage = slowStorage(context, kind, tree);
    for (let round = 0; round < 2; round++) {
      const { result, counts } = await storage.use((path) => ({ path, text: readFileSync(join(path, 'b'), 'utf8') }));
      expect(result.text).toBe('b'.repeat(5000));
      expect(counts.bytesRead).toBeGreaterThanOrEqual(5000);
      expect(readFileSync('/proc/mounts', 'utf8')).not.toContain(result.path);
    }
  },
);

test('changes to disk storage are thrown away', async (context) => {
  const storage = slowStorage(context, 'disk', tree);
  await storage.use((path) => rmSync(join(path, 'a')));
  expect((await storage.use((path) => readdirSync(path))).result).toContain('a');
});

test('look-ups in one directory overlap, unless they are made serial', async (context) => {
  const storage = slowStorage(context, 'net', tree);
  const statAll = async (path) => {
    await stat(path);
    await Promise.all(names.map((name) => stat(join(path, name))));
  };
  expect((await storage.use(statAll, { latencyUs: 200_000 })).counts.mostAtOnce).toBeGreaterThan(1);
  expect((await storage.use(statAll, { latencyUs: 20_000, serialLookups: true })).counts.mostAtOnce).toBe(1);
});
