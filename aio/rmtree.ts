import type { RmOptions } from 'node:fs';
import node from 'node:fs/promises';
import { lstat } from './attributes.js';
import { constants } from './constants.js';
import * as check from './core/check.js';
import type { Descriptor } from './core/descriptors.js';
import { AbortError, hasCode, ignoring, refusal } from './core/errors.js';
import { Detail, listStep } from './core/listing.js';
import { withOpen } from './core/opening.js';
import { type Budget, visitAll } from './core/parallel.js';
import { AT_FDCWD, checkName, locate, Location, type Name, type Path } from './core/paths.js';
import { composite, itself, type Request, request, type RequestOptions } from './core/request.js';
import { holding, spareDescriptors } from './core/share.js';
import { rmdir, unlink } from './names.js';

const { O_DIRECTORY, O_NOFOLLOW, O_PATH } = constants;
const PARALLEL_REMOVALS = 64;
/** A lane holds each directory that it is inside, and most trees are shallow. */
const DESCRIPTORS_PER_LANE = 4;
const UNREMOVABLE = /^\/$|(^|\/)\.\.?$/;

interface Removal {
  readonly budget: Budget;
  readonly options: RequestOptions;
  /** Whether to fail with EMFILE where it would hold more than the module's share of descriptors. */
  readonly keepsToShare: boolean;
}

// Each name is removed relative to its open parent, and no directory is opened through a link. So a
// directory that is swapped for a link on the way cannot lead outside the tree.
async function removeContents(path: Location, removal: Removal): Promise<void> {
  const { budget, options } = removal;
  if (removal.keepsToShare && spareDescriptors() < 1) throw refusal('EMFILE', { syscall: 'open', path });
  const empty = async (directory: Descriptor): Promise<void> => {
    const listing = await request(options, () => listStep(new Location(directory, '.', path), Detail.types, 0, itself));
    await visitAll(listing.indices, budget, (index) => {
      const child = new Location(directory, listing.rawName(index), path);
      const removed = listing.type(index) === 'directory' ? remove(child, removal) : unlink(child, options);
      return removed.catch(ignoring('ENOENT'));
    });
  };
  await holding(1, () => withOpen(path, O_PATH | O_DIRECTORY | O_NOFOLLOW, options, empty));
}

async function remove(path: Location, removal: Removal): Promise<void> {
  const { options } = removal;
  try {
    await removeContents(path, removal);
  } catch (error) {
    if (hasCode(error, 'ENOTDIR', 'ELOOP')) return unlink(path, options);
    if (!hasCode(error, 'EACCES')) throw error;
    // A directory that we may not read can still go if it is empty.
    return rmdir(path, options).catch(() => Promise.reject(error as Error));
  }
  await rmdir(path, options);
}

function removeRoot(root: Location, options: RequestOptions, keepsToShare: boolean): Promise<void> {
  const lanes = Math.min(PARALLEL_REMOVALS, Math.floor(spareDescriptors() / DESCRIPTORS_PER_LANE));
  return remove(root, { budget: { spare: lanes }, options, keepsToShare });
}

/** Removes a file, or a directory with all that is in it. A symbolic link is removed, never followed. */
export function rmtree(path: Path, options?: RequestOptions): Request<void> {
  return composite(options, (scope) => {
    const root = locate(path, 'rmtree').trimmed();
    if (UNREMOVABLE.test(root.name.toString()))
      throw refusal('EINVAL', { syscall: 'rmtree', path: root }, "refusing to remove '/', '.' or '..'");
    scope.hold(root.directory);
    return removeRoot(root, scope, false);
  });
}

/**
 * A tree that goes without trouble goes here. Node does the rest, with its own retries and errors. It holds no directory
 * open, and so also takes over where descriptors are scarce.
 */
export function rm(path: Name, options?: RmOptions & RequestOptions): Request<void> {
  return composite(options, (scope) => {
    const root = new Location(AT_FDCWD, checkName('path', path));
    const byNode = (): Promise<void> => node.rm(root.name, options);
    if (options?.recursive !== true || UNREMOVABLE.test(root.trimmed().toString())) return byNode();
    if ('force' in options) check.flag('force', options.force ?? null);
    if ('maxRetries' in options) check.integer('maxRetries', options.maxRetries, 0, check.UINT32_MAX);
    if ('retryDelay' in options) check.integer('retryDelay', options.retryDelay, 0, check.INT32_MAX);

    const removeTree = async (): Promise<boolean> => {
      if (!(await lstat(root.trimmed(), scope)).isDirectory()) return false;
      await removeRoot(root.trimmed(), scope, true);
      return true;
    };
    return removeTree().then(
      (isGone) => (isGone ? undefined : byNode()),
      (error: unknown) => (error instanceof AbortError ? Promise.reject(error) : byNode()),
    );
  });
}
