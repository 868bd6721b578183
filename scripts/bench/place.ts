/** The kinds of storage that work is timed on. */
import { report } from '../../cli/output.js';
import { dropCaches, evictContents } from '../../cli/timing/cold.js';
import { type MountOptions, SlowStorage, type StorageKind, whyCannotMount } from '../slow-storage/index.js';
import { describeMount, isMount, MOUNT_NAMES, type MountName, mountTree, whyCannotMountTree } from './mounts.js';
import type { Sample } from './results.js';
import { readWhole } from './trees.js';

/** `net` and `disk` are simulated, and `local` is the machine's own disk. All but `cached` are cold for every run. */
export const STORAGES = [...MOUNT_NAMES, 'net', 'disk', 'local', 'cached'] as const;
export type Storage = (typeof STORAGES)[number];

const DESCRIPTIONS = { net: 'simulated network', disk: 'simulated disk', local: 'local disk', cached: 'cached' };

export function describeStorage(storage: Storage): string {
  return isMount(storage) ? describeMount(storage) : DESCRIPTIONS[storage];
}

export function whyUnavailable(storage: Storage): string | undefined {
  if (isMount(storage)) return whyCannotMountTree(storage);
  return storage === 'net' || storage === 'disk' ? whyCannotMount(storage) : undefined;
}

export interface Place {
  /** Makes the place ready for one run, and gives the work its path. */
  use(work: (path: string) => Sample | Promise<Sample>, mount?: MountOptions): Promise<Sample>;
  dispose(): void;
}

function realPlace(name: MountName, directory: string): Place {
  return {
    async use(work) {
      const mount = await mountTree(name, directory);
      try {
        return { ...(await work(mount.path)), bytesFetched: (await mount.unmount()).bytesFetched };
      } finally {
        await mount.unmount();
      }
    },
    dispose() {},
  };
}

function slowPlace(kind: StorageKind, directory: string, latencyUs: number): Place {
  const storage = new SlowStorage(kind, directory);
  return {
    async use(work, mount) {
      // What lies behind the mount must be in memory, so that the only wait is the simulated one.
      if (kind === 'net') readWhole(directory);
      const { result, counts } = await storage.use(work, { latencyUs, ...mount });
      return { ...result, requests: counts.requests, meanAtOnce: counts.meanAtOnce, bytesFetched: counts.bytesRead };
    },
    dispose: () => storage.dispose(),
  };
}

function localPlace(directory: string): Place {
  let warned = false;
  return {
    async use(work) {
      if (!dropCaches()) {
        if (!warned) report('only root can drop the caches: contents are cold, but names and attributes are cached');
        warned = true;
        evictContents([directory]);
      }
      return work(directory);
    },
    dispose() {},
  };
}

function cachedPlace(directory: string): Place {
  readWhole(directory);
  return { use: async (work) => work(directory), dispose() {} };
}

export function openPlace(storage: Storage, directory: string, latencyUs: number): Place {
  if (isMount(storage)) return realPlace(storage, directory);
  if (storage === 'cached') return cachedPlace(directory);
  return storage === 'local' ? localPlace(directory) : slowPlace(storage, directory, latencyUs);
}
