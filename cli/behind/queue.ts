/**
 * Carries out the deferred changes.
 *
 *   held --> waits for `after` --> waits for its lane --> started --> over
 *
 * - A task is held for a moment, or for as long as its file is open. A file's attributes and last name arrive meanwhile.
 * - The kernel changes the names of one directory one at a time, so each directory has a lane.
 * - A directory's own attributes, and its removal, come after what was accepted in it before, and before the rest.
 * - If somebody waits for a file that is still open, it is copied as it stands, and again when it has been closed.
 * - A task that fails stays in the spool.
 */
import { closeSync, constants, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import * as aio from '../../aio/index.js';
import { hasCode } from '../errors.js';
import { unlessItFails } from '../files.js';
import {
  carryOut,
  type Change,
  copyBytes,
  createFile,
  type Creation,
  describeFailure,
  isAttribute,
  noteAbandoned,
  setAttributes,
  statusAt,
} from './changes.js';
import { isAtOrUnder, keyOf, parentOf } from './paths.js';
import type { Status } from './protocol.js';
import type { Spool } from './spool.js';
import { SpoolFile, Task, Turnstile } from './tasks.js';

const HOLD_MS = 20;
const MOST_AT_ONCE = 64;
const LEAST_AT_ONCE = 4;
const LONGEST_PAUSE_MS = 1500;
const MOST_TASKS = 4096;
const MOST_SPOOLED_BYTES = 256 * 2 ** 20;
/** On the spool's disk. It is room for the files that are still being written. */
const LEAST_FREE_BYTES = 64 * 2 ** 20;
/** Above the numbers of real files, and exact in a double. */
const FIRST_INODE = 2n ** 52n;

interface Lane {
  readonly tasks: Set<Task>;
  readonly turnstile: Turnstile;
}

export class Queue {
  /** Those that are not over, oldest first. */
  readonly tasks = new Set<Task>();
  readonly failures: string[] = [];
  /** For `device:inode` of a real file, the number that it was shown with while it was pending. */
  readonly shownInodes = new Map<string, bigint>();
  readonly counts = { changes: 0, bytes: 0, peakChanges: 0, peakBytes: 0 };

  /** These two keep a new file that has failed, since its name must not be used again before a retry. */
  readonly #byPath = new Map<string, Task[]>();
  readonly #byFile = new Map<number, Task>();
  readonly #lanes = new Map<string, Lane>();
  readonly #workers = new Turnstile(MOST_AT_ONCE);
  /** The sizes that are counted in `spooledBytes`, and the files whose sizes are not yet. */
  readonly #sizes = new Map<SpoolFile, number>();
  readonly #growing = new Set<SpoolFile>();
  spooledBytes = 0;
  #lastId = 0;

  constructor(readonly spool: Spool) {}

  // ---- What is pending ----

  at(path: string): readonly Task[] {
    return this.#byPath.get(keyOf(path)) ?? [];
  }

  withFile(id: number): Task | undefined {
    return this.#byFile.get(id);
  }

  /** The changes to the names in a directory. */
  within(directory: string): Task[] {
    return [...(this.#lanes.get(keyOf(directory))?.tasks ?? [])];
  }

  isBusy(directory: string): boolean {
    return this.#lanes.has(keyOf(directory)) || this.at(directory).length > 0;
  }

  under(directory: string): Task[] {
    const top = keyOf(directory);
    return [...this.#byPath].flatMap(([key, tasks]) => (isAtOrUnder(key, top) ? tasks : []));
  }

  async settle(tasks: Iterable<Task>): Promise<void> {
    await Promise.all(Array.from(tasks, (task) => task.settle()));
  }

  /** Waits until the bounds allow another task. False if waiting will not help. */
  async makeRoom(): Promise<boolean> {
    for (const file of this.#growing) if (!file.isOpen()) this.#count(file);
    const isFull = (): boolean =>
      this.tasks.size >= MOST_TASKS ||
      this.spooledBytes >= MOST_SPOOLED_BYTES ||
      this.spool.freeBytes() < LEAST_FREE_BYTES;
    while (isFull()) {
      let oldest: Task | undefined;
      for (const task of this.tasks) if ((oldest = task.file?.isOpen() ? undefined : task)) break;
      if (!oldest) return false;
      await oldest.settle();
    }
    return true;
  }

  // ---- Accepting. Each throws if the spool cannot be written, and then nothing has been accepted. ----

  add(change: Exclude<Change, Creation>, status?: Status): void {
    this.#accept(new Task(++this.#lastId, change, this.#predecessorsOf(change), undefined, status));
  }

  addFile(creation: Creation, status: Status, timeUnitNs: bigint): Task {
    const id = ++this.#lastId;
    const file = new SpoolFile(
      this.spool.pathOf(id),
      creation,
      { ...status, ino: FIRST_INODE + BigInt(id) },
      timeUnitNs,
    );
    closeSync(openSync(file.path, 'wx', 0o600));
    const task = this.#accept(new Task(id, creation, this.#predecessorsOf(creation), file));
    this.#growing.add(file);
    return task;
  }

  amend(task: Task, file: SpoolFile, amendment: Partial<Creation>): void {
    this.spool.record(task.id, { ...file.creation, ...amendment });
    Object.assign(file.creation, amendment);
    this.counts.changes++;
  }

  /** The file goes to the end of its new lane, as a task of its own. */
  move(task: Task, file: SpoolFile, path: string): void {
    this.spool.record(task.id, { ...file.creation, path });
    this.#unlist(task);
    task.end();
    file.creation.path = path;
    this.#start(new Task(task.id, file.creation, this.#predecessorsOf(file.creation), file));
  }

  cancel(task: Task): void {
    this.spool.record(task.id, task.change);
    this.finish(task);
    this.counts.changes++;
  }

  /** The program has itself renamed or removed a file that is open and has landed. */
  follow(task: Task, file: SpoolFile, path: string | undefined): void {
    if (task.isOver) return;
    this.#unlist(task);
    file.creation.path = path ?? `${file.creation.path} (deleted)`;
    unlessItFails(() => this.spool.record(task.id, file.creation));
    this.#list(task);
  }

  #predecessorsOf(change: Change): Task[] {
    const ofParent = isAttribute(change) ? [] : this.at(parentOf(change.path));
    return [...this.at(change.path), ...this.within(change.path), ...ofParent];
  }

  #accept(task: Task): Task {
    this.spool.record(task.id, task.change);
    this.#start(task);
    return task;
  }

  #start(task: Task): void {
    this.#list(task);
    this.counts.changes++;
    this.counts.peakChanges = Math.max(this.counts.peakChanges, this.tasks.size);
    this.run(task);
  }

  #list(task: Task): void {
    const { path } = task.change;
    this.tasks.add(task);
    this.#byPath.set(keyOf(path), [...this.at(path), task]);
    if (task.file) this.#byFile.set(task.id, task);
    if (isAttribute(task.change)) return;
    const lane = this.#lanes.get(keyOf(parentOf(path))) ?? { tasks: new Set(), turnstile: new Turnstile(1) };
    this.#lanes.set(keyOf(parentOf(path)), lane);
    lane.tasks.add(task);
  }

  #unlist(task: Task): void {
    const { path } = task.change;
    this.tasks.delete(task);
    const lane = this.#lanes.get(keyOf(parentOf(path)));
    if (lane?.tasks.delete(task) && lane.tasks.size === 0) this.#lanes.delete(keyOf(parentOf(path)));
    if (task.file && task.hasFailed) return;
    const others = this.at(path).filter((other) => other !== task);
    if (others.length > 0) this.#byPath.set(keyOf(path), others);
    else this.#byPath.delete(keyOf(path));
    this.#byFile.delete(task.id);
  }

  #count(file: SpoolFile): void {
    if (!this.#growing.delete(file)) return;
    unlessItFails(() => file.measure());
    this.#sizes.set(file, Number(file.status.size));
    this.spooledBytes += Number(file.status.size);
    this.counts.peakBytes = Math.max(this.counts.peakBytes, this.spooledBytes);
  }

  // ---- Carrying out ----

  /** Whoever sets `isStarted` first owns the task, so this may be called again after a hand-over has failed. */
  run(task: Task): void {
    this.#run(task).catch((error: unknown) => this.fail(task, error));
  }

  finish(task: Task): void {
    const { file } = task;
    if (file?.isShown) this.shownInodes.set(`${file.status.dev}:${file.realInode}`, file.status.ino);
    // A retry makes names in a directory, and must then set its times again.
    const isKept = this.failures.length > 0 && task.change.call === 'utimes';
    if (!isKept) this.spool.strikeOut(task.id);
    this.#end(task);
  }

  fail(task: Task, error: unknown): void {
    const failure = describeFailure(task.change, error);
    if (this.failures.push(failure) === 1) this.spool.mark('failed');
    unlessItFails(() => this.spool.record(task.id, task.change, failure));
    task.hasFailed = true;
    this.#end(task);
  }

  /** From here on, a file of that name may be ours. */
  begin(task: Task, creation: Creation): void {
    task.isStarted = true;
    unlessItFails(() => this.spool.record(task.id, { ...creation, isBegun: true }));
  }

  #end(task: Task): void {
    this.#unlist(task);
    task.end();
    if (!task.file) return;
    this.#growing.delete(task.file);
    this.spooledBytes -= this.#sizes.get(task.file) ?? 0;
    this.#sizes.delete(task.file);
  }

  async #run(task: Task): Promise<void> {
    const { change, file } = task;
    do await task.nap(HOLD_MS);
    while (task.isAmendable && file?.isOpen());
    for (const earlier of task.after) await earlier.landed.sent;
    task.after = [];

    const lane = isAttribute(change) ? undefined : this.#lanes.get(keyOf(parentOf(change.path)));
    const leaveLane = await lane?.turnstile.enter(task);
    const leaveWorkers = await this.#workers.enter(task);
    try {
      if (task.isOver || task.isStarted) return;
      task.isStarted = true;
      if (file) await this.#write(task, file, () => leaveLane?.(), leaveWorkers);
      else if (change.call !== 'create') await carryOut(change);
      this.finish(task);
    } finally {
      leaveLane?.();
      leaveWorkers();
    }
  }

  /** Our own open files may have filled the server's table, which sshfs reports as EPERM. So fewer are held from then on. */
  async #create(creation: Creation): Promise<aio.FileHandle> {
    for (let pauseMs = HOLD_MS; ; pauseMs *= 2) {
      try {
        return await createFile(creation);
      } catch (error) {
        const mayBeFull = ['EPERM', 'EMFILE', 'ENFILE', 'EREMOTEIO'].some((code) => hasCode(error, code));
        if (!mayBeFull || pauseMs > LONGEST_PAUSE_MS || this.failures.length > 0) throw error;
        this.#workers.narrow(LEAST_AT_ONCE);
        await sleep(pauseMs);
      }
    }
  }

  async #write(task: Task, file: SpoolFile, onCreated: () => void, onLingering: () => void): Promise<void> {
    const { creation } = file;
    file.isSealed = !file.isOpen();
    this.begin(task, creation);
    let real = (file.real = await this.#create(creation).finally(onCreated));
    creation.isBegun = true;
    let waiting;
    try {
      file.realInode = (await statusAt(real))?.ino;
      for (let isFirst = true; ; isFirst = false) {
        waiting = task.beginPass();
        const isLast = (file.isSealed = !file.isOpen());
        file.absorbWrites();
        if (file.isDirty || file.isShared) {
          file.isDirty = false;
          if (isFirst) await copyBytes(file.path, real).then((bytes) => (this.counts.bytes += bytes));
          else real = await copyAgain(file, real);
          await setAttributes(real, isFirst ? creation : { ...creation, attributes: [] });
          if (!isLast) await aio.fsync(real);
        }
        if (isLast) break;
        task.isLingering = true;
        waiting.send();
        task.landed.send();
        onLingering();
        while (!task.isUrgent && file.isOpen()) await task.nap(HOLD_MS);
      }
      await real.close();
    } catch (error) {
      await real.close().catch(() => undefined);
      await noteAbandoned(creation);
      throw error;
    } finally {
      void task.over.sent.then(waiting?.send);
    }
  }
}

/** In place where the server allows it, so that what was made durable stays so. */
async function copyAgain(file: SpoolFile, real: aio.FileHandle): Promise<aio.FileHandle> {
  try {
    await aio.seek(real, 0);
    await aio.truncate(real, await copyBytes(file.path, real));
    return real;
  } catch {
    await real.close();
    file.real = await aio.open(Buffer.from(file.creation.path, 'latin1'), constants.O_WRONLY | constants.O_TRUNC);
    await copyBytes(file.path, file.real);
    return file.real;
  }
}
