/// <reference lib="esnext.disposable" preserve="true" />
// foreactor/aio: asynchronous file I/O on foreactor's engine. The manual is docs/aio.md.
export * from './attributes.js';
export * from './constants.js';
export * from './copy.js';
export * from './direct.js';
export * from './durability.js';
export * from './fiemap.js';
export * from './files.js';
export * from './listing.js';
export * from './memory.js';
export * from './names.js';
export * from './pool.js';
export * from './rmtree.js';
export * from './slurp.js';
export * from './walk.js';
export { type Feeder, type Group, group, type GroupOptions, type Task } from './group.js';
export { type FileHandle, open, wd, type WriteFileOptions } from './handle.js';

// The names that the same calls have in `fs/promises`.
export { statvfs as statfs, utime as utimes } from './attributes.js';
export { load as readFile } from './slurp.js';

export type { BatchOptions } from './core/batch.js';
export type { Encoding, Offset } from './core/check.js';
export type { FileLike } from './core/descriptors.js';
export type { SystemError } from './core/errors.js';
export type { EntryType } from './core/listing.js';
export type { Name, Path, WorkingDirectory } from './core/paths.js';
export type { Request, RequestOptions } from './core/request.js';
export type { EngineName } from './core/settings.js';
