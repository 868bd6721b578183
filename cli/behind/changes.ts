/** The changes that can be deferred, as the journal has them, and the calls that carry them out. */
import { constants } from 'node:fs';
import * as aio from '../../aio/index.js';
import { native } from '../native/index.js';
import { bytesOf, formatPath } from './paths.js';
import type { Status } from './protocol.js';

export type Attribute =
  | { readonly call: 'chmod'; readonly mode: number }
  | { readonly call: 'chown'; readonly uid: number | null; readonly gid: number | null }
  | { readonly call: 'utimes'; readonly atimeNs: bigint | null; readonly mtimeNs: bigint };

/** A new file. Its bytes are in the spool file that has its number. */
export interface Creation {
  readonly call: 'create';
  path: string;
  readonly mode: number;
  /** Modes and owners, in the program's order. */
  attributes: Attribute[];
  atimeNs: bigint | null;
  /** Holds while the spool file's own time is 0. Any write moves that. */
  mtimeNs: bigint;
  /** Whether the program has chosen the time. If not, it is set only to keep the order of the program's writes. */
  hasChosenTime: boolean;
  /** Whether a file of that name may be our own unfinished copy. */
  isBegun: boolean;
  /** When that copy was given up. A file that is newer is somebody else's. */
  abandonedNs?: bigint;
}

export type Change =
  | Creation
  | { readonly call: 'symlink'; readonly path: string; readonly content: string }
  | { readonly call: 'unlink'; readonly path: string; readonly size: number; readonly mtimeNs: bigint }
  | { readonly call: 'rmdir'; readonly path: string }
  | (Attribute & { readonly path: string });

export function isRemoval({ call }: Change): boolean {
  return call === 'unlink' || call === 'rmdir';
}

export function isAttribute({ call }: Change): boolean {
  return call === 'chmod' || call === 'chown' || call === 'utimes';
}

export function errnoOf(error: unknown): number {
  const EIO = 5;
  return error instanceof Error && 'errno' in error && typeof error.errno === 'number' ? error.errno : -EIO;
}

/** "/mnt/a: write: No space left on device" */
export function describeFailure(change: Change, error: unknown): string {
  const { syscall, message } = error as Partial<aio.SystemError>;
  const call = { sendfile: 'write', futime: 'utimes', utime: 'utimes' }[syscall ?? ''] ?? syscall ?? change.call;
  return `${formatPath(change.path)}: ${call}: ${syscall ? native.describeError(errnoOf(error)) : message}`;
}

export async function statusAt(target: string | aio.FileHandle): Promise<Status | undefined> {
  const options = { bigint: true } as const;
  const asked = typeof target === 'string' ? aio.lstat(bytesOf(target), options) : aio.stat(target, options);
  const found = await asked.catch(() => undefined);
  if (!found) return undefined;
  const { dev, ino, mode, nlink, uid, gid, size, blksize, atimeNs, mtimeNs, ctimeNs } = found;
  return { dev, ino, mode, nlink, uid, gid, size, blksize, atimeNs, mtimeNs, ctimeNs };
}

export function typeOf(status: Status | undefined): 'file' | 'directory' | 'link' | undefined {
  const type = Number(status?.mode ?? 0) & constants.S_IFMT;
  if (type === constants.S_IFREG) return 'file';
  return type === constants.S_IFDIR ? 'directory' : type === constants.S_IFLNK ? 'link' : undefined;
}

function setAttribute(target: Buffer | aio.FileHandle, attribute: Attribute): Promise<void> {
  switch (attribute.call) {
    case 'chmod':
      return aio.chmod(target, attribute.mode);
    case 'chown':
      return aio.chown(target, attribute.uid, attribute.gid);
    case 'utimes':
      return aio.utime(target, attribute.atimeNs, attribute.mtimeNs);
  }
}

export function carryOut(change: Exclude<Change, Creation>): Promise<void> {
  const path = bytesOf(change.path);
  switch (change.call) {
    case 'symlink':
      return aio.symlink(bytesOf(change.content), path);
    case 'unlink':
      return aio.unlink(path);
    case 'rmdir':
      return aio.rmdir(path);
    default:
      return setAttribute(path, change);
  }
}

// ---- The three parts of a creation ----

/** It is exclusive, so that it never replaces what another program has put there meanwhile. */
export async function createFile(creation: Creation): Promise<aio.FileHandle> {
  const { O_WRONLY, O_CREAT, O_EXCL } = constants;
  const path = bytesOf(creation.path);
  if (creation.isBegun) await aio.unlink(path).catch(() => undefined);
  return aio.open(path, O_WRONLY | O_CREAT | O_EXCL, creation.mode);
}

/** By the server's clock too, which may be ahead of ours. */
export async function noteAbandoned(creation: Creation): Promise<void> {
  const [ownNs, status] = [BigInt(Date.now()) * 1_000_000n, await statusAt(creation.path)];
  creation.abandonedNs = status && status.mtimeNs > ownNs ? status.mtimeNs : ownNs;
}

/** Writes in order from the file's position, as the most limited servers need. Gives the number of bytes. */
export async function copyBytes(spoolFile: string, file: aio.FileHandle): Promise<number> {
  const source = await aio.open(spoolFile, constants.O_RDONLY);
  try {
    return await aio.sendfile(file, source, 0, Number.MAX_SAFE_INTEGER);
  } finally {
    await source.close();
  }
}

/** Before the close, since on an object store each costs a copy afterwards. */
export async function setAttributes(target: Buffer | aio.FileHandle, creation: Creation): Promise<void> {
  for (const attribute of creation.attributes) await setAttribute(target, attribute);
  const timed = aio.utime(target, creation.atimeNs, creation.mtimeNs);
  await (creation.hasChosenTime ? timed : timed.catch(() => undefined));
}
