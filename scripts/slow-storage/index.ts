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

export interface MountOptions {
  /** How long every request waits. The default is 1000. */
  readonly latencyUs?: number;
  /** Whether a directory looks up one name at a time, as on sshfs. Only `net` is affected. */
  readonly serialLookups?: boolean;
  /** Whether requests wait in turn rather than together, as on one spinning disk. */
  readonly oneAtATime?: boolean;
}

/** What the storage saw, from mounting to unmounting. */
export interface StorageCounts {
  readonly requests: number;
  readonly mostAtOnce: number;
  /** Over the moments at which a request arrived. */
  readonly meanAtOnce: number;
  readonly bytesRead: number;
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

  async mount({ latencyUs = 1000, serialLookups, oneAtATime }: MountOptions = {}): Promise<Mount> {
    // The mount lasts until `cat` sees the end of its input, so it cannot outlive this process, however that ends.
    const holder = spawn(rig, [this.kind, this.#source, 'bash', '-c', 'pwd && cd / && exec cat'], {
      env: {
        ...process.env,
        LATENCY_US: String(latencyUs),
        SLOWFS_SERIAL_LOOKUPS: serialLookups ? 'yes' : undefined,
        SLOWFS_ONE_AT_A_TIME: oneAtATime ? 'yes' : undefined,
      },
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

function parseCounts(report: string): StorageCounts {
  const match = /requests=(\d+) most_at_once=(\d+) mean_at_once=(\d+) bytes_read=(\d+)/.exec(report);
  if (!match) throw new Error(`slow storage ended badly: ${report}`);
  return {
    requests: Number(match[1]),
    mostAtOnce: Number(match[2]),
    meanAtOnce: Number(match[3]),
    bytesRead: Number(match[4]),
  };
}
