/** A tree is written, read back and partly removed on each kind of mount but sshfs, which the other files use. */
import { expect, test } from 'vitest';
import { isInGuest } from '../../scripts/real-storage/index.js';
import { MOUNTS } from '../support/real-storage.js';
import { expectSame, Site } from './support.js';

const COMMAND = 'cp -r ~/tree new && diff -r ~/tree new && rm -r new/folder-[01]';

/** The rig's S3 server cannot store a new directory. */
const OTHERS = MOUNTS.filter(([name]) => !/^sshfs|^s3fs|^rclone|^SeaweedFS/.test(name));

test.for(OTHERS)('%s', ([, { kind, ...mount }], context) => {
  const site = new Site(context);
  site.tree();
  return expectSame(site, COMMAND, mount, kind);
});

const LEFT_ALONE = process.env.TEST_NETWORK && !isInGuest ? (['rclone', 'seaweedfs'] as const) : (['rclone'] as const);

// rclone ends a new file at its second flush, and refuses to read one that is being written.
test.for(LEFT_ALONE)('%s is left alone', async (kind, context) => {
  const site = await new Site(context).connect({}, kind);
  const script = 'mkdir new; for n in 1 2 3; do echo text >new/$n; done; cat new/*';
  expect(await site.behind(script)).toMatchObject({ status: 0, stdout: 'text\n'.repeat(3) });
  expect(site.stats.deferred).toBe(0);
});
