/** `--learn` and `recordings`, as they are typed. */
import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { expectRefused, Home, succeeded } from '../cli/support.js';

/** It starts with a program that only becomes another. */
const READER = ['env', 'bash', '-c', 'for n in {39..0}; do read -r line <tree/folder-$((n % 5))/file-$n; done'];
const listed = (home: Home) => JSON.parse(succeeded(home.foreactor(['recordings', '--json']))).recordings;

function homeWithTree() {
  const home = new Home();
  home.tree();
  return home;
}

test('the cache holds a recording only when asked, for each command and folder, until it is removed', () => {
  const home = homeWithTree();
  succeeded(home.foreactor(['run', '--', ...READER]));
  expect(existsSync(home.at('.cache/foreactor/recordings'))).toBe(false);

  const options = ['--learn', '--depth', 'replay=16'];
  expect(home.counters('replay', options, READER)?.preIssued ?? 0).toBe(0);
  expect(home.counters('replay', options, READER).warmed).toBeGreaterThan(30);
  expect(home.counters('replay', ['--learn'], READER)?.preIssued ?? 0, 'on cached data').toBe(0);
  succeeded(home.foreactor(['run', '--learn', 'cat', 'file-0'], { cwd: home.at('tree/folder-0') }));
  const [cat, reader] = listed(home);
  expect(cat).toMatchObject({ command: 'cat file-0', directory: home.at('tree/folder-0') });
  expect(reader.calls).toBeGreaterThanOrEqual(40);

  expectRefused(home.foreactor(['recordings', '--remove', cat.name, 'other']), /there is no recording 'other'/);
  succeeded(home.foreactor(['recordings', '--remove', cat.name]));
  expect(succeeded(home.foreactor(['recordings']))).toMatch(RegExp(`^name .*\n${reader.name} .*\n$`));
  succeeded(home.foreactor(['recordings', '--remove-all']));
  expect(listed(home)).toEqual([]);
});

test('env takes a file, by a path that holds in any folder', () => {
  const home = homeWithTree();
  succeeded(home.shell('eval "$("$0" env --learn=saved)"; cd tree; cat folder-0/*'));
  expect(home.read('saved')).toContain('folder-0/file-0');
});

test('compare records once before it times', () => {
  const home = homeWithTree();
  const words = ['compare', '--learn=saved', '--depth', 'replay=16', '--runs', '1', '--json', '--', ...READER];
  const { output, graphs } = JSON.parse(succeeded(home.foreactor(words)));
  expect(output).toBe('same');
  expect(graphs.find(({ name }) => name === 'replay').warmed).toBeGreaterThan(30);
});

test('a file that cannot be had is refused', () => {
  const home = homeWithTree();
  expectRefused(home.foreactor(['run', '--learn=tree', 'true']), /--learn: tree is not a regular file/);
  expectRefused(home.foreactor(['run', '--learn=absent/saved', 'true']), /--learn: .*absent/);
});
