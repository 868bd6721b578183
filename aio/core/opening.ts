import { constants } from '../constants.js';
import { type Descriptor, descriptorOf, Handle } from './descriptors.js';
import type { Location } from './paths.js';
import { request, type RequestOptions } from './request.js';
import type { Step } from './slots.js';

export function openStep<T>(path: Location, flags: number, mode: number, Owner: new (fd: number) => T): Step<T> {
  return {
    call: 'openat',
    syscall: 'open',
    args: [path.directory, path.name, flags | constants.O_CLOEXEC, mode],
    path,
    finish: (fd) => new Owner(fd),
  };
}

/** Opens a file for as long as `use` takes. */
export async function withOpen<T>(
  path: Location,
  flags: number,
  options: RequestOptions,
  use: (file: Descriptor) => Promise<T>,
  mode = 0o600,
): Promise<T> {
  const handle = await request(options, () => openStep(path, flags, mode, Handle));
  try {
    return await use(descriptorOf(handle, 'open'));
  } finally {
    await handle.close();
  }
}
