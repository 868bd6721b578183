/** The stock tools on real mounts. */
import { test } from 'vitest';
import { MOUNTS, real } from '../support/real-storage.js';
import { compareTools, folderForTools } from './stock-tools.js';

test.concurrent.for(MOUNTS)('%s', { timeout: 1_200_000 }, async ([, mount], context) => {
  // S3 has no folder without something in it.
  const folder = folderForTools({ withEmpty: mount.kind !== 's3fs' });
  const opensEarly = !mount.options?.includes('--no-seek');
  await compareTools(real(context, folder, mount), { opensEarly });
});
