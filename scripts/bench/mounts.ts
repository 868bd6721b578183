/** The real mounts that work is timed on: a file system, its options and a round trip. */
import { basename, dirname, join } from 'node:path';
import { type RealKind, type RealMount, RealStorage, recentRclone, whyCannotMount } from '../real-storage/index.js';

interface Setting {
  readonly title: string;
  readonly kind: RealKind;
  readonly roundTripMs: number;
  readonly options?: string;
}

const MOUNTS = {
  'sshfs-10ms': { title: 'sshfs', kind: 'sshfs', roundTripMs: 10 },
  'sshfs-1ms': { title: 'sshfs', kind: 'sshfs', roundTripMs: 1 },
  s3fs: { title: 's3fs', kind: 's3fs', roundTripMs: 10 },
  rclone: { title: 'rclone on WebDAV', kind: 'rclone', roundTripMs: 10 },
  'rclone-unpaced': {
    title: 'rclone on WebDAV',
    kind: 'rclone',
    roundTripMs: 10,
    options: '--webdav-pacer-min-sleep 0',
  },
  // Processor time costs many times more in the emulated guest, hence the long round trip.
  nfs3: { title: 'NFS 3', kind: 'nfs3', roundTripMs: 20 },
  nfs4: { title: 'NFS 4.2', kind: 'nfs4', roundTripMs: 20 },
  smb: { title: 'SMB', kind: 'smb', roundTripMs: 20 },
} satisfies Record<string, Setting>;

export type MountName = keyof typeof MOUNTS;
export const MOUNT_NAMES = Object.keys(MOUNTS) as MountName[];

export function isMount(storage: string): storage is MountName {
  return storage in MOUNTS;
}

export function describeMount(name: MountName): string {
  const { title, options, roundTripMs }: Setting = MOUNTS[name];
  return `${title}, ${options ? `\`${options}\`` : 'default options'}, ${roundTripMs} ms`;
}

/** Both rclone mounts use the same rclone where they can, and only a recent one has the pacer's flag. */
function rcloneFor(kind: RealKind): string | undefined {
  return kind === 'rclone' ? recentRclone().output : undefined;
}

export function whyCannotMountTree(name: MountName): string | undefined {
  const { kind } = MOUNTS[name];
  return whyCannotMount(kind) ?? (name === 'rclone-unpaced' ? recentRclone().obstacle : undefined);
}

/**
 * Mounts the folder that holds a tree, which should hold nothing else, and gives the tree's path. The root of a mount
 * will not do: some clients give it the time of mounting, and so `tar` would never write the same archive twice.
 */
export async function mountTree(name: MountName, tree: string): Promise<RealMount> {
  const { kind, roundTripMs, options }: Setting = MOUNTS[name];
  const storage = new RealStorage(kind, dirname(tree));
  const mount = await storage.mount({ latencyUs: roundTripMs * 1000, options, rclone: rcloneFor(kind) });
  return { ...mount, path: join(mount.path, basename(tree)), backing: join(mount.backing, basename(tree)) };
}
