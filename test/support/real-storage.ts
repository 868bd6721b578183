/** The real mounts that this run tests: sshfs and rclone, or under `make test-network` s3fs, SeaweedFS, NFS and SMB. */
import type { TestContext } from 'vitest';
import {
  isInGuest,
  type RealKind,
  type RealMountOptions,
  RealStorage,
  whyCannotMount,
} from '../../scripts/real-storage/index.js';
import type { ColdStorage } from './cold-runs.js';

export interface MountCase extends RealMountOptions {
  kind: RealKind;
}

const EVERYDAY: Record<string, MountCase> = {
  sshfs: { kind: 'sshfs' },
  'sshfs with dir_cache=no': { kind: 'sshfs', options: 'dir_cache=no' },
  'sshfs with direct_io': { kind: 'sshfs', options: 'direct_io' },
  rclone: { kind: 'rclone' },
  'rclone with --no-seek': { kind: 'rclone', options: '--no-seek' },
  'rclone with --vfs-cache-mode full': { kind: 'rclone', options: '--vfs-cache-mode full' },
};
const IN_GUEST: Record<string, MountCase> = {
  'NFS 3': { kind: 'nfs3', latencyUs: 5000 },
  'NFS 4.2': { kind: 'nfs4', latencyUs: 5000 },
  SMB: { kind: 'smb', latencyUs: 5000 },
};

const onNetwork: Record<string, MountCase> = isInGuest
  ? IN_GUEST
  : { s3fs: { kind: 's3fs' }, SeaweedFS: { kind: 'seaweedfs' } };
export const MOUNTS = Object.entries(process.env.TEST_NETWORK ? onNetwork : EVERYDAY);

/** Skips the test, with the reason, where this kind cannot be mounted. */
export function realStorage(context: TestContext, kind: RealKind, folder: string): RealStorage {
  const obstacle = whyCannotMount(kind);
  if (obstacle) context.skip(obstacle);
  return new RealStorage(kind, folder);
}

export function real(context: TestContext, folder: string, { kind, ...options }: MountCase): ColdStorage {
  const storage = realStorage(context, kind, folder);
  return async (work) => ({ result: (await storage.use(({ path }) => work(path), options)).result });
}
