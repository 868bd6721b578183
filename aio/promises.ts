// Every name that `node:fs/promises` has, with its meaning there.
import type * as fs from 'node:fs';
import node from 'node:fs/promises';
import * as attributes from './attributes.js';
import { copyFile as ourCopyFile, cp as ourCp } from './cp.js';
import { hasCode } from './core/errors.js';
import { standingIn } from './core/hand-over.js';
import { open as ourOpen } from './handle.js';
import { readdir as ourReaddir } from './listing.js';
import * as names from './names.js';
import { rm as ourRm } from './rmtree.js';
import { load, type LoadOptions } from './slurp.js';
import * as writing from './writing.js';

function has(options: unknown, name: string): boolean {
  return typeof options === 'object' && options !== null && name in options;
}

const isKernels = (error: unknown): boolean => has(error, 'errno');
const statExceptions = {
  prefersNode: (_: unknown, options: unknown) => options === null || has(options, 'throwIfNoEntry'),
};
// Node takes a negative number for the present.
const timeExceptions = {
  prefersNode: (_: unknown, ...times: unknown[]) => times.some((time) => typeof time === 'number' && time < 0),
};

export const access = standingIn(attributes.access, node.access);
export const appendFile = standingIn(writing.appendFile, node.appendFile);
export const chmod = standingIn(attributes.chmod, node.chmod);
export const chown = standingIn(attributes.chown, node.chown);
export const copyFile = standingIn(ourCopyFile, node.copyFile);
export const cp = standingIn(ourCp, node.cp);
export const lchown = standingIn(attributes.lchown, node.lchown);
export const link = standingIn(names.link, node.link);
export const lstat = standingIn(attributes.lstat, node.lstat, statExceptions);
export const lutimes = standingIn(attributes.lutimes, node.lutimes, timeExceptions);
export const mkdir = standingIn(names.mkdir, node.mkdir, {
  prefersNode: (_, options) => has(options, 'mode') && (options as names.MkdirOptions).mode === null,
  repeatsAfter: (error, _, options) => isKernels(error) && has(options, 'recursive'),
});
export const open = standingIn(ourOpen, node.open);
export const readdir = standingIn(ourReaddir, node.readdir, {
  repeatsAfter: (error, _, options) => isKernels(error) && has(options, 'recursive'),
});
export const readFile = standingIn(load, node.readFile, {
  prefersNode: (_, options) =>
    has(options, 'buffer') || (has(options, 'flag') && ((options as LoadOptions).flag ?? 'r') !== 'r'),
  repeatsAfter: (error) => hasCode(error, 'EISDIR', 'EFBIG'),
});
export const readlink = standingIn(names.readlink, node.readlink);
export const realpath = standingIn(names.realpath, node.realpath);
export const rename = standingIn(names.rename, node.rename);
export const rm = standingIn(ourRm, node.rm);
export const rmdir = standingIn(names.rmdir, node.rmdir, {
  prefersNode: (_, options) =>
    options === null || ['recursive', 'maxRetries', 'retryDelay'].some((name) => has(options, name)),
});
export const stat = standingIn(attributes.stat, node.stat, statExceptions);
export const statfs = standingIn(attributes.statfs, node.statfs, statExceptions);
export const symlink = standingIn(names.symlink, node.symlink);
export const truncate = standingIn(attributes.truncate, node.truncate);
export const unlink = standingIn(names.unlink, node.unlink);
export const utimes = standingIn(attributes.utime, node.utimes, timeExceptions);
export const writeFile = standingIn(writing.writeFile, node.writeFile);

/** What a later Node has, and `undefined` on one that lacks it. */
type Later<Name extends string> = typeof node extends Record<Name, infer Call> ? Call : undefined;
const later = node as unknown as { [Name in 'glob' | 'mkdtempDisposable']: Later<Name> };

// The engine has nothing to add to these.
export const lchmod: (path: fs.PathLike, mode: fs.Mode) => Promise<void> = node.lchmod;
export const mkdtemp: typeof node.mkdtemp = node.mkdtemp;
export const opendir: typeof node.opendir = node.opendir;
export const watch: typeof node.watch = node.watch;
export const glob: Later<'glob'> = later.glob;
export const mkdtempDisposable: Later<'mkdtempDisposable'> = later.mkdtempDisposable;
