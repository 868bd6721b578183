// `cp` and `copyFile` of `fs/promises`. Directories, files and new links are copied here, many at once. Every other
// meeting of a source and a target is a rule of Node's, and Node is given that one entry.
import type { BigIntStats, CopyOptions } from 'node:fs';
import node from 'node:fs/promises';
import { dirname, isAbsolute, resolve } from 'node:path';
import { chmod, lstat, stat, utime } from './attributes.js';
import { constants } from './constants.js';
import * as check from './core/check.js';
import { ignoring } from './core/errors.js';
import { NODE_MAJOR } from './core/hand-over.js';
import { Detail, listStep } from './core/listing.js';
import { type Budget, visitAll } from './core/parallel.js';
import { AT_FDCWD, checkName, Location, type Name } from './core/paths.js';
import { composite, itself, nothing, type Request, request, type RequestOptions, type Scope } from './core/request.js';
import { mkdir, readlink, realpath, symlink, unlink } from './names.js';

const PARALLEL_COPIES = 64;
const ALL_COPYFILE_FLAGS = 7;
// Earlier versions keep the times of files alone, and only to the millisecond.
const KEEPS_ALL_TIMES = NODE_MAJOR >= 26;

/** libuv makes the copy, as it does for Node, but on one of the engine's threads. */
export function copyFile(source: Name, target: Name, mode?: number | null, options?: RequestOptions): Request<void> {
  return request(options, () => {
    const [path, dest] = [checkName('src', source), checkName('dest', target)];
    const flags = check.integer('mode', mode ?? 0, 0, ALL_COPYFILE_FLAGS);
    return { call: 'copy_file', syscall: 'copyfile', args: [path, dest, flags], path, dest, finish: nothing };
  });
}

function isSameFile(a: BigIntStats, b: BigIntStats | undefined): boolean {
  return a.dev === b?.dev && a.ino === b.ino;
}

class TreeCopy {
  readonly #budget: Budget = { spare: PARALLEL_COPIES };
  /** Stops the work in other branches too. */
  #hasFailed = false;

  constructor(
    readonly options: CopyOptions,
    readonly scope: Scope,
  ) {}

  async start(source: string, target: string): Promise<void> {
    // With a filter that takes nothing, Node only checks the arguments.
    await node.cp(source, target, { ...this.options, filter: () => false });
    const [from, to] = [new Location(AT_FDCWD, source), new Location(AT_FDCWD, target)];
    if (!(await this.#isWanted(from, to))) return;
    const original = await this.#examine(from).catch(nothing);
    const isOrdinary = original?.isDirectory() && (await this.#liesOutside(target, original).catch(() => false));
    if (!isOrdinary) return this.#handOver(from, to);
    await mkdir(dirname(target), { ...this.scope, recursive: true });
    await this.#copy(from, to, true);
  }

  async #liesOutside(target: string, source: BigIntStats): Promise<boolean> {
    // Both where its name puts it, and where links do.
    const paths = new Set<string>();
    for (let path = resolve(target); !paths.has(path); path = dirname(path)) paths.add(path);
    const real = await Promise.all(
      [...paths].map((path) => realpath<'utf8'>(path, this.scope).catch(ignoring('ENOENT'))),
    );
    for (const start of real) for (let path = start; path && !paths.has(path); path = dirname(path)) paths.add(path);
    const options = { ...this.scope, bigint: true } as const;
    const found = await Promise.all([...paths].map((path) => stat(path, options).catch(ignoring('ENOENT'))));
    return !found.some((ancestor) => isSameFile(source, ancestor));
  }

  async #isWanted(from: Location, to: Location): Promise<boolean> {
    return !this.options.filter || this.options.filter(from.toString(), to.toString());
  }

  #examine(path: Location): Promise<BigIntStats> {
    return (this.options.dereference ? stat : lstat)(path, { ...this.scope, bigint: true });
  }

  /** The filter has passed this entry already, and is not asked twice. */
  #handOver(from: Location, to: Location): Promise<void> {
    const { filter } = this.options;
    const source = from.toString();
    const rest: CopyOptions['filter'] = (path, target) => path === source || (filter?.(path, target) ?? true);
    return node.cp(source, to.toString(), filter ? { ...this.options, filter: rest } : this.options);
  }

  async #copy(from: Location, to: Location, mayExist: boolean): Promise<void> {
    const [original, existing] = await Promise.all([
      this.#examine(from),
      mayExist ? this.#examine(to).catch(ignoring('ENOENT')) : undefined,
    ]);
    if (existing && (isSameFile(original, existing) || this.options.force === false)) {
      const merges = original.isDirectory() && !isSameFile(original, existing) && !this.options.errorOnExist;
      if (!merges) return this.#handOver(from, to);
    }
    if (original.isDirectory() && (existing?.isDirectory() ?? true))
      return this.#copyDirectory(from, to, original, Boolean(existing));
    if (original.isFile() && (existing?.isFile() ?? true)) return this.#copyFile(from, to, original, Boolean(existing));
    if (original.isSymbolicLink() && !existing) return this.#copyLink(from, to);
    return this.#handOver(from, to);
  }

  async #copyDirectory(from: Location, to: Location, original: BigIntStats, exists: boolean): Promise<void> {
    if (!exists) await mkdir(to, this.scope);
    const listing = await request(this.scope, () => ({
      ...listStep(from, Detail.names, 0, itself),
      syscall: 'opendir',
    }));
    await visitAll(listing.indices, this.#budget, async (index) => {
      const [source, target] = [from.joined(listing.rawName(index)), to.joined(listing.rawName(index))];
      try {
        if (!this.#hasFailed && (await this.#isWanted(source, target))) await this.#copy(source, target, exists);
      } catch (error) {
        this.#hasFailed = true;
        throw error;
      }
    });
    if (KEEPS_ALL_TIMES) await this.#copyTimes(from, to);
    // Last, since the mode may forbid writing.
    if (!exists) await chmod(to, Number(original.mode), this.scope);
  }

  async #copyFile(from: Location, to: Location, original: BigIntStats, exists: boolean): Promise<void> {
    if (exists) await unlink(to, this.scope);
    await copyFile(from.name, to.name, this.options.mode, this.scope);
    await this.#copyTimes(from, to);
    // libuv sets the mode before it writes, and an ordinary user's write clears these bits.
    const mode = Number(original.mode);
    if (mode & (constants.S_ISUID | constants.S_ISGID)) await chmod(to, mode, this.scope);
  }

  async #copyLink(from: Location, to: Location): Promise<void> {
    const content = await readlink<'utf8'>(from, this.scope);
    const isKept = this.options.verbatimSymlinks || isAbsolute(content);
    await symlink(isKept ? content : resolve(dirname(from.toString()), content), to, this.scope);
  }

  /** Reading the source may have moved its access time, and Node copies the one from after. */
  async #copyTimes(from: Location, to: Location): Promise<void> {
    if (!this.options.preserveTimestamps) return;
    const times = await stat(from, this.scope);
    const [atime, mtime] = KEEPS_ALL_TIMES ? [times.atimeMs / 1e3, times.mtimeMs / 1e3] : [times.atime, times.mtime];
    await utime(to, atime, mtime, this.scope);
  }
}

export function cp(source: string | URL, target: string | URL, options?: CopyOptions & RequestOptions): Request<void> {
  return composite(options, (scope) => {
    const [from, to] = [checkName('src', source), checkName('dest', target)];
    const isTree = options?.recursive === true && typeof from === 'string' && typeof to === 'string' && to !== '';
    if (!isTree) return node.cp(source, target, options);
    if ('filter' in options && options.filter !== undefined) check.callable('options.filter', options.filter);
    return new TreeCopy({ ...options }, scope).start(from, to);
  });
}
