import type { TestContext } from 'vitest';
import { type MountOptions, SlowStorage, type StorageKind, whyCannotMount } from '../../scripts/slow-storage/index.js';

export * from '../../scripts/slow-storage/index.js';

/** Slow storage that lasts as long as the test. Skips the test, with the reason, where it cannot be mounted. */
export function slowStorage(context: TestContext, kind: StorageKind, directory: string) {
  const obstacle = whyCannotMount(kind);
  if (obstacle) context.skip(obstacle);
  const storage = new SlowStorage(kind, directory);
  context.onTestFinished(() => storage.dispose());
  return storage;
}

/** The same, mounted until the test ends. */
export async function mountSlowStorage(
  context: TestContext,
  kind: StorageKind,
  directory: string,
  options?: MountOptions,
) {
  const mount = await slowStorage(context, kind, directory).mount(options);
  context.onTestFinished(async () => void (await mount.unmount()));
  return mount;
}
