/** A tree is written, read back and partly removed on each kind of mount but sshfs, which the other files use. */
import { test } from 'vitest';
import { MOUNTS } from '../support/real-storage.js';
import { expectSame, Site } from './support.js';

const COMMAND = 'cp -r ~/tree new && diff -r ~/tree new && rm -r new/folder-[01]';

test.for(MOUNTS.filter(([name]) => !/^sshfs| with /.test(name)))('%s', ([, { kind, ...mount }], context) => {
  const site = new Site(context);
  site.tree();
  return expectSame(site, COMMAND, mount, kind);
});
