// The native half, from aio/native/addon.cc. It trusts its arguments.
import { createRequire } from 'node:module';

// prettier-ignore
export type CallName =
  // The system calls of these names.
  | 'accept4' | 'close' | 'copy_file_range' | 'eventfd2' | 'faccessat' | 'fadvise64' | 'fallocate' | 'fchmod'
  | 'fchmodat' | 'fchown' | 'fchownat' | 'fcntl' | 'fdatasync' | 'fstatfs' | 'fsync' | 'ftruncate' | 'ioctl' | 'linkat'
  | 'lseek' | 'madvise' | 'memfd_create' | 'mkdirat' | 'mknodat' | 'mlock' | 'mlockall' | 'mmap' | 'mprotect'
  | 'mremap' | 'msync' | 'munlock' | 'munlockall' | 'munmap' | 'openat' | 'pidfd_getfd' | 'pidfd_open'
  | 'pidfd_send_signal' | 'pipe2' | 'pread64' | 'prlimit64' | 'pwrite64' | 'readahead' | 'renameat2' | 'sendfile'
  | 'splice' | 'statfs' | 'statx' | 'symlinkat' | 'sync' | 'sync_file_range' | 'syncfs' | 'tee' | 'timerfd_create'
  | 'timerfd_gettime' | 'timerfd_settime' | 'unlinkat' | 'utimensat'
  // The addon's own, in aio/native/calls.h and calls.cc.
  | 'copy_file' | 'descriptor_share' | 'execute' | 'fcntl_struct' | 'ioctl_struct' | 'keep_busy' | 'list_directory'
  | 'nop' | 'read_link' | 'read_stream' | 'resolve_path' | 'send_file' | 'slurp' | 'slurp_many' | 'stat_many'
  | 'touch_pages' | 'write_stream';

/** One thread's connection to an engine of its own. */
export interface Port {
  memory(): ArrayBuffer;
  /** Gives 0 or a negative errno. */
  start(maxThreads: number, maxIdle: number, idleTimeoutNs: number, ringEntries: number): number;
  hasRing(): boolean;
  setLimits(maxThreads: number, maxIdle: number, idleTimeoutNs: number): void;

  /** Points an argument at `bytes`, which the caller keeps alive until the slot is collected. */
  lend(slot: number, argument: number, bytes: Uint8Array): void;
  /** Points an argument at a copy of `bytes` that ends with a NUL. */
  setLongText(slot: number, argument: number, bytes: Uint8Array): void;
  /** Copies `bytes` in as the call's input. */
  give(slot: number, bytes: Uint8Array): void;
  /** Moves one of the call's outputs out. */
  take(slot: number, output: number): Buffer;

  runHere(slot: number): void;
  submit(count: number): void;
  cancel(slot: number): void;
  collect(): number;
  /** Asks for a call of `wake` when there are `count` to collect. Gives false if there are already. */
  sleep(count: number, keepProcessAlive: boolean): boolean;
  countQueued(): number;
  countFinished(): number;

  /** An owned descriptor that `close` has not reached is closed when the thread ends. `openat` gives owned ones. */
  own(fd: number): void;
}

interface Addon {
  readonly calls: Readonly<Record<CallName, number>>;
  readonly pageBytes: number;
  readonly Port: new (wake: () => void) => Port;
  /** The pages are unmapped when the result is collected, unless it was disowned, which also detaches it. */
  adoptMapping(address: number, lengthBytes: number): ArrayBuffer;
  disownMapping(memory: ArrayBufferLike): void;
}

function loadAddon(): Addon {
  try {
    return createRequire(import.meta.url)('#aio-addon') as Addon;
  } catch (cause) {
    throw new Error('foreactor/aio cannot load its addon. Build it with `npm rebuild foreactor`, or `make`.', {
      cause,
    });
  }
}

export const addon = loadAddon();
