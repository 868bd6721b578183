/** The benchmarks' machinery. Their figures are not judged here. */
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { whyCannotMount as whyCannotMountReal } from '../../scripts/real-storage/index.js';
import { whyCannotMount } from '../support/slow-storage.js';
import { expectRefused, Home, succeeded } from './support.js';

function bench(home: Home, args: string) {
  const common = ['--runs', '1', '--tree', home.tree(), '--work', 'work', '--json', 'results.json'];
  return home.spawn(['node', packagePath('dist/scripts/bench/main.js'), ...args.split(' '), ...common]);
}

test('one row can be run alone', () => {
  const home = new Home();
  expect(succeeded(bench(home, 'overhead --only du'))).toMatch(/^\| du -s +\| cached +\| plain .*at most 1.05x/m);
  expect(JSON.parse(home.read('results.json')).results.map(({ row }) => row)).toEqual(['du -s']);
  expectRefused(bench(home, 'overhead --only nothing'), /nothing was measured/);
});

test('a command whose output changes fails its row, and the next row still runs', () => {
  const home = new Home();
  home.write('bin/du', '#!/bin/sh\necho "$USE_FOREACTOR"', 0o755);
  home.env.PATH = `${home.at('bin')}:${home.env.PATH}`;
  expect(bench(home, 'overhead --only du ls')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^\| du -s .* FAILED .*\n\| ls -lR .*at most/m),
    stderr: expect.stringMatching(/results differ/),
  });
});

test.skipIf(whyCannotMountReal('sshfs'))('a row on a real mount names it, and counts the bytes of each run', () => {
  const home = new Home();
  const table = succeeded(bench(home, 'mounts --storage sshfs-10ms --only tar cp'));
  expect(table).toMatch(/^\| tar c +\| sshfs, default options, 10 ms +\| plain .*‡.*at least 8x/m);
  const { results } = JSON.parse(home.read('results.json'));
  expect(results.map(({ row }) => row)).toEqual(['tar c', 'cp -r']);
  const treeBytes = Number(home.shell('cat tree/*/* | wc -c').stdout);
  for (const { baseline, subject } of results) {
    expect(Math.min(baseline.bytesFetched, subject.bytesFetched)).toBeGreaterThan(treeBytes);
  }
});

test.skipIf(whyCannotMount('net'))('a plot has a curve for each engine', () => {
  const home = new Home();
  succeeded(bench(home, 'depth --only du --storage net --files 20 --plots plots'));
  expect(home.read('plots/depth-net.svg')).toMatch(/du -s, pool.*du -s, ring/s);
});
