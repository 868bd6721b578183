/** `compare --cold`. As root it drops the whole machine's caches, so vitest.config.ts runs this file by itself. */
import { expect, test } from 'vitest';
import { mountSlowStorage } from '../support/slow-storage.js';
import { Home, succeeded } from './support.js';

test('--cold says what it drops, and what it cannot on FUSE', async (context) => {
  const home = new Home();
  const { path } = await mountSlowStorage(context, 'net', home.at(home.tree()));
  const { stderr } = home.foreactor(['compare', '--cold', '--runs', '2', 'du', path]);
  expect(stderr.match(/--cold: .*/g)).toEqual([
    expect.stringMatching(/whole machine's caches|only root/),
    expect.stringMatching(/is on fuse.*remount it in --prepare/),
  ]);
});

test('--cold makes each run read the storage again', async (context) => {
  const home = new Home();
  const mount = await mountSlowStorage(context, 'disk', home.at(home.tree()));
  succeeded(home.foreactor(['compare', '--cold', '--runs', '2', '--depth', '0', 'grep', '-r', 'line', mount.path]));
  expect((await mount.unmount()).requests).toBeGreaterThan(4 * 40);
});
