// Getting data onto storage.
import { constants } from './constants.js';
import * as check from './core/check.js';
import type { FileLike } from './core/descriptors.js';
import { withOpen } from './core/opening.js';
import { locate, type Path } from './core/paths.js';
import { composite, nothing, type Request, request, type RequestOptions } from './core/request.js';
import { withinShare } from './core/share.js';
import { fileStep } from './core/steps.js';

/** Every file system. */
export function sync(options?: RequestOptions): Request<void> {
  return request(options, () => ({ call: 'sync', syscall: 'sync', args: [], finish: nothing }));
}

/** The file system that holds the file. */
export function syncfs(file: FileLike, options?: RequestOptions): Request<void> {
  return request(options, () => fileStep('syncfs', file));
}

export function fsync(file: FileLike, options?: RequestOptions): Request<void> {
  return request(options, () => fileStep('fsync', file));
}

export function fdatasync(file: FileLike, options?: RequestOptions): Request<void> {
  return request(options, () => fileStep('fdatasync', file));
}

/** A length of 0 runs to the end. The flags are made of the `SYNC_FILE_RANGE_` constants. */
export function syncFileRange(
  file: FileLike,
  offset: check.Offset,
  length: check.Offset,
  flags: number,
  options?: RequestOptions,
): Request<void> {
  return request(options, () => {
    const range = [check.offset('offset', offset), check.offset('length', length)];
    return fileStep('sync_file_range', file, ...range, check.bits('flags', flags));
  });
}

/** `fsync` by name. On a directory, it makes the names in it durable. */
export function pathsync(path: Path, options?: RequestOptions): Request<void> {
  return composite(options, (scope) => {
    const found = locate(path, 'open');
    scope.hold(found.directory);
    const flags = constants.O_RDONLY | constants.O_NONBLOCK;
    return withinShare(1, scope, () => withOpen(found, flags, scope, (file) => fsync(file, scope)));
  });
}
