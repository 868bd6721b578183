/** The CLI's addon. A function that can fail returns a negative errno. */
import { packagePath } from '../paths.js';

/** What a process inherits, besides its arguments and environment. */
export interface Inheritance {
  /** Signal n is bit n - 1. */
  readonly blockedSignals: bigint;
  readonly ignoredSignals: bigint;
  readonly openFileLimit?: bigint;
  readonly descriptors: readonly number[];
}

export interface Launch extends Inheritance {
  readonly argv: readonly Buffer[];
  readonly environment: readonly Buffer[];
  readonly stdio?: readonly [input: number, output: number, errors: number];
  readonly directory?: string;
}

export interface Ending {
  readonly status: number;
  /** The signal that killed it, or 0. */
  readonly signal: number;
  /** The signal with which this process was asked to end meanwhile, or 0. */
  readonly interruption: number;
  /** User and system time, its children's included. */
  readonly cpuMs: number;
  /** How often it, or a child, gave up the processor to wait for something. */
  readonly sleeps: number;
  readonly majorFaults: number;
}

export const CallKind = { listings: 0, lookUps: 1, reads: 2, folders: 3, writes: 4, removals: 5 } as const;

export interface Timing {
  readonly wallMs: number;
  readonly cpuMs: number;
  /** How many of the calls slept. */
  readonly waits: number;
  readonly bytes: number;
}

export interface Abilities {
  readonly readsAhead: boolean;
  readonly writesBehind: boolean;
}

interface Addon {
  /** `execvpe`: returns only if it fails. */
  replaceProcess(launch: Launch): number;
  /** Signals are passed on to the child until `waitForChild`, which blocks. One child at a time. */
  startChild(launch: Launch): number;
  hasChildEnded(): boolean;
  waitForChild(): Ending;
  /** 1 if any process has this file of ours open or mapped, and 0 if none has. */
  isOpenAnywhere(path: string): number;
  dieBySignal(signal: number): never;
  pipe(): { reader: number; writer: number };
  describeError(negativeErrno: number): string;
  sync(): number;
  /** Drops a file's contents from the page cache. */
  evict(fd: number): number;
  /** See storage.h. */
  timeCalls(kind: number, paths: readonly Buffer[], threads: number, mostBytes: number): Timing;
  timeRange(path: Buffer, startBytes: number, sizeBytes: number, threads: number): Timing;
  probeIoUring(): number;
  /** See mounts.h. */
  entryOfPath(path: string, choices: string): string;
  abilitiesOfEntry(entry: string): Abilities;
  /** Of the table of file systems, the most careful first. */
  readonly entries: readonly string[];
  readonly builtWithLiburing: boolean;
}

let addon: Addon | undefined;

function load(): Addon {
  const module = { exports: {} };
  process.dlopen(module, packagePath('build/cli.node'));
  return module.exports as Addon;
}

/** Loaded at its first use, since the man page is made from the commands before any native code is built. */
export const native = new Proxy({} as Addon, { get: (_, name): unknown => Reflect.get((addon ??= load()), name) });
