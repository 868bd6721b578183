/** Simulated slow storage for benchmarks and tests: `scripts/on-slow-storage`, held open from TypeScript. */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { packagePath } from '../../cli/paths.js';

/** `net` is a FUSE file system whose names are read-only; `disk` is a writable ext4 on a slow block device. */
export type StorageKind = 'net' | 'disk';

/**
 * What real storage does, and the simulated kind does only when asked. Each is a variable too: `noRewind` is
 * `SLOWFS_NO_REWIND`. The first three suit both kinds of storage, and the rest are for `net`.
 */
export interface Habits {
  /** Requests wait in turn rather than together, as on one spinning disk. */
  readonly oneAtATime?: boolean;
  /** How many requests are served at once. libfuse has ten threads. */
  readonly threads?: number;
  /** How many requests start in a second. rclone sends 100 to WebDAV. */
  readonly requestsPerSecond?: number;
  /** A directory looks up one name at a time, as on sshfs. */
  readonly serialLookups?: boolean;
  /** An open directory that has been read is empty after a rewind, as on sshfs with `dir_cache=no`. */
  readonly noRewind?: boolean;
  /** Only a directory's first listing gives the types of its entries, as on sshfs. */
  readonly typesOnce?: boolean;
  /** No listing does. */
  readonly noTypes?: boolean;
  /** Every entry of a listing has the same inode number, as on s3fs. */
  readonly noInodes?: boolean;
  /** The kernel keeps no listing. `noRewind` and `typesOnce` imply this. */
  readonly uncachedListings?: boolean;
  /** Each open drops what the kernel has cached of the file or directory, as on sshfs and rclone. */
  readonly openEmptiesCache?: boolean;
  /** Reads bypass the page cache. */
  readonly directIo?: boolean;
  /** A seek succeeds, and the next read fails with `ESPIPE`, as with rclone's `--no-seek`. Implies `openEmptiesCache`. */
  readonly inOrder?: boolean;
  /** How many files and directories can be open. One more fails with `EMFILE`. */
  readonly mostHandles?: number;
  /** Closing a file is a round trip, as on NFS 4 and SMB. */
  readonly closeWaits?: boolean;
  /** The table of mounts gives it the type of sshfs. Otherwise it is an unknown one, and gets the most careful entry. */
  readonly posesAsSshfs?: boolean;
}

export interface MountOptions extends Habits {
  /** How long every request waits. The default is 1000. */
  readonly latencyUs?: number;
}

/** What the storage saw, from mounting to unmounting. */
export interface StorageCounts {
  readonly requests: number;
  /** Those that wait for their turn count too. */
  readonly mostAtOnce: number;
  /** Over the moments at which a request arrived. */
  readonly meanAtOnce: number;
  readonly bytesRead: number;
  /** Of files, and not of directories. */
  readonly opens: number;
  /** How often a directory was read from its start. With `typesOnce`, later listings are from a cache, and do not count. */
  readonly listings: number;
  /** Reads that did not start where the last one of the same open file ended. */
  readonly seeks: number;
  /** The most files and directories that were open at once. */
  readonly mostHandles: number;
}

export interface Mount {
  readonly path: string;
  /** Waits until nothing on the mount is open. May be repeated. */
  unmount(): Promise<StorageCounts>;
}

const rig = packagePath('scripts/on-slow-storage');
const obstacles = new Map<StorageKind, string | undefined>();

/** Why this kind of storage cannot be mounted here, if it cannot. Only trying tells: root in a container may not. */
export function whyCannotMount(kind: StorageKind): string | undefined {
  if (!obstacles.has(kind)) {
    const trial = spawnSync(rig, [kind, packagePath('scripts/slow-storage'), 'true'], { encoding: 'utf8' });
    obstacles.set(kind, trial.status === 0 ? undefined : (trial.error?.message ?? trial.stderr.trim()));
  }
  return obstacles.get(kind);
}

/**
 * A directory that can be mounted as slow storage many times, cold each time.
 *
 * @example
 * const storage = new SlowStorage('disk', '/usr/include');
 * const { result, counts } = await storage.use((path) => execFileSync('du', ['-s'], { cwd: path }));
 * storage.dispose();
 */
export class SlowStorage {
  readonly #source: string;
  readonly #scratch: string | undefined;

  /** `net` mirrors the directory as it is at each moment; `disk` holds a copy of it as it is now. */
  constructor(
    readonly kind: StorageKind,
    directory: string,
  ) {
    this.#source = directory;
    if (kind === 'net') return;
    this.#scratch = mkdtempSync(join(tmpdir(), 'disk-image-'));
    this.#source = join(this.#scratch, 'image');
    try {
      execFileSync(packagePath('scripts/make-disk-image'), [directory, this.#source]);
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  async mount({ latencyUs = 1000, ...habits }: MountOptions = {}): Promise<Mount> {
    // The mount lasts until `cat` sees the end of its input, so it cannot outlive this process, however that ends.
    const holder = spawn(rig, [this.kind, this.#source, 'bash', '-c', 'pwd && cd / && exec cat'], {
      env: { ...process.env, LATENCY_US: String(latencyUs), ...variablesFor(habits) },
    });
    const report = text(holder.stderr);
    const closed = once(holder, 'close');
    const unmount = async (): Promise<StorageCounts> => {
      holder.stdin.end();
      await closed;
      return parseCounts(await report);
    };
    for await (const path of createInterface(holder.stdout)) return { path, unmount };
    await closed;
    throw new Error(`cannot mount slow storage: ${await report}`);
  }

  /** Mounts, does the work, and unmounts. */
  async use<T>(
    work: (path: string) => T | Promise<T>,
    options?: MountOptions,
  ): Promise<{ result: T; counts: StorageCounts }> {
    const mount = await this.mount(options);
    try {
      return { result: await work(mount.path), counts: await mount.unmount() };
    } finally {
      await mount.unmount();
    }
  }

  /** Removes the disk image. */
  dispose(): void {
    if (this.#scratch) rmSync(this.#scratch, { recursive: true, force: true });
  }
}

function variablesFor(habits: Habits): NodeJS.ProcessEnv {
  const variables: NodeJS.ProcessEnv = {};
  for (const [habit, value] of Object.entries(habits)) {
    variables[`SLOWFS_${habit.replace(/[A-Z]/g, '_$&').toUpperCase()}`] = value ? String(value) : undefined;
  }
  return variables;
}

function parseCounts(report: string): StorageCounts {
  const count = (name: string): number => {
    const match = new RegExp(` ${name}=(\\d+)`).exec(report);
    if (!match) throw new Error(`slow storage ended badly: ${report}`);
    return Number(match[1]);
  };
  return {
    requests: count('requests'),
    mostAtOnce: count('most_at_once'),
    meanAtOnce: count('mean_at_once'),
    bytesRead: count('bytes_read'),
    opens: count('opens'),
    listings: count('listings'),
    seeks: count('seeks'),
    mostHandles: count('most_handles'),
  };
}
