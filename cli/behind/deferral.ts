/**
 * The calls that return early, and when each may. Whatever this does not answer waits and is made plainly.
 *
 * Other requests are served at every `await`. So each function here first gathers what it needs from the server, and
 * then checks and accepts with none in between.
 */
import { constants } from 'node:fs';
import { constants as system } from 'node:os';
import * as aio from '../../aio/index.js';
import { type Attribute, type Creation, isAttribute, statusAt, typeOf } from './changes.js';
import type { Directories, Directory } from './directories.js';
import { bytesOf, isAtOrUnder, nameOf, odditiesOf, parentOf } from './paths.js';
import {
  attributeOf,
  kindOfAttribute,
  type Lesson,
  nowNs,
  Precedents,
  rightsOf,
  setsTimeToNow,
  statusAfter,
} from './precedents.js';
import type { Reply, Request, Status } from './protocol.js';
import type { Queue } from './queue.js';
import { roundDown, type SpoolFile, type Task } from './tasks.js';

const { O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_NOCTTY, O_NONBLOCK, O_NOFOLLOW } = constants;
const O_CLOEXEC = 0o2000000;
const O_LARGEFILE = process.arch === 'arm64' ? 0o400000 : 0o100000;
/** Those that mean the same on a spool file. */
const ORDINARY_FLAGS =
  O_WRONLY |
  O_RDWR |
  O_CREAT |
  O_EXCL |
  O_TRUNC |
  O_APPEND |
  O_NOCTTY |
  O_NONBLOCK |
  O_NOFOLLOW |
  O_CLOEXEC |
  O_LARGEFILE;
/** A write clears these, so their order among the writes would matter. */
const SET_ID_BITS = 0o6000n;
/** For how long after the command's last change a directory is taken to have had none from outside. */
const TRUST_MS = 1000;
const MOST_SHOWN_INODES = 1_000_000;

/** An answer; or what to learn from the plain call; or neither. */
export type Attempt = Reply | Lesson | undefined;

const DEFERRED: Reply = { verdict: 'return', result: 0, isDeferred: true };
export const failWith = (errno: number): Reply => ({ verdict: 'return', result: -Math.abs(errno) });

export function isOrdinaryOpen({ numbers: [flags] }: Request): boolean {
  return !(Number(flags) & ~ORDINARY_FLAGS) && (Number(flags) & (O_WRONLY | O_RDWR)) !== (O_WRONLY | O_RDWR);
}

export function openSpoolFile(task: Task, file: SpoolFile, onFailure?: () => void): Reply {
  file.openings++;
  const conclude: Reply['conclude'] = (outcome) => {
    file.openings--;
    if (outcome && outcome.result < 0) onFailure?.();
  };
  return { verdict: 'openSpool', result: task.id, isDeferred: true, conclude };
}

export class Deferral {
  /** For the rest of the command. */
  isStopped = false;
  readonly #precedents = new Precedents();

  constructor(
    private readonly queue: Queue,
    private readonly directories: Directories,
    /** Nothing is deferred outside this directory. */
    private readonly top: string,
    /** Rule 4. */
    private readonly beforeDestroying: () => Promise<unknown>,
  ) {}

  // ---- A name that has no pending file ----

  async attempt(request: Request): Promise<Attempt> {
    if (request.isCutShort || !request.device || !this.#isOn()) return undefined;
    switch (request.kind) {
      case 'stat':
        return this.#showAbsence(request) ?? this.#showDirectory(request);
      case 'look':
        return this.#showAbsence(request);
      case 'open':
        return Number(request.numbers[0]) & O_CREAT ? this.#create(request) : this.#showAbsence(request);
      case 'mkdir':
        // Many programs make a file's directories anew for each file, and the kernel would hold that up behind the lane.
        return this.#showDirectory(request) && failWith(system.errno.EEXIST);
      case 'symlink':
        return this.#symlink(request);
      case 'rename':
        return this.#rename(request);
      case 'unlink':
      case 'rmdir':
        return this.#showAbsence(request) ?? this.#remove(request);
      case 'chmod':
      case 'chown':
      case 'utimes':
        return this.#setAttribute(request);
      case 'xattr':
        return this.#refuseXattr(request, this.directories.find(request.path)?.status);
      default:
        return undefined;
    }
  }

  #showAbsence(request: Request): Reply | undefined {
    const { kind, path, byDescriptor, isIndirect } = request;
    const parent = this.directories.find(parentOf(path));
    if (!parent?.origin || !parent.status || byDescriptor || isIndirect || odditiesOf(nameOf(path))) return undefined;
    const isKnown = parent.lacks(nameOf(path)) && this.#isTrusted(parent) && !this.directories.isClaimed(path);
    return isKnown && (kind !== 'open' || isOrdinaryOpen(request)) ? failWith(system.errno.ENOENT) : undefined;
  }

  /** A process that has deferred nothing has no use for speed here, and waits for the real attributes. */
  #showDirectory({ path, hasDeferred }: Request): Reply | undefined {
    const directory = this.directories.find(path);
    if (!directory?.status || !hasDeferred || this.directories.isClaimed(path)) return undefined;
    const isKnown = directory.origin ? this.#isTrusted(directory) : this.queue.isBusy(path);
    return isKnown ? { verdict: 'show', status: directory.status } : undefined;
  }

  async #create(request: Request): Promise<Attempt> {
    const { path, numbers } = request;
    const [mode, umask] = [numbers[1] & 0o7777n, numbers[2]];
    if (!isOrdinaryOpen(request) || mode & SET_ID_BITS) return undefined;
    const place = await this.#placeForNewName(request);
    if (!place?.isFree()) return undefined;
    const kind = `create ${mode} ${umask} ${place.kind}`;
    const { status, timeUnitNs = 1n } = this.#precedents.get(kind) ?? {};
    if (!status) return this.#precedents.ofCreation(kind, path);

    // The writer's own umask is 0. Under a default ACL the caller's has no effect, which the precedent shows.
    const maskedMode = Number(mode & ~(umask & ~status.mode));
    const timeNs = roundDown(nowNs(), timeUnitNs);
    const times = { atimeNs: timeNs, mtimeNs: timeNs, ctimeNs: timeNs };
    const creation: Creation = {
      call: 'create',
      path,
      mode: maskedMode,
      attributes: [],
      atimeNs: null,
      mtimeNs: timeNs,
      hasChosenTime: false,
      isBegun: false,
    };
    const task = this.queue.addFile(creation, { ...status, ...times, size: 0n, nlink: 1n }, timeUnitNs);
    this.#noteName(path, true);
    const onFailure = (): void => void (task.isAmendable && this.#cancel(task));
    return task.file && { ...openSpoolFile(task, task.file, onFailure), isNew: true };
  }

  async #symlink(request: Request): Promise<Attempt> {
    const { path, other: content } = request;
    const place = await this.#placeForNewName(request);
    if (!place?.isFree() || !content) return undefined;
    const kind = `symlink ${content.startsWith('/')} ${odditiesOf(content)} ${place.kind}`;
    if (!this.#precedents.get(kind)) return this.#precedents.ofSuccess(kind);
    this.queue.add({ call: 'symlink', path, content });
    this.#noteName(path, true);
    return DEFERRED;
  }

  /** A file that is still pending needs only its last name. */
  async #rename(request: Request): Promise<Attempt> {
    const { path, other: source, device, otherDevice, numbers } = request;
    const place = device === otherDevice ? await this.#placeForNewName(request) : undefined;
    const sourceParent = this.directories.find(parentOf(source));
    if (!place?.isFree() || !sourceParent?.origin || sourceParent.origin !== place.parent.origin) return undefined;
    // A file takes its group and its ACL from where it is made.
    if (!sourceParent.status || rightsOf(sourceParent.status) !== place.rights || numbers[0] > 1n) return undefined;
    if (sourceParent !== place.parent && sourceParent.hasChosenTime) return undefined;
    const kind = `rename ${numbers[0]} ${place.kind}`;
    if (!this.#precedents.get(kind)) return this.#precedents.ofSuccess(kind);
    const task = this.queue.at(source).find(({ change }) => change.path === source);
    if (!task?.file || !task.isAmendable || this.directories.isClaimed(source)) return undefined;
    this.queue.move(task, task.file, path);
    this.#noteName(source, false);
    this.#noteName(path, true);
    return DEFERRED;
  }

  /** Only in a directory that is being emptied. So the removal of a lock file is real. */
  async #remove(request: Request): Promise<Attempt> {
    const { kind: call, path } = request;
    const parent = this.directories.find(parentOf(path));
    if (!parent || !(parent.isListed || parent.origin) || request.isIndirect || !this.#mayDefer(request))
      return undefined;
    await this.beforeDestroying();
    if (!(await this.queue.makeRoom())) return undefined;
    const directory = call === 'rmdir' ? this.directories.find(path) : undefined;
    await Promise.all([this.#learnNames(parent), directory && this.#learnNames(directory)]);
    const [parentStatus, status] = await Promise.all([this.#statusOf(parent.path), this.#statusOf(path)]);
    if (!parentStatus || status?.dev !== parentStatus.dev || !this.#mayDefer(request)) return undefined;
    // A path that goes through a link is resolved by the kernel, which must not find one that has been removed.
    const isRemovable =
      call === 'rmdir'
        ? typeOf(status) === 'directory' &&
          directory?.isEmpty &&
          !directory.mayHoldOpenFile &&
          directory === this.directories.find(path)
        : typeOf(status) === 'file' && !request.isDirectory;
    if (!isRemovable || !this.#hasOnlyAttributesPending(path)) return undefined;

    const kind = `${call} ${status.uid} ${status.mode & 0o200n} ${rightsOf(parentStatus)}`;
    if (!this.#precedents.get(kind)) return this.#precedents.ofSuccess(kind);
    const { size, mtimeNs } = status;
    this.queue.add(call === 'rmdir' ? { call, path } : { call: 'unlink', path, size: Number(size), mtimeNs });
    this.directories.drop(path);
    this.#noteName(path, false, call === 'rmdir' ? -1 : 0);
    return DEFERRED;
  }

  async #setAttribute(request: Request): Promise<Attempt> {
    const { path } = request;
    const attribute = attributeOf(request);
    if (!attribute || !this.#mayDefer(request) || !(await this.queue.makeRoom())) return undefined;
    const before = await this.#statusOf(path);
    const type = typeOf(before);
    if (!before || type === 'link' || !type || (request.isDirectory && type !== 'directory')) return undefined;
    const kind = kindOfAttribute(request, attribute, before);
    const precedent = this.#precedents.get(kind);
    if (!precedent) return this.#precedents.ofAttribute(kind, request, attribute);
    if (precedent.refusal) return failWith(precedent.refusal);

    const after = statusAfter(before, attribute, precedent);
    // A real file may have another name, and a writer whose next write moves its times. What is pending inside a
    // directory, and every path through it, needs the owner's rights.
    const isHarmless =
      type === 'file'
        ? !request.byDescriptor &&
          attribute.call !== 'utimes' &&
          before.nlink === 1n &&
          !((before.mode | after.mode) & SET_ID_BITS)
        : (before.mode & after.mode & 0o700n) === 0o700n && !setsTimeToNow(request);
    if (!isHarmless || !this.#mayDefer(request) || !this.#hasOnlyAttributesPending(path)) return undefined;
    this.queue.add({ ...attribute, path }, after);
    const parent = this.directories.get(parentOf(path));
    parent.version++;
    parent.isTouched = true;
    if (type === 'directory') Object.assign(this.directories.get(path), { status: after, isTouched: true });
    if (type === 'directory' && attribute.call === 'utimes') this.directories.get(path).hasChosenTime = true;
    return DEFERRED;
  }

  /** `cp -a` tries to set each mode as an ACL first. */
  #refuseXattr({ device, other: name, numbers, follows }: Request, known: Status | undefined): Attempt {
    const kind = `xattr ${numbers[0]} ${known?.dev ?? device} ${name}`;
    const refusal = this.#precedents.get(kind)?.refusal;
    if (refusal) return known && failWith(refusal);
    // A link refuses what its mount may well have.
    return follows ? this.#precedents.ofRefusal(kind) : undefined;
  }

  // ---- A pending file ----

  attemptOnFile(request: Request, task: Task, file: SpoolFile): Reply | undefined {
    const isOpen = file.isOpen();
    const isOwn = request.hasDeferred && this.#isOn();
    const isAmendable = isOwn && task.isAmendable && this.#mayDefer({ ...request, path: file.creation.path });
    switch (request.kind) {
      case 'stat':
        if (!isOpen && !(isOwn && this.queue.shownInodes.size < MOST_SHOWN_INODES)) return undefined;
        file.measure();
        file.isShown = true;
        return { verdict: 'show', status: file.status };
      case 'open': {
        const flags = Number(request.numbers[0]);
        if (flags & O_CREAT && flags & O_EXCL) return failWith(system.errno.EEXIST);
        const needed = (flags & O_WRONLY ? 0n : 0o400n) | (flags & (O_WRONLY | O_RDWR | O_TRUNC) ? 0o200n : 0n);
        const isAllowed = (file.status.mode & needed) === needed && file.creation.attributes.every(keepsOwner);
        return isAmendable && !isOpen && isAllowed && isOrdinaryOpen(request) ? openSpoolFile(task, file) : undefined;
      }
      case 'unlink': {
        const parent = this.directories.find(parentOf(request.path));
        const parentStatus = parent?.hasChosenTime ? undefined : parent?.status;
        const kind = parentStatus && `unlink ${file.status.uid} ${file.status.mode & 0o200n} ${rightsOf(parentStatus)}`;
        return isAmendable && !isOpen && kind && this.#precedents.get(kind) ? this.#cancel(task) : undefined;
      }
      case 'xattr': {
        const attempt = this.#refuseXattr(request, file.status);
        return typeof attempt === 'function' ? undefined : attempt;
      }
      default:
        return isAmendable ? this.#amend(request, task, file) : undefined;
    }
  }

  #amend(request: Request, task: Task, file: SpoolFile): Reply | undefined {
    const attribute = attributeOf(request);
    const precedent = attribute && this.#precedents.get(kindOfAttribute(request, attribute, file.status));
    if (!attribute || !precedent) return undefined;
    if (precedent.refusal) return failWith(precedent.refusal);
    file.absorbWrites();
    const after = statusAfter(file.status, attribute, precedent);
    if (after.mode & SET_ID_BITS) return undefined;
    const { attributes, atimeNs } = file.creation;
    if (attribute.call === 'utimes') {
      this.queue.amend(task, file, {
        atimeNs: attribute.atimeNs ?? atimeNs,
        mtimeNs: attribute.mtimeNs,
        hasChosenTime: true,
      });
    } else {
      const kept = attribute.call === 'chmod' ? attributes.filter(({ call }) => call !== 'chmod') : attributes;
      this.queue.amend(task, file, { attributes: [...kept, attribute] });
    }
    Object.assign(file.status, after);
    return DEFERRED;
  }

  #cancel(task: Task): Reply {
    this.queue.cancel(task);
    this.#noteName(task.change.path, false);
    return DEFERRED;
  }

  // ---- What they have in common ----

  #isOn(): boolean {
    return !this.isStopped && this.queue.failures.length === 0;
  }

  #mayDefer({ mayDefer, path }: Request): boolean {
    if (!mayDefer || !this.#isOn() || !isAtOrUnder(path, this.top) || this.directories.isClaimed(path)) return false;
    return !this.directories.find(parentOf(path))?.isAmbiguous && !this.directories.find(path)?.isAmbiguous;
  }

  #isTrusted(directory: Directory): boolean {
    return this.queue.isBusy(directory.path) || performance.now() - directory.changedMs < TRUST_MS;
  }

  #hasOnlyAttributesPending(path: string): boolean {
    return this.queue.at(path).every(({ change }) => isAttribute(change) && change.path === path);
  }

  /** As it will be when the queue is empty. Undefined if there is no such file, or if it has just been changed. */
  async #statusOf(path: string): Promise<Status | undefined> {
    const directory = this.directories.find(path);
    if (directory?.status && this.#isTrusted(directory)) return directory.status;
    const last = this.queue.at(path).at(-1);
    if (last) return last.change.path === path ? last.status : undefined;

    const parent = this.directories.get(parentOf(path));
    const { version } = parent;
    const status = await statusAt(path);
    if (parent.version !== version || this.directories.isClaimed(path)) return undefined;
    if (typeOf(status) !== 'directory') return status;
    const found = this.directories.get(path);
    if (!found.status || !this.queue.isBusy(path)) found.status = status;
    if (found.status === status && this.queue.within(path).length > 0) found.noteChange();
    return found.status;
  }

  /** Before the first removal in it, while the program's own listing is likely to be cached. */
  async #learnNames(directory: Directory): Promise<void> {
    if (directory.names || !directory.isListed || this.queue.within(directory.path).length > 0) return;
    const names = (directory.names = new Map());
    const listed = await aio.readdirx(bytesOf(directory.path), { encoding: 'buffer' }).catch(() => undefined);
    if (!listed || directory.names !== names) return;
    for (const { name } of listed) directory.add(name.toString('latin1'));
    directory.isComplete = true;
  }

  /** A name is made late only in a directory that the command has made. */
  async #placeForNewName(request: Request) {
    const { path } = request;
    const parent = this.directories.find(parentOf(path));
    const isFree = (): boolean =>
      Boolean(parent?.origin && parent.lacks(nameOf(path))) &&
      this.queue.at(path).length === 0 &&
      this.#mayDefer(request);
    if (!parent || request.isDirectory || request.isIndirect || !isFree() || !(await this.queue.makeRoom())) return;
    const status = await this.#statusOf(parent.path);
    if (!status) return;
    const rights = rightsOf(status);
    return { parent, rights, isFree, kind: `${rights} ${odditiesOf(nameOf(path))} ${parent.origin}` };
  }

  #noteName(path: string, exists: boolean, moreDirectories = 0): void {
    const parent = this.directories.get(parentOf(path));
    if (exists) parent.add(nameOf(path));
    else parent.remove(nameOf(path));
    parent.noteChange(moreDirectories);
    parent.isTouched = true;
  }
}

function keepsOwner(attribute: Attribute): boolean {
  return attribute.call !== 'chown' || attribute.uid === null || process.geteuid?.() === 0;
}
