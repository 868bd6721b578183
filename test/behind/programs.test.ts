/** Stock programs, and the commands that take the option. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { expect, test, type TestContext } from 'vitest';
import { expectRefused, FOREACTOR, Home, succeeded } from '../cli/support.js';

import { expectSame, python, Site } from './support.js';

const PACK = `
  ln -s file-0 tree/folder-0/link; ln -s ../folder-1/file-1 tree/folder-0/up; ln tree/folder-2/file-2 tree/folder-2/twin
  chmod 755 tree/folder-3/*; chmod 444 tree/folder-4/file-4; chmod 555 tree/folder-4
  find tree -exec touch -h -d @1000000000 {} +; tar cf tree.tar tree; /usr/bin/python3 -m zipfile -c tree.zip tree
  git="git --git-dir=git --work-tree=tree -c user.name=test -c user.email=test@example.com"
  $git init -q; $git add . ':!folder-0/up'; $git commit -qm tree; chmod 755 tree/folder-4; cp -a tree served/old`;

function siteWithTree(context: TestContext) {
  const site = new Site(context);
  site.tree();
  succeeded(site.shell(`set -e; ${PACK}`));
  return site;
}

test.for([
  'tar xf ~/tree.tar',
  'cp -a ~/tree new',
  'cp -r old new',
  'rsync -a ~/tree/ new',
  'git clone -q ~/git new && git -C new status --short && rm -rf new/.git',
  'unzip -q ~/tree.zip',
  'chmod -R go= old',
  'rm -r old',
])('%s', (command, context) => expectSame(siteWithTree(context), command));

test('local disks are left alone, and so is all outside the folder that is named', async (context) => {
  const site = new Site(context);
  mkdirSync(site.at('served/inside'));
  await site.connect();
  // The inode numbers of pending files lie above those of real ones.
  const code = `
    for top in os.environ['HOME'], '.', 'inside':
        os.mkdir(f'{top}/new')
        put(f'{top}/new/first')
        with open(f'{top}/new/second', 'w') as file:
            print(os.fstat(file.fileno()).st_ino < 2**52)`;
  expect(succeeded(await site.behind(python(site, code), '--write-behind=inside'))).toBe('True\nTrue\nFalse\n');
  site.shell('rm -r new');
  await site.plain('rm -r new inside/new');
  expect(succeeded(await site.behind(python(site, code)))).toBe('True\nFalse\nFalse\n');
});

test('compare times the option, and --stats prints its row', async (context) => {
  const site = await new Site(context).connect();
  site.tree();
  const copy = `--write-behind -- cp -r ${site.at('tree')}`;
  const compared = await site.plain(`${FOREACTOR} compare --json --runs 1 --prepare 'rm -rf new' ${copy} new`);
  expect(JSON.parse(succeeded(compared))).toHaveProperty('speedUp');
  expect((await site.plain(`${FOREACTOR} run --stats ${copy} other`)).stderr).toMatch(/^write-behind +39 /m);
});

test('bad input is refused with its cause', () => {
  const home = new Home();
  home.env.FOREACTOR_SPOOLS = home.at('spools');
  expectRefused(home.foreactor(['env', '--write-behind']), /needs a process that outlives the command/);
  expectRefused(home.foreactor(['run', '--write-behind=absent', '--', 'true']), /absent: no such file/i);
  expectRefused(home.foreactor(['spool', 'retry', 'absent']), /there is no spool 'absent'/);
  mkdirSync(home.at('spools/later'), { recursive: true, mode: 0o700 });
  writeFileSync(home.at('spools/later/journal'), '{"version":2}\n');
  expect(home.foreactor(['spool', 'retry', 'later']).stderr).toMatch(/its format has version 2/);
});
