// Listing one directory.
import { constants, Dirent } from 'node:fs';
import { stat } from './attributes.js';
import * as check from './core/check.js';
import type { Encoding } from './core/check.js';
import { NODE_MAJOR } from './core/hand-over.js';
import { Detail, type EntryType, type Listing, listStep } from './core/listing.js';
import { locate, type Location, type Path } from './core/paths.js';
import { composite, itself, nothing, type Request, request, type RequestOptions, type Scope } from './core/request.js';
import { visitAll } from './core/parallel.js';
import type { Decoded, NameOptions } from './names.js';

export interface ListOptions<E extends Encoding = Encoding> extends RequestOptions {
  encoding?: E | null;
}

export interface ReaddirOptions<E extends Encoding = Encoding, Typed extends boolean = boolean> extends ListOptions<E> {
  withFileTypes?: Typed;
  recursive?: boolean;
}

export type ReaddirEntry<E extends Encoding, Typed extends boolean> = Typed extends true
  ? Dirent<Decoded<E>>
  : Decoded<E>;

// Node's types leave out this constructor's parameters, and libuv's constants for it.
const NodeDirent = Dirent as unknown as new (name: string | Buffer, type: number, parent: string | Buffer) => Dirent;
const uvConstants = constants as unknown as Record<string, number>;
const UV_NAMES: Partial<Record<EntryType, string>> = { directory: 'dir', symlink: 'link' };

function direntOf(name: string | Buffer, type: EntryType, parent: string | Buffer): Dirent {
  return new NodeDirent(name, uvConstants[`UV_DIRENT_${(UV_NAMES[type] ?? type).toUpperCase()}`] ?? 0, parent);
}

/** In the order of their bytes, as Node gives them. */
function sortedByName(listing: Listing): number[] {
  const key = listing.namesAs('latin1');
  return listing.indices.sort((a, b) => (key(a) < key(b) ? -1 : 1));
}

// Node 26 lists a tree level by level, and follows every link to a directory. Earlier ones go into the last directory
// first, and follow links only when they give names.
const LISTS_BY_LEVEL = NODE_MAJOR >= 26;
const PARALLEL_LISTINGS = 64;

interface Branch {
  readonly entries: unknown[];
  readonly branches: Branch[];
}

function flatten(root: Branch): unknown[] {
  const entries: unknown[][] = [];
  const pending = [root];
  for (let next = 0, branch; (branch = LISTS_BY_LEVEL ? pending[next++] : pending.pop());) {
    entries.push(branch.entries);
    for (const below of branch.branches) pending.push(below);
  }
  return entries.flat();
}

async function readTree(root: Location, encoding: Encoding, typed: boolean, scope: Scope): Promise<unknown[]> {
  const budget = { spare: PARALLEL_LISTINGS };
  const followsLinks = LISTS_BY_LEVEL || !typed;

  async function fill(branch: Branch, directory: Location, prefix: Buffer): Promise<void> {
    const listing = await request(scope, () => listStep(directory, Detail.types, 0, itself));
    const candidates = sortedByName(listing).flatMap((index) => {
      const [name, type] = [listing.rawName(index), listing.type(index)];
      const relative = Buffer.concat([prefix, name]);
      branch.entries.push(
        typed ? direntOf(check.decode(name, encoding), type, directory.name) : check.decode(relative, encoding),
      );
      if (type !== 'directory' && !(type === 'symlink' && followsLinks)) return [];
      const below: Branch = { entries: [], branches: [] };
      branch.branches.push(below);
      return { below, path: directory.joined(name), relative, type };
    });
    await visitAll(candidates, budget, async ({ below, path, relative, type }) => {
      if (type === 'symlink' && !(await stat(path, scope).catch(nothing))?.isDirectory()) return;
      await fill(below, path, Buffer.concat([relative, Buffer.from('/')]));
    });
  }

  const top: Branch = { entries: [], branches: [] };
  await fill(top, root, Buffer.alloc(0));
  return flatten(top);
}

/** As in `fs/promises`. */
export function readdir<E extends Encoding = 'utf8', Typed extends boolean = false>(
  path: Path,
  options?: E | ReaddirOptions<E, Typed> | null,
): Request<ReaddirEntry<E, Typed>[]>;
export function readdir(path: Path, given?: Encoding | ReaddirOptions | null): Request<unknown[]> {
  const options = check.optionsOf<ReaddirOptions>(given);
  const typed = Boolean(options.withFileTypes);
  if (options.recursive) {
    return composite(options, (scope) => {
      const root = locate(path, 'scandir');
      scope.hold(root.directory);
      return readTree(root, check.encoding(options.encoding, 'utf8'), typed, scope);
    });
  }

  return request(options, () => {
    const encoding = check.encoding(options.encoding, 'utf8');
    const found = locate(path, 'scandir');
    return listStep(found, typed ? Detail.types : Detail.names, 0, (listing) => {
      const name = listing.namesAs(encoding);
      const entry = typed ? (index: number): Dirent => direntOf(name(index), listing.type(index), found.name) : name;
      return sortedByName(listing).map<unknown>(entry);
    });
  });
}

export interface ReaddirxOptions<E extends Encoding = Encoding> extends ListOptions<E> {
  /** Directories, and then the rest, each by inode. */
  directoriesFirst?: boolean;
  /** By inode, which on most disks is the quickest order to stat in. */
  statOrder?: boolean;
}

export interface DirectoryEntry<Text = string> {
  name: Text;
  type: EntryType;
  ino: bigint;
}

/** Entries with their types and inodes, by default in the file system's own order. */
export function readdirx<E extends Encoding = 'utf8'>(
  path: Path,
  given?: E | ReaddirxOptions<E> | null,
): Request<DirectoryEntry<Decoded<E>>[]> {
  const options = check.optionsOf<ReaddirxOptions>(given);
  return request(options, () => {
    const encoding = check.encoding(options.encoding, 'utf8');
    const directoriesFirst = check.flag('directoriesFirst', options.directoriesFirst);
    const byInode = check.flag('statOrder', options.statOrder) || directoriesFirst;
    const rank = (type: EntryType): number => Number(directoriesFirst && type !== 'directory');

    return listStep(locate(path, 'scandir'), Detail.types, 0, (listing) => {
      const name = listing.namesAs(encoding) as (index: number) => Decoded<E>;
      const entries = listing.indices.map((at) => ({ name: name(at), type: listing.type(at), ino: listing.inode(at) }));
      return byInode ? entries.sort((a, b) => rank(a.type) - rank(b.type) || Number(a.ino - b.ino)) : entries;
    });
  });
}

export interface Scan<Text = string> {
  directories: Text[];
  /** Includes symbolic links to directories. */
  others: Text[];
}

/** Splits a directory's names into those to descend into and the rest. */
export function scandir<E extends Encoding = 'utf8'>(path: Path, given?: NameOptions<E>): Request<Scan<Decoded<E>>> {
  const options = check.optionsOf<ListOptions>(given);
  return request(options, () => {
    const encoding = check.encoding(options.encoding, 'utf8');
    return listStep(locate(path, 'scandir'), Detail.types, 0, (listing) => {
      const name = listing.namesAs(encoding) as (index: number) => Decoded<E>;
      const scan: Scan<Decoded<E>> = { directories: [], others: [] };
      for (const index of sortedByName(listing))
        scan[listing.type(index) === 'directory' ? 'directories' : 'others'].push(name(index));
      return scan;
    });
  });
}
