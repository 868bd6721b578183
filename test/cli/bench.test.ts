/** The benchmarks' machinery. Their figures are not judged here. */
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { whyCannotMount } from '../support/slow-storage.js';
import { expectRefused, Home, succeeded } from './support.js';

function bench(home: Home, args: string) {
  const common = ['--runs', '1', '--tree', home.tree(), '--work', 'work', '--json', 'results.json'];
  return home.spawn(['node', packagePath('dist/scripts/bench/main.js'), ...args.split(' '), ...common]);
}

test('one row can be run alone', () => {
  const home = new Home();
  expect(succeeded(bench(home, 'overhead --only du'))).toMatch(/^\| du -s +\| cached +\| plain .*at most 1.03x/m);
  expect(JSON.parse(home.read('results.json')).results.map(({ row }) => row)).toEqual(['du -s']);
  expectRefused(bench(home, 'overhead --only nothing'), /nothing was measured/);
});

test('a command whose output changes fails its suite', () => {
  const home = new Home();
  home.write('bin/du', '#!/bin/sh\necho "$USE_FOREACTOR"', 0o755);
  home.env.PATH = `${home.at('bin')}:${home.env.PATH}`;
  expect(bench(home, 'overhead --only du')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/results differ/),
  });
});

test.skipIf(whyCannotMount('net'))('a plot has a curve for each engine', () => {
  const home = new Home();
  succeeded(bench(home, 'depth --only du --storage net --files 20 --plots plots'));
  expect(home.read('plots/depth-net.svg')).toMatch(/du -s, pool.*du -s, ring/s);
});
