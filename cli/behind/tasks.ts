/** What the queue holds: a task for each deferred change, and the spool file of each new one. */
import { statSync, utimesSync } from 'node:fs';
import { constants } from 'node:os';
import type { FileHandle } from '../../aio/index.js';
import { native } from '../native/index.js';
import type { Change, Creation } from './changes.js';
import type { Status } from './protocol.js';

/** A promise that is kept from outside. */
export class Signal {
  send!: () => void;
  readonly sent = new Promise<void>((resolve) => (this.send = resolve));
}

export function roundDown(timeNs: bigint, unitNs: bigint): bigint {
  return timeNs - (timeNs % unitNs);
}

export class SpoolFile {
  /** Processes that have been told to open it, and have yet to say that they have. */
  openings = 0;
  /** While the process that holds it is taking it over. */
  handOver: Promise<void> | undefined;
  /** The writer's own descriptor on the real file. */
  real: FileHandle | undefined;
  realInode: bigint | undefined;
  /** Whether it has been open twice at once, or may be mapped. Then no process may take it over. */
  isShared = false;
  /** Whether its bytes are final, so that it is never opened again. */
  isSealed = false;
  /** Whether its inode number has been shown. */
  isShown = false;
  /** Whether it has bytes that the real file lacks, as of the last `absorbWrites`. */
  isDirty = true;

  constructor(
    readonly path: string,
    readonly creation: Creation,
    /** As the real file will have it, but for the size and time of writes that are still to be measured. */
    readonly status: Status,
    /** How finely the mount keeps times. */
    readonly timeUnitNs: bigint,
  ) {}

  /** The kernel knows, however the descriptors were copied or closed, and however their processes ended. */
  isOpen(): boolean {
    if (this.isSealed || this.openings > 0) return !this.isSealed;
    // In doubt it is, or its last bytes might be left behind.
    return ![0, -constants.errno.ENOENT].includes(native.isOpenAnywhere(this.path));
  }

  /** Brings the status up to date. Gives whether there have been writes since `absorbWrites`. */
  measure(): boolean {
    const { size, mtimeNs } = statSync(this.path, { bigint: true });
    this.status.size = size;
    if (mtimeNs) this.status.mtimeNs = this.status.ctimeNs = roundDown(mtimeNs, this.timeUnitNs);
    return mtimeNs !== 0n;
  }

  /** Sets the spool file's time to 0, so that the next write shows however soon it comes. */
  absorbWrites(): void {
    if (!this.measure()) return;
    Object.assign(this.creation, { mtimeNs: this.status.mtimeNs, hasChosenTime: false });
    this.isDirty = true;
    utimesSync(this.path, 0, 0);
  }
}

export class Task {
  /** From then on it cannot be amended or cancelled. */
  isStarted = false;
  /** Whether somebody is waiting for it. */
  isUrgent = false;
  isOver = false;
  hasFailed = false;
  /** Whether it has been copied while its file is still open. */
  isLingering = false;
  /** Sent once its name is as it should be, though its file may still be open. */
  readonly landed = new Signal();
  readonly over = new Signal();
  #nextPass = new Signal();
  #wake: (() => void) | undefined;

  constructor(
    readonly id: number,
    readonly change: Change,
    /** Those that must land first. */
    public after: readonly Task[],
    readonly file?: SpoolFile,
    /** After a change of attributes. */
    readonly status?: Status,
  ) {}

  /** A waiter has been promised the change as it stood. */
  get isAmendable(): boolean {
    return !this.isStarted && !this.isUrgent && !this.isOver;
  }

  /** Until the server has all of it, or it has failed. Of a file that is still open, all that is written by now. */
  settle(): Promise<void> {
    this.#hurry();
    return this.#nextPass.sent;
  }

  /** Gives the signal for those who have waited until now. */
  beginPass(): Signal {
    const waiting = this.#nextPass;
    this.#nextPass = new Signal();
    this.isUrgent = false;
    return waiting;
  }

  end(): void {
    this.isOver = true;
    for (const signal of [this.landed, this.over, this.#nextPass]) signal.send();
    this.#wake?.();
  }

  /** Ends early for a waiter. */
  nap(durationMs: number): Promise<void> {
    return new Promise((resolve) => {
      if (this.isUrgent || this.isOver) return resolve();
      const timer = setTimeout(resolve, durationMs);
      this.#wake = () => (clearTimeout(timer), resolve());
    });
  }

  #hurry(): void {
    const hurried: Task[] = [this];
    for (const task of hurried) {
      if (task.isUrgent) continue;
      task.isUrgent = true;
      task.#wake?.();
      hurried.push(...task.after);
    }
  }
}

/** Lets so many tasks through at once: the urgent first, and otherwise in order. */
export class Turnstile {
  readonly #waiting: { task: Task; admit: () => void }[] = [];

  #inside = 0;

  constructor(private width: number) {}

  /** From now on it lets one fewer through than are inside. */
  narrow(least: number): void {
    this.width = Math.max(Math.min(this.width, this.#inside) - 1, least);
  }

  /** Gives the way out, which may be taken more than once. */
  async enter(task: Task): Promise<() => void> {
    if (this.#inside < this.width) this.#inside++;
    else await new Promise<void>((admit) => this.#waiting.push({ task, admit }));
    let isInside = true;
    return () => {
      if (!isInside) return;
      isInside = false;
      const urgent = this.#waiting.findIndex((waiter) => waiter.task.isUrgent);
      const [next] = this.#inside > this.width ? [] : this.#waiting.splice(Math.max(urgent, 0), 1);
      if (next) next.admit();
      else this.#inside--;
    };
  }
}
