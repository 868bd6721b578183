/** What a plain call waits for, and what the writer learns from its outcome. */
import { constants } from 'node:fs';
import { constants as system } from 'node:os';
import { posix } from 'node:path';
import * as aio from '../../aio/index.js';
import { isRemoval, statusAt, typeOf } from './changes.js';
import { failWith } from './deferral.js';
import type { Directories } from './directories.js';
import { bytesOf, isAtOrUnder, nameOf, parentOf } from './paths.js';
import type { Lesson } from './precedents.js';
import type { Outcome, Reply, Request } from './protocol.js';
import type { Queue } from './queue.js';
import type { Task } from './tasks.js';

const { O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_DSYNC, O_DIRECT, O_DIRECTORY } = constants;

const flagsOf = ({ kind, numbers }: Request): number => (kind === 'open' ? Number(numbers[0]) : 0);

function makesName(request: Request): boolean {
  return ['mknod', 'mkdir', 'symlink', 'link', 'rename'].includes(request.kind) || Boolean(flagsOf(request) & O_CREAT);
}

function removesName({ kind }: Request): boolean {
  return kind === 'unlink' || kind === 'rmdir';
}

function setsAttribute({ kind, numbers }: Request): boolean {
  return kind === 'chmod' || kind === 'chown' || kind === 'utimes' || (kind === 'xattr' && numbers[0] === 1n);
}

/** The remote paths that the call names. */
export function pathsOf({ kind, path, device, other, otherDevice }: Request): string[] {
  return [...(device ? [path] : []), ...(otherDevice && (kind === 'link' || kind === 'rename') ? [other] : [])];
}

export class Waiting {
  /** Once there is one, a creation through a link may make a name in it. */
  #hasMadeDirectory = false;

  constructor(
    private readonly queue: Queue,
    private readonly directories: Directories,
  ) {}

  /** Rule 4. Gives the refusal, if anything has failed. Removals may overtake each other. */
  async beforeDestroying(): Promise<Reply | undefined> {
    const earlier: Task[] = [];
    for (const task of this.queue.tasks) if (!isRemoval(task.change)) earlier.push(task);
    await this.queue.settle(earlier);
    return this.#refusal();
  }

  /** Rule 6. */
  async beforeSyncing(): Promise<Reply | undefined> {
    await this.queue.settle(this.queue.tasks);
    return this.#refusal();
  }

  async plainly(request: Request, lesson?: Lesson): Promise<Reply> {
    const { kind, path } = request;
    const isChange = makesName(request) || removesName(request) || setsAttribute(request) || kind === 'truncate';
    const conclude = isChange ? this.#claim(request) : undefined;
    const refusal = await this.#wait(request);
    if (refusal) {
      await conclude?.({ result: refusal.result ?? -1, device: 0n, inode: 0n });
      return refusal;
    }
    if (kind === 'list' && !request.isCutShort) this.directories.get(path).isListed = true;

    if (kind === 'open' && !(flagsOf(request) & O_DIRECTORY)) this.directories.noteOpenFile(path);

    const isIdle = this.queue.tasks.size === 0 && this.queue.failures.length === 0;
    const isAbsent = this.directories.find(parentOf(path))?.lacks(nameOf(path));
    const mayMatter =
      !isIdle || (makesName(request) && this.#hasMadeDirectory) || (kind === 'xattr' && Boolean(lesson));
    const showsInode = kind === 'stat' && this.queue.shownInodes.size > 0;
    const reply: Reply = {
      verdict: 'plain',
      mayBeLink:
        Boolean(request.device) &&
        mayMatter &&
        !isAbsent &&
        (request.isCutShort || (request.follows && !request.byDescriptor)),
      isUntouched: ![path, parentOf(path)].some((place) => this.directories.find(place)?.isTouched),
    };
    if (showsInode) {
      return { ...reply, inodeToShow: ({ device, inode }) => this.queue.shownInodes.get(`${device}:${inode}`) };
    }
    if (!conclude && !lesson) return reply;
    return {
      ...reply,
      conclude: async (outcome) => {
        if (outcome) await lesson?.(outcome.result);
        await conclude?.(outcome);
      },
    };
  }

  #refusal(): Reply | undefined {
    return this.queue.failures.length > 0 ? failWith(system.errno.EIO) : undefined;
  }

  // ---- Before ----

  async #wait(request: Request): Promise<Reply | undefined> {
    await this.queue.settle(pathsOf(request).flatMap((path) => this.#conflicts(request, path)));
    if (setsAttribute(request) && !request.follows && this.queue.tasks.size > 0)
      await this.#settleLinkTarget(request.path);
    if (flagsOf(request) & (O_DSYNC | O_DIRECT)) return this.beforeSyncing();
    return (await this.#destroys(request)) ? this.beforeDestroying() : undefined;
  }

  #conflicts(request: Request, path: string): Task[] {
    const { queue } = this;
    const { kind } = request;
    const ofName = queue.at(path).filter((task) => !task.hasFailed);
    const ofParent = makesName(request) || removesName(request) ? queue.at(parentOf(path)) : [];
    if (kind === 'rmdir' || kind === 'rename' || (setsAttribute(request) && kind !== 'utimes')) {
      return [...queue.under(path), ...ofParent];
    }
    if (kind === 'list' || kind === 'stat' || kind === 'utimes') return [...ofName, ...queue.within(path)];
    // No attribute that is deferred on a directory keeps its owner out.
    const onlyEnters = kind === 'enter' || kind === 'open' || kind === 'mkdir' || request.isCutShort;
    if (onlyEnters && this.directories.find(path)?.status) return ofName.filter(({ change }) => isRemoval(change));
    return [...ofName, ...ofParent];
  }

  /** sshfs changes the attributes of a link's target in place of its own. */
  async #settleLinkTarget(path: string): Promise<void> {
    const content = await aio.readlink(bytesOf(path), 'buffer').catch(() => undefined);
    if (!content) return;
    const target = posix.resolve(parentOf(path), content.toString('latin1'));
    await this.queue.settle(this.queue.under(target));
    const real = await aio.realpath(bytesOf(path), 'buffer').catch(() => undefined);
    if (real?.toString('latin1') !== target) await this.queue.settle(this.queue.tasks);
    const directory = this.directories.find(target);
    if (directory) directory.status = undefined;
  }

  /** A real file counts as one that existed before, since it may have been moved in, or its source removed. */
  async #destroys(request: Request): Promise<boolean> {
    const { kind, path } = request;
    if (kind === 'link') return !request.device || !this.directories.find(parentOf(path))?.origin;
    if (kind !== 'open') return kind === 'rename' || kind === 'truncate' || removesName(request);
    const flags = flagsOf(request);
    const overwrites = flags & O_TRUNC || (flags & (O_WRONLY | O_RDWR) && !(flags & O_APPEND));
    const isAtStake = this.queue.tasks.size > 0 || this.queue.failures.length > 0;
    return Boolean(overwrites) && !(flags & O_EXCL) && isAtStake && typeOf(await statusAt(path)) === 'file';
  }

  // ---- During and after ----

  /** Until the outcome, a name that the call may make counts as there. */
  #claim(request: Request): (outcome: Outcome | undefined) => Promise<void> {
    const { directories } = this;
    const paths = pathsOf(request);
    const isAlone = !paths.some((path) => directories.isClaimed(path));
    const releases = paths.map((path) => directories.claim(path));
    const parents = paths.map((path) => directories.find(parentOf(path)));
    for (const parent of parents) if (parent) parent.version++;
    // An open may find its file there already, and what is renamed may be a directory, which is a link of its parent.
    const isEffectUnknown =
      request.kind === 'rename' || (request.kind === 'open' && !parents[0]?.lacks(nameOf(request.path)));
    if (makesName(request)) for (const [n, path] of paths.entries()) parents[n]?.add(nameOf(path));
    const versions = parents.map((parent) => parent?.version);
    const made = request.kind === 'mkdir' && !request.isCutShort ? directories.get(request.path) : undefined;
    const isNew = made && !made.names;
    if (made) made.names ??= new Map();

    return async (outcome) => {
      const isUndisturbed = isAlone && parents.every((parent, n) => parent?.version === versions[n]);
      if (!outcome || outcome.result >= 0) this.#noteChange(request, outcome !== undefined, isUndisturbed);
      if (isEffectUnknown) for (const parent of parents) if (parent) parent.status = undefined;
      if (made?.names && !made.isAmbiguous && outcome?.result === 0) {
        made.origin = parents[0]?.origin ?? parentOf(made.path);
        made.isComplete = this.#hasMadeDirectory = true;
        made.changedMs = performance.now();
        made.status = await statusAt(made.path);
      } else if (isNew && !made.isComplete) {
        made.names = undefined;
      }
      for (const release of releases) release();
    };
  }

  #noteChange(request: Request, isSure: boolean, isUndisturbed: boolean): void {
    const { directories } = this;
    const { kind, path, other } = request;
    const paths = pathsOf(request);
    if (setsAttribute(request) || kind === 'truncate') {
      const directory = directories.find(path);
      // An ACL may change what the names under it inherit.
      if (kind === 'xattr' && directory?.origin && this.#isDefaultAcl(request)) directory.origin = path;
      if (directory) directory.status = undefined;
      if (directory && kind === 'utimes') directory.hasChosenTime = true;
      const parent = directories.find(parentOf(path));
      if (parent) parent.version++;
      return;
    }
    const moreDirectories = kind === 'mkdir' ? 1 : kind === 'rmdir' ? -1 : 0;
    for (const named of kind === 'link' ? [path] : paths)
      directories.find(parentOf(named))?.noteChange(moreDirectories);

    const holders = kind === 'rename' && paths.length === 2 ? directories.holdersAfterRename(other, path) : [];
    if (kind === 'rename' || kind === 'rmdir' || request.isCutShort) for (const named of paths) directories.drop(named);
    for (const holder of holders) directories.get(holder).mayHoldOpenFile = true;
    if (!isSure || request.isCutShort) return;

    const isMove = kind === 'rename' && request.numbers[0] <= 1n && path !== other;
    if (isUndisturbed && removesName(request)) directories.find(parentOf(path))?.remove(nameOf(path));
    // Only files that are still open can be pending here. The old name of a rename stays in its directory's record,
    // since it stays on the server if both names are of one file.
    if (isMove || kind === 'unlink') this.#followOpenFiles(path, undefined);
    if (isMove) this.#followOpenFiles(other, path);
  }

  #isDefaultAcl({ other: name }: Request): boolean {
    return name.startsWith('system.') && name !== 'system.posix_acl_access';
  }

  #followOpenFiles(from: string, to: string | undefined): void {
    for (const task of this.queue.under(from)) {
      const { path } = task.change;
      if (task.file && isAtOrUnder(path, from)) this.queue.follow(task, task.file, to && to + path.slice(from.length));
    }
  }
}
