/** A tree is written, read back and partly removed on each kind of mount but sshfs, which the other files use. */
import { test } from 'vitest';
import { MOUNTS } from '../support/real-storage.js';
import { expectSame, Site } from './support.js';

const COMMAND = 'cp -r ~/tree new && diff -r ~/tree new && rm -r new/folder-[01]';

/** The rig's S3 server cannot store a new directory. */
const OTHERS = MOUNTS.filter(([name]) => !/^sshfs|^s3fs| with /.test(name));

test.for(OTHERS)('%s', ([, { kind, ...mount }], context) => {
  const site = new Site(context);
  site.tree();
  return expectSame(site, COMMAND, mount, kind);
});
