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
export { type FileHandle, wd } from './handle.js';
export type { WriteFileOptions } from './writing.js';

// These hide the calls of the same names above, which they wrap.
// prettier-ignore
export {
  access, appendFile, chmod, chown, copyFile, cp, glob, lchmod, lchown, link, lstat, lutimes, mkdir, mkdtemp, mkdtempDisposable, open,
  opendir, readdir, readFile, readlink, realpath, rename, rm, rmdir, stat, statfs, symlink, truncate, unlink,
  utimes, watch, writeFile,
} from './promises.js';

export type { BatchOptions } from './core/batch.js';
export type { Encoding, Offset } from './core/check.js';
export type { FileLike } from './core/descriptors.js';
export type { SystemError } from './core/errors.js';
export type { EntryType } from './core/listing.js';
export type { Name, Path, WorkingDirectory } from './core/paths.js';
export type { Request, RequestOptions } from './core/request.js';
export type { EngineName } from './core/settings.js';
