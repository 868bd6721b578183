// Copying and moving. The new file is built under a temporary name beside its target, and takes the
// target's name only when it is complete. The source goes last, once that is durable.
import { randomBytes } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { chmod, chown, lstat, stat, utime } from './attributes.js';
import { constants } from './constants.js';
import * as check from './core/check.js';
import type { Descriptor } from './core/descriptors.js';
import { hasCode, ignoring, type Origin, refusal, systemError, type SystemError } from './core/errors.js';
import { withOpen } from './core/opening.js';
import { type Budget, visitAll } from './core/parallel.js';
import { AT_FDCWD, locate, Location, type Path } from './core/paths.js';
import { composite, itself, nothing, type Request, request, type RequestOptions, type Scope } from './core/request.js';
import { withinShare } from './core/share.js';
import { fileStep, pathStep } from './core/steps.js';
import { fsync, pathsync } from './durability.js';
import { sendfile } from './files.js';
import { readdir } from './listing.js';
import { link, mkdir, mknod, readlink, realpath, rename2, symlink, unlink } from './names.js';
import { rmtree } from './rmtree.js';

export interface CopyOptions extends RequestOptions {
  /** False to fail with EEXIST if the target exists. */
  overwrite?: boolean;
}

const { O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_WRONLY, S_ISGID, S_ISUID } = constants;
const CHUNK_BYTES = 64 << 20;
const PARALLEL_COPIES = 16;

function isSameFile(a: BigIntStats, b: BigIntStats | undefined): boolean {
  return a.dev === b?.dev && a.ino === b.ino;
}

async function copyData(input: Descriptor, output: Descriptor, options: RequestOptions): Promise<void> {
  // This lets the file system share blocks, or a server copy them. It declines across file systems,
  // and finds nothing in files whose size is a fiction, so sendfile takes whatever is left.
  const copyRange = (): Promise<number | undefined> =>
    request(options, () => ({
      ...fileStep('copy_file_range', input, 0, output, 0, CHUNK_BYTES, 0),
      finish: itself,
    })).catch(ignoring('EXDEV', 'EINVAL', 'ENOSYS', 'EOPNOTSUPP', 'EPERM'));
  while (await copyRange()) continue;
  await sendfile(output, input, null, Number.MAX_SAFE_INTEGER, options);
}

async function copyAttributes(from: BigIntStats, to: Location | Descriptor, options: RequestOptions): Promise<void> {
  const unsupported = ignoring('EPERM', 'EINVAL', 'ENOSYS', 'EOPNOTSUPP');
  const onItself = { ...options, follow: false };
  const owned = await chown(to, Number(from.uid), Number(from.gid), onItself).then(() => true, unsupported);
  // With another owner, the set-id bits would grant the wrong rights.
  const mode = Number(from.mode) & 0o7777 & (owned ? ~0 : ~(S_ISUID | S_ISGID));
  if (!from.isSymbolicLink()) await chmod(to, mode, options).catch(unsupported);
  await utime(to, from.atimeNs, from.mtimeNs, onItself).catch(unsupported);
}

/** One copy or move. */
class Transfer {
  readonly #source: Location;
  readonly #origin: Origin;
  readonly #overwrite: boolean;
  readonly #scope: Scope;
  readonly #budget: Budget = { spare: PARALLEL_COPIES };
  #target: Location;

  constructor(syscall: string, source: Path, target: Path, options: CopyOptions | undefined, scope: Scope) {
    this.#source = locate(source, syscall, 'source');
    this.#target = locate(target, syscall, 'target');
    this.#overwrite = check.flag('overwrite', options?.overwrite, true);
    this.#origin = { syscall, path: this.#source, dest: this.#target };
    this.#scope = scope;
    scope.hold(this.#source.directory);
    scope.hold(this.#target.directory);
  }

  async copy(): Promise<void> {
    const scope = this.#scope;
    const original = await stat(this.#source, { ...scope, bigint: true });
    this.#requireRegular(original);

    // As cp does, write through a symbolic link, and respect a target that is read-only.
    if (this.#overwrite && (await this.#existingTarget())?.isSymbolicLink())
      this.#target = new Location(AT_FDCWD, await realpath(this.#target, { ...scope, encoding: 'buffer' }));
    const existing = await this.#replaceableTarget(original);
    if (existing) {
      this.#requireRegular(existing);
      await request(scope, () => pathStep('faccessat', 'access', this.#target, constants.W_OK));
    }
    await this.#stage((staged) => this.#copyFile(this.#source, staged, 0, existing !== undefined));
  }

  async move(): Promise<void> {
    try {
      return await this.#takeTargetName(this.#source);
    } catch (error) {
      if (!hasCode(error, 'EXDEV')) throw error;
    }
    const source = this.#source.trimmed();
    const original = await lstat(source, { ...this.#scope, bigint: true });
    if (/(^|\/)\.\.?$/.test(source.toString())) throw refusal('EBUSY', this.#origin);
    if (source.bytes.length < this.#source.bytes.length && !original.isDirectory())
      throw refusal('ENOTDIR', this.#origin);
    await this.#replaceableTarget(original);
    await request(this.#scope, () => pathStep('faccessat', 'access', source.parent(), constants.W_OK));

    await this.#stage((staged) => this.#copyAnything(source, staged, original.dev, staged));
    // From here on a cancellation would only leave two copies.
    const { priority } = this.#scope;
    await pathsync(this.#target.parent(), { priority }).catch(ignoring('EACCES', 'EINVAL'));
    await rmtree(source, { priority });
  }

  /** Names the caller's paths in an error, rather than the temporary one. */
  explain(error: unknown): never {
    if (!(error instanceof Error && 'errno' in error)) throw error;
    const { errno, syscall } = error as SystemError;
    if (syscall === this.#origin.syscall) throw error;
    throw Object.assign(systemError(errno, this.#origin), { cause: error });
  }

  #requireRegular(stats: BigIntStats): void {
    if (stats.isDirectory()) throw refusal('EISDIR', this.#origin);
    if (!stats.isFile()) throw refusal('EINVAL', this.#origin, 'not a regular file');
  }

  #existingTarget(): Promise<BigIntStats | undefined> {
    return lstat(this.#target, { ...this.#scope, bigint: true }).catch(ignoring('ENOENT'));
  }

  async #replaceableTarget(original: BigIntStats): Promise<BigIntStats | undefined> {
    const existing = await this.#existingTarget();
    if (isSameFile(original, existing)) throw refusal('EINVAL', this.#origin, 'source and target are the same file');
    if (existing && !this.#overwrite) throw refusal('EEXIST', this.#origin);
    return existing;
  }

  async #takeTargetName(from: Location): Promise<void> {
    try {
      await rename2(from, this.#target, this.#overwrite ? 0 : constants.RENAME_NOREPLACE, this.#scope);
    } catch (error) {
      // NFS, for one, lacks the flag. A new link refuses to replace too.
      if (this.#overwrite || !hasCode(error, 'EINVAL') || (await lstat(from)).isDirectory()) throw error;
      await link(from, this.#target, this.#scope);
      await unlink(from);
    }
  }

  async #stage(build: (staged: Location) => Promise<void>): Promise<void> {
    const staged = this.#target.parent().child(`.foreactor-${randomBytes(8).toString('hex')}`);
    try {
      await build(staged);
      await this.#takeTargetName(staged);
    } catch (error) {
      await discard(staged).catch(nothing);
      throw error;
    }
  }

  #copyFile(from: Location, to: Location, flags: number, durably: boolean): Promise<void> {
    return withinShare(2, this.#scope, () => this.#openAndCopy(from, to, flags, durably));
  }

  #openAndCopy(from: Location, to: Location, flags: number, durably: boolean): Promise<void> {
    const scope = this.#scope;
    // Should the source have become a FIFO since it was looked at, opening it must not hang.
    return withOpen(from, O_RDONLY | O_NONBLOCK | flags, scope, async (input) => {
      const original = await stat(input, { ...scope, bigint: true });
      this.#requireRegular(original);
      await withOpen(to, O_WRONLY | O_CREAT | O_EXCL, scope, async (output) => {
        await copyData(input, output, scope);
        await copyAttributes(original, output, scope);
        if (durably) await fsync(output, scope);
      });
    });
  }

  async #copyAnything(from: Location, to: Location, device: bigint, staged: Location): Promise<void> {
    const scope = this.#scope;
    const original = await lstat(from, { ...scope, bigint: true });
    if (original.isFile()) return this.#copyFile(from, to, O_NOFOLLOW, true);

    if (original.isDirectory()) {
      if (original.dev !== device) throw refusal('EBUSY', this.#origin, `'${from.toString()}' is a mount point`);
      await mkdir(to, { ...scope, mode: 0o700 });
      // Two mounts of one file system can hide that the target lies within the source.
      if (isSameFile(original, await lstat(staged, { ...scope, bigint: true })))
        throw refusal('EINVAL', this.#origin, 'cannot move a directory into itself');
      const names = await readdir(from, { ...scope, encoding: 'buffer' });
      await visitAll(names, this.#budget, (name) =>
        this.#copyAnything(from.child(name), to.child(name), device, staged),
      );
      await pathsync(to, scope).catch(ignoring('EINVAL'));
    } else if (original.isSymbolicLink()) {
      await symlink(await readlink(from, { ...scope, encoding: 'buffer' }), to, scope);
    } else {
      await mknod(to, Number(original.mode), original.rdev, scope);
    }
    await copyAttributes(original, to, scope);
  }
}

/** Removes an unfinished copy, whose directories may have been made read-only already. */
async function discard(staged: Location): Promise<void> {
  if ((await lstat(staged)).isDirectory()) {
    await chmod(staged, 0o700).catch(nothing);
    for (const name of await readdir(staged, 'buffer')) await discard(staged.child(name));
  }
  await rmtree(staged);
}

/** Copies a regular file with its mode, its times and, where permitted, its owner. */
export function copy(source: Path, target: Path, options?: CopyOptions): Request<void> {
  return composite(options, (scope) => {
    const transfer = new Transfer('copy', source, target, options, scope);
    return transfer.copy().catch((error: unknown) => transfer.explain(error));
  });
}

/** Renames a file or a directory. Across devices it copies, and then removes the source. */
export function move(source: Path, target: Path, options?: CopyOptions): Request<void> {
  return composite(options, (scope) => {
    const transfer = new Transfer('move', source, target, options, scope);
    return transfer.move().catch((error: unknown) => transfer.explain(error));
  });
}
