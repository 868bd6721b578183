/** What the writer knows of the directories that the command has changed, as they will be when the queue is empty. */
import { keyOf, nameOf, parentOf } from './paths.js';
import type { Status } from './protocol.js';

/** Stands for several names that have one key. */
const SEVERAL = '/';

export class Directory {
  readonly children = new Map<string, Directory>();
  /** By key, every name that may be in it. It counts only once `isComplete`. */
  names: Map<string, string> | undefined;
  isComplete = false;
  /** If the command made it: the directory that was there before, and from which it has inherited its rules. */
  origin: string | undefined;
  /** Whether the command has listed it, as one does before emptying it. */
  isListed = false;
  /** Whether anything has been deferred on it or in it. */
  isTouched = false;
  /** Whether the command has set its times. Then even a name that comes and goes must reach the server, to move them. */
  hasChosenTime = false;
  /** Whether a real file in it may be open. FUSE and NFS keep such a file under a hidden name when it is removed. */
  mayHoldOpenFile = false;
  /** Whether it has been called by two spellings. Nothing is then known of it. */
  isAmbiguous = false;
  status: Status | undefined;
  /** When the command last changed it. */
  changedMs = -Infinity;
  /** Moves at each change to a name in it, or to what a name stands for. */
  version = 0;

  constructor(readonly path: string) {}

  lacks(name: string): boolean {
    return this.isComplete && !this.names?.has(keyOf(name));
  }

  get isEmpty(): boolean {
    return this.isComplete && this.names?.size === 0;
  }

  add(name: string): void {
    const other = this.names?.get(keyOf(name));
    this.names?.set(keyOf(name), other === undefined || other === name ? name : SEVERAL);
  }

  remove(name: string): void {
    if (this.names?.get(keyOf(name)) === name) this.names.delete(keyOf(name));
  }

  /** After a name has come or gone. Where directories count their links at all, each one inside adds one. */
  noteChange(moreDirectories = 0): void {
    this.version++;
    this.changedMs = performance.now();
    const { status } = this;
    if (!status) return;
    const hasWholeSeconds = status.ctimeNs % 1_000_000_000n === 0n;
    const nowMs = hasWholeSeconds ? Math.floor(Date.now() / 1000) * 1000 : Date.now();
    status.mtimeNs = status.ctimeNs = BigInt(nowMs) * 1_000_000n + (hasWholeSeconds ? 0n : 1000n);
    if (status.nlink > 1n) status.nlink += BigInt(moreDirectories);
  }

  forget(): void {
    this.names = this.origin = this.status = undefined;
    this.isComplete = this.isListed = false;
    this.version++;
    for (const child of this.children.values()) child.forget();
  }
}

export class Directories {
  readonly #root = new Directory('/');
  /** The paths of plain changes that are under way. Nothing is deferred at or under one. */
  readonly #claims = new Map<string, number>();

  find(path: string): Directory | undefined {
    return this.#walk(path, false);
  }

  get(path: string): Directory {
    return this.#walk(path, true) ?? this.#root;
  }

  noteOpenFile(path: string): void {
    this.get(parentOf(path)).mayHoldOpenFile = true;
  }

  /** The directories that may hold open files once `from` is called `to`. */
  holdersAfterRename(from: string, to: string): string[] {
    const moved = [this.find(from) ?? []].flat();
    for (const directory of moved) moved.push(...directory.children.values());
    const holders = moved
      .filter((directory) => directory.mayHoldOpenFile)
      .map(({ path }) => to + path.slice(from.length));
    return this.find(parentOf(from))?.mayHoldOpenFile ? [...holders, parentOf(to)] : holders;
  }

  /** It has gone, or another has taken its place. */
  drop(path: string): void {
    const directory = this.find(path);
    directory?.forget();
    if (!directory?.isAmbiguous) this.find(parentOf(path))?.children.delete(keyOf(nameOf(path)));
  }

  forgetAll(): void {
    this.#root.forget();
    this.#root.children.clear();
  }

  /** Gives the function that ends the claim. */
  claim(path: string): () => void {
    const key = keyOf(path);
    const count = (more: number): void => {
      const claims = (this.#claims.get(key) ?? 0) + more;
      if (claims > 0) this.#claims.set(key, claims);
      else this.#claims.delete(key);
    };
    count(1);
    return () => count(-1);
  }

  isClaimed(path: string): boolean {
    for (let key = keyOf(path); this.#claims.size > 0 && key !== '/'; key = parentOf(key)) {
      if (this.#claims.has(key)) return true;
    }
    return false;
  }

  #walk(path: string, creates: boolean): Directory | undefined {
    let directory = this.#root;
    for (let start = 1, end; start < path.length; start = end + 1) {
      end = (path.indexOf('/', start) + 1 || path.length + 1) - 1;
      const key = keyOf(path.slice(start, end));
      let child = directory.children.get(key);
      if (!child && !creates) return undefined;
      if (!child) directory.children.set(key, (child = new Directory(path.slice(0, end))));
      directory = child;
    }
    if (directory.path !== path && !directory.isAmbiguous) {
      directory.isAmbiguous = true;
      directory.forget();
    }
    return directory;
  }
}
