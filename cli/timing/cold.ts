/** Making the kernel forget what it has read. */
import { closeSync, constants, openSync, readFileSync, writeFileSync } from 'node:fs';
import { regularFiles } from '../files.js';
import { LIBRARY } from '../launch/preload.js';
import { native } from '../native/index.js';

/** Drops the whole machine's cached data, names and attributes. Returns false if this user may not. */
export function dropCaches(): boolean {
  let control: number;
  try {
    control = openSync('/proc/sys/vm/drop_caches', constants.O_WRONLY);
  } catch {
    return false;
  }
  try {
    native.sync(); // dirty pages would stay
    writeFileSync(control, '3');
    return true;
  } finally {
    closeSync(control);
  }
}

/** What any user may do: drops the contents of the files under these paths, but not their names or attributes. */
export function evictContents(paths: readonly (string | Buffer)[]): void {
  native.sync(); // dirty pages would stay
  for (const file of paths.flatMap((path) => [...regularFiles(Buffer.from(path))])) {
    let fd: number | undefined;
    try {
      fd = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
      native.evict(fd);
    } catch {
      // What we cannot open, the command cannot read either.
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  }
}

/** Reads a program and the shim back into the cache: loading them is no part of the work that is timed. */
export function reloadProgram(program: string | undefined): void {
  for (const file of program === undefined ? [LIBRARY] : [LIBRARY, program]) {
    try {
      readFileSync(file);
    } catch {
      // A program may be executable without being readable.
    }
  }
}
