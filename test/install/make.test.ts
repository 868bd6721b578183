import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { Home, succeeded } from '../cli/support.js';
import { expectSameAsPlain, GRAPH, SHIM } from '../support/shim.js';
import { expectWorking } from './support.js';

const C_USER = `
#include <foreactor.h>
#include <stdio.h>
int main(void) { return puts(foreactor_pause ? "loaded" : "absent") < 0; }`;

test('make install-library gives C users a header, and a library that needs only libc', async () => {
  const home = new Home();
  const prefix = home.at('prefix');
  succeeded(home.spawn(['make', '-C', packagePath(''), 'install-library', `PREFIX=${prefix}`]));
  const library = `${prefix}/lib/libforeactor.so`;

  const needed = succeeded(home.spawn(['readelf', '--dynamic', library])).match(/(?<=Shared library: \[)[^\]]+/g);
  expect(needed.filter((name) => !/^(libc|libdl|libpthread|librt|libm|ld-linux.*)\.so/.test(name))).toEqual([]);
  await expectSameAsPlain(['du', '-s', home.at(home.tree())], { graphs: [GRAPH.du], preload: [library] });

  const program = home.compile('user', C_USER, '-fPIE', '-pie', `-I${prefix}/include`);
  expect(home.spawn([program]).stdout).toBe('absent\n');
  expect(home.spawn([program], { env: { LD_PRELOAD: library } }).stdout).toBe('loaded\n');
});

test('make install gives a command that needs no checkout, and make uninstall takes only what it gave', () => {
  const home = new Home();
  const make = (goal) => succeeded(home.spawn(['make', '-C', packagePath(''), goal, `DESTDIR=${home.at('stage')}`]));
  const files = () =>
    succeeded(home.spawn(['find', 'stage', '!', '-type', 'd']))
      .split('\n')
      .filter(Boolean);
  const other = home.write('stage/usr/local/bin/other', '');
  make('install');
  expect(files()).toEqual(
    expect.arrayContaining(
      ['lib/libforeactor.so', 'share/man/man1/foreactor.1', 'share/bash-completion/completions/foreactor'].map(
        (file) => `stage/usr/local/${file}`,
      ),
    ),
  );
  home.command = home.at('stage/usr/local/bin/foreactor');
  expectWorking(home);
  expect(succeeded(home.foreactor(['env']))).not.toContain(packagePath(''));

  make('uninstall');
  expect(files()).toEqual([other]);
});

test.for(['install', 'uninstall'])('make %s leaves a folder that it did not make', (goal) => {
  const home = new Home();
  const work = home.write('prefix/lib/foreactor/work', 'mine');
  const { status, stderr } = home.spawn(['make', '-C', packagePath(''), goal, `PREFIX=${home.at('prefix')}`]);
  expect([status, home.read(work)]).toEqual([2, 'mine']);
  expect(stderr).toContain("was not made by 'make install'");
});

test('PREFIX may start with a tilde that the shell has left', () => {
  const home = new Home();
  succeeded(home.spawn(['make', '-C', packagePath(''), 'install-library', 'PREFIX=~/my tools']));
  expect(home.read('my tools/include/foreactor.h')).toContain('foreactor_pause');
});

test("the library names its plugins' sources relative to the package", () => {
  const constants = succeeded(new Home().spawn(['readelf', '--string-dump=.rodata', SHIM]));
  expect(constants).toContain(' plugins/builtin/du.ts');
  expect(constants).not.toContain(packagePath(''));
});
