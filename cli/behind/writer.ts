/**
 * The writer: one queue for all the processes of a command. docs/write-behind.md has the contract, whose rules the
 * comments of this folder cite by number.
 *
 *   server.ts    takes each request from shim/behind, and brings it here
 *   deferral.ts  answers it early, from directories.ts and precedents.ts, and hands the change to
 *   queue.ts     which notes it in spool.ts, and makes it with changes.ts
 *   waiting.ts   holds back every other call until it can be made plainly
 *
 * Directories are always made for real, and nothing real is renamed late. So a path means the same to the kernel and to
 * the writer, but for its last name.
 */
import { constants, truncateSync } from 'node:fs';
import { constants as system } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { setAttributes, statusAt } from './changes.js';
import { Deferral, failWith, isOrdinaryOpen, openSpoolFile } from './deferral.js';
import { Directories } from './directories.js';
import { bytesOf, isAtOrUnder, mountPointOf, parentOf } from './paths.js';
import { attributeOf, nowNs } from './precedents.js';
import type { Reply, Request } from './protocol.js';
import type { Queue } from './queue.js';
import { roundDown, Signal, type SpoolFile, type Task } from './tasks.js';
import { pathsOf, Waiting } from './waiting.js';

const PLAIN: Reply = { verdict: 'plain' };
/** A process that opens a lock file or a database takes it over at once. A second one gives it so long to do that. */
const SHARING_DELAY_MS = 100;
/** The records of names are dropped after so many requests, which bounds them. */
const REQUESTS_PER_MEMORY = 2_000_000;

export interface Surroundings {
  /** Nothing is deferred outside this directory. */
  readonly top: string;
  /** Whether an exec starts a program that will not come to the writer. */
  isUnseen(request: Request): boolean;
}

export class Writer {
  readonly counts = { requests: 0, answered: 0 };
  readonly #directories = new Directories();
  readonly #deferral: Deferral;
  readonly #waiting: Waiting;
  /** For each device, the one of its mount points by which changes are deferred. */
  readonly #mountPoints = new Map<bigint, string>();

  constructor(
    readonly queue: Queue,
    private readonly surroundings: Surroundings,
  ) {
    this.#waiting = new Waiting(queue, this.#directories);
    this.#deferral = new Deferral(queue, this.#directories, surroundings.top, () => this.#waiting.beforeDestroying());
  }

  /** Rules 7 and 8. The process that we cannot see may run beside the others for as long as it likes. */
  async stop(): Promise<void> {
    this.#deferral.isStopped = true;
    await this.queue.settle(this.queue.tasks);
    // A file that is still open gets more bytes, for which a client may have to stop us again.
    if (this.queue.tasks.size === 0) this.queue.spool.mark('stopped');
  }

  async answer(request: Request): Promise<Reply> {
    if (++this.counts.requests % REQUESTS_PER_MEMORY === 0) {
      await this.queue.settle(this.queue.tasks);
      this.#directories.forgetAll();
    }
    const reply = await this.#answer(request);
    if (!reply.isDeferred && (reply.verdict === 'show' || reply.verdict === 'return')) this.counts.answered++;
    return reply;
  }

  async #answer(request: Request): Promise<Reply> {
    const { queue } = this;
    switch (request.kind) {
      case 'drain':
        await queue.settle(queue.tasks);
        return PLAIN;
      case 'exec':
      case 'stop':
        return this.#letGo(request);
      case 'destroy':
        return (await this.#waiting.beforeDestroying()) ?? PLAIN;
      case 'sync':
        return this.#sync(request);
      case 'takeOver':
        return this.#handOver(request);
      default:
        return this.#answerAboutName(request);
    }
  }

  /** Rule 4 cannot hold back a program that we do not see, so after a failure that must not start. */
  async #letGo(request: Request): Promise<Reply> {
    const { queue } = this;
    await queue.settle(queue.tasks);
    const matters = !this.#deferral.isStopped || queue.failures.length > 0;
    if (request.kind === 'exec' && !(matters && this.surroundings.isUnseen(request))) return PLAIN;
    await this.stop();
    return queue.failures.length > 0 ? failWith(system.errno.EIO) : PLAIN;
  }

  async #answerAboutName(request: Request): Promise<Reply> {
    const { queue } = this;
    const paths = pathsOf(request);
    if (this.#isByAnotherMountPoint(request)) await this.stop();
    // The kernel has resolved the path through what is real, and a pending link or removal may change that.
    const onTheWay = request.isCutShort ? paths.flatMap((path) => queue.at(path)) : [];
    const obstacles = [
      ...onTheWay.filter((task) => !task.isOver && !task.isLingering && !task.status),
      ...(request.isIndirect ? [...queue.tasks] : paths.flatMap((path) => queue.at(parentOf(path)))).filter(
        ({ change }) => change.call === 'rmdir',
      ),
    ];
    if (obstacles.length > 0) {
      await queue.settle(obstacles);
      return { verdict: 'resolve' };
    }

    for (;;) {
      const task = this.#fileOf(request);
      if (task?.file) {
        const reply = await this.#answerAboutFile(request, task, task.file);
        if (reply) return reply;
        continue;
      }
      if (request.file) return PLAIN;
      // Rule 9: if the spool cannot be written, the call is plain.
      const attempt = await this.#deferral.attempt(request).catch(() => undefined);
      if (attempt && typeof attempt !== 'function') return attempt;
      if (this.#fileOf(request)) continue;
      const source =
        paths.length > 0 && request.otherDevice ? queue.at(request.other).find(({ file }) => file) : undefined;
      if (source?.hasFailed) return failWith(system.errno.EIO);
      if (source?.file?.isOpen() && !request.hasReleased) return { verdict: 'release', result: source.id };
      return this.#waiting.plainly(request, attempt);
    }
  }

  #fileOf({ file, device, path }: Request): Task | undefined {
    if (file) return this.queue.withFile(file);
    return device ? this.queue.at(path).find((task) => task.file && task.change.path === path) : undefined;
  }

  #isByAnotherMountPoint({ device, path, otherDevice, other }: Request): boolean {
    const isElsewhere = (itsDevice: bigint, itsPath: string): boolean => {
      if (!itsDevice) return false;
      const point = this.#mountPoints.get(itsDevice) ?? mountPointOf(itsPath);
      this.#mountPoints.set(itsDevice, point);
      this.queue.spool.noteMountPoint(point);
      return !isAtOrUnder(itsPath, point);
    };
    return !this.#deferral.isStopped && (isElsewhere(device, path) || isElsewhere(otherDevice, other));
  }

  // ---- A pending file ----

  /** Undefined when something has changed, and the request is to be looked at again. */
  async #answerAboutFile(request: Request, task: Task, file: SpoolFile): Promise<Reply | undefined> {
    const isTheFile = !request.isCutShort && !request.isDirectory;
    if (file.handOver) return file.handOver.then(() => undefined);
    if (task.hasFailed) {
      return request.kind === 'stat' && isTheFile
        ? { verdict: 'show', status: file.status }
        : failWith(system.errno.EIO);
    }
    try {
      const reply = isTheFile ? this.#deferral.attemptOnFile(request, task, file) : undefined;
      if (reply) return reply;
    } catch {
      // The spool cannot be written.
    }
    if (!file.isOpen()) return task.settle().then(() => undefined);
    this.#directories.noteOpenFile(file.creation.path);
    if (!request.hasReleased) return { verdict: 'release', result: task.id };
    if (isTheFile && request.kind === 'open' && isOrdinaryOpen(request)) return this.#share(task, file);

    // Another process holds it, or this one by a descriptor that it cannot take over.
    if (isTheFile && request.kind === 'truncate') {
      truncateSync(file.path, Number(request.numbers[0]));
      return { verdict: 'return', result: 0 };
    }
    await task.settle();
    if (task.isOver || !file.real) return undefined;
    const reply = request.file ? this.#useReal(file) : await this.#waiting.plainly(request);
    const conclude: Reply['conclude'] = async (outcome) => {
      const status = file.real && (await statusAt(file.real));
      if (status) Object.assign(file.status, { ...status, ino: file.status.ino });
      if (status && request.kind === 'utimes') file.creation.mtimeNs = status.mtimeNs;
      const attribute = outcome?.result === 0 && request.kind !== 'utimes' && attributeOf(request);
      if (attribute) file.creation.attributes.push(attribute);
      return reply.conclude?.(outcome);
    };
    return reply.verdict === 'return' ? reply : { ...reply, conclude };
  }

  async #share(task: Task, file: SpoolFile): Promise<Reply | undefined> {
    const isHeld = (): boolean => !task.isOver && !file.handOver && file.isOpen();
    const endMs = performance.now() + SHARING_DELAY_MS;
    while (!file.isShared && isHeld() && performance.now() < endMs) await sleep(2);
    if (!isHeld()) return undefined;
    file.isShared = true;
    return openSpoolFile(task, file);
  }

  #useReal({ real }: SpoolFile): Reply {
    return { verdict: 'useReal', path: `/proc/${process.pid}/fd/${real?.fd}` };
  }

  /** A spool file that comes here could not be taken over. Its copy is synced, and it may be about to be mapped. */
  async #sync({ file: id, numbers: [reportsFailure] }: Request): Promise<Reply> {
    const file = this.queue.withFile(id)?.file;
    if (file) file.isShared = true;
    const refusal = await this.#waiting.beforeSyncing();
    return (reportsFailure ? refusal : undefined) ?? PLAIN;
  }

  // ---- Handing a file over to the process that holds it: see shim/behind/spooled.h ----

  async #handOver({ file: id, numbers: [flags] }: Request): Promise<Reply> {
    const task = this.queue.withFile(id);
    const file = task?.file;
    if (!task || !file || task.hasFailed) return failWith(task ? system.errno.EIO : 0);
    this.#directories.noteOpenFile(file.creation.path);
    if (file.isShared) return PLAIN;
    const ended = new Signal();
    file.handOver = ended.sent;
    const end = (): void => {
      file.handOver = undefined;
      ended.send();
    };
    await this.queue.settle(task.after);
    const isWriter = Number(flags) & (constants.O_WRONLY | constants.O_RDWR);
    if (isWriter && !task.isStarted) return this.#letCreate(task, file, end);

    await task.settle();
    if (task.isOver) return (end(), failWith(system.errno.EIO));
    const conclude: Reply['conclude'] = async (outcome) => {
      file.isSealed = outcome?.result === 0;
      if (file.isSealed) await task.settle();
      end();
    };
    return { ...this.#useReal(file), conclude };
  }

  #letCreate(task: Task, file: SpoolFile, end: () => void): Reply {
    const { creation } = file;
    this.queue.begin(task, creation);
    const conclude: Reply['conclude'] = async (outcome) => {
      if (outcome?.result === 0) {
        await this.#finishHandOver(task, file).catch((error: unknown) => this.queue.fail(task, error));
      } else {
        creation.isBegun ||= outcome?.result !== -system.errno.EEXIST;
        task.isStarted = false;
        this.queue.run(task);
      }
      end();
    };
    return { verdict: 'create', path: creation.path, result: creation.mode, conclude };
  }

  async #finishHandOver(task: Task, file: SpoolFile): Promise<void> {
    const { creation } = file;
    creation.isBegun = file.isSealed = true;
    file.absorbWrites();
    const status = await statusAt(creation.path);
    file.realInode = status?.ino;
    // The process may have changed its umask since it opened the file.
    const isMasked = status && creation.attributes.length === 0 && status.mode !== file.status.mode;
    if (isMasked) creation.attributes.push({ call: 'chmod', mode: Number(file.status.mode & 0o7777n) });
    const isLate = roundDown(nowNs(), file.timeUnitNs) !== creation.mtimeNs;
    if (creation.attributes.length > 0 || creation.hasChosenTime || isLate)
      await setAttributes(bytesOf(creation.path), creation);
    this.queue.finish(task);
  }
}
