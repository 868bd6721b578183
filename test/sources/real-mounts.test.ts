/** Each source of names on real mounts. */
import { test } from 'vitest';
import { MOUNTS, real } from '../support/real-storage.js';
import { compareJobs, folderForJobs, JOBS } from './jobs.js';

/** The other jobs differ from these in the program, and not in what they ask of a mount. */
const BY_NAMES = ['md5sum -c', 'bash from a file', 'rsync', 'cp -u', '*/status', 'nftw with FTW_CHDIR'];
/** Their graphs read a file beside the program, which needs an entry that lets them seek. */
const BY_FORMAT = ['git, which writes its index', 'a scan by sqlite3'];
/** With the S3 server of this rig, even a plain rsync onto the mount hangs. So these jobs only read. */
const ON_S3FS = [...BY_NAMES.filter((job) => job !== 'rsync' && job !== 'cp -u'), 'diff -r'];

test.concurrent.for(MOUNTS)('%s', { timeout: 1_200_000 }, async ([name, mount], context) => {
  const some = ['rclone', 'seaweedfs'].includes(mount.kind) ? BY_NAMES : [...BY_NAMES, ...BY_FORMAT];
  const names = name === 'sshfs' ? Object.keys(JOBS) : name === 's3fs' ? ON_S3FS : some;
  const storage = real(context, folderForJobs(names), mount);
  await compareJobs(storage, names, name === 'sshfs' ? ['ring', 'adaptive'] : ['pool']);
});
