import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Home } from '../cli/support.js';
import { expectModules, expectWorking, INSTALLING, npm, publishToGit } from './support.js';

test('a global install from a git URL works once the repository is gone', INSTALLING, () => {
  const home = new Home();
  npm(home, ['install', '--global', '--prefix', home.at('prefix'), publishToGit(home)]);
  rmSync(home.at('repository'), { recursive: true });
  home.command = home.at('prefix/bin/foreactor');
  expectWorking(home);
  expect(home.read('prefix/share/man/man1/foreactor.1')).toContain('.SS foreactor run');
});

test('a local install from a git URL gives the command, the modules and their types', INSTALLING, () => {
  const home = new Home();
  home.write('project/package.json', '{ "type": "module" }');
  npm(home, ['install', publishToGit(home)], home.at('project'));
  home.command = home.at('project/node_modules/.bin/foreactor');
  expectModules(home, 'project');
  expectWorking(home);
});
