import type { Directory, Fd } from './calls.js';
import type { Bytes, Pointer, u64 } from './memory.js';

/** The families of call that a graph predicts. Each stands for all of its spellings in glibc. */
export type CallKind = 'open' | 'close' | 'stat' | 'readlink' | 'read' | 'write' | 'lseek' | 'fsync' | 'unlink';

interface Common {
  /** The `n` of `DEPTH_n`: 0 to 99. */
  readonly id: number;
  readonly name: string;
  readonly description?: string;
  /** Limits the graph to these programs, by the last part of `argv[0]`. */
  readonly programs?: readonly string[];
  /**
   * Lets early results be handed to the program. Otherwise early calls only warm the kernel's caches, which does
   * nothing for `O_DIRECT`, and no call with a side effect is made early.
   */
  readonly serve?: boolean;
  /**
   * Says that the `programs` poll their output only so as not to block on it. A `poll` or `select` that reports nothing
   * but room to write then leaves early results fresh, as a blocking write would.
   */
  readonly pollsToWrite?: boolean;
  /**
   * Says that what the `programs` read from sockets never tells of a change to the files that they read. Such a read
   * then leaves early results fresh, and so does a `poll` or `select` that does not time out.
   */
  readonly quietSockets?: boolean;
  /** Where `Struct` layouts and `declare const` numbers come from. Paths are relative to the plugin. */
  readonly headers?: readonly string[];
  /** C or C++ sources that define the plugin's `declare function`s, with C linkage. */
  readonly helpers?: readonly string[];
  /** Libraries that the helpers need, as for the linker's `-l`. */
  readonly libraries?: readonly string[];
  /** What the headers and helpers need to compile, such as `-Iinclude`. Paths are relative to the plugin. */
  readonly compilerFlags?: readonly string[];
}

/** A graph that starts on entry to a function, and ends when it returns or throws. */
export interface FunctionPlugin extends Common {
  /** The function as its source names it: `btree_scan`, `db::Table::Get`, or with its parameters for an overload. */
  readonly wraps: string;
  /** The program or library that defines it, as a path or a name like `libdb.so`. By default, the command being run. */
  readonly binary?: string;
  /** Set for a function that returns a large struct, or a C++ object with a destructor: that shifts its arguments. */
  readonly returnsObject?: boolean;
  /** Kinds of call that the function makes and the graph does not describe. */
  readonly ignores?: readonly CallKind[];
  /** Functions whose calls the graph does not describe. It is paused while they run. */
  readonly pausedIn?: readonly string[];
  /** Takes the function's integer and pointer parameters in order, `this` first. Floating-point ones are left out. */
  graph(...parameters: never[]): void;
}

/** A graph that joins in when the program turns to the entries of a directory that it has listed. */
export interface ListPlugin extends Common {
  readonly on: 'list';
  graph(directory: Directory): void;
}

/**
 * A graph that starts with the program, and joins in at any call on a name that it predicts. It gets the arguments that
 * follow the program's name.
 */
export interface StartPlugin extends Common {
  readonly on: 'start';
  graph(args: readonly string[]): void;
}

/**
 * A graph that starts when reads of a regular file advance evenly. `offset` is where the next one would be. Where the
 * reads leave no gaps, `size` and `stride` cover a whole number of them, about 256 KiB.
 */
export interface ReadPlugin extends Common {
  readonly on: 'read';
  graph(file: Fd, size: number, offset: number, stride: number): void;
}

/**
 * A graph that joins in when the program turns to names that are the records of something that it has read, or a column
 * of those. `paths` start with the one that it has turned to, and have what it puts before each record.
 */
export interface NamesPlugin extends Common {
  readonly on: 'names';
  graph(paths: readonly string[]): void;
}

/**
 * A graph for a program that has opened a certain file. It joins in at any later call on a name that it predicts, in
 * the same thread. `path` is that of the file, and `current` is the one that the program has turned to.
 */
export interface OpenPlugin extends Common {
  readonly on: 'open';
  /** The last names of the file's path, such as `index` or `.git/index`. */
  readonly path: string;
  graph(path: string, current: string): void;
}

/**
 * A graph that joins in when the program goes through a tree that it does not list, `target`, by names from elsewhere.
 * `source` is the tree that has the same names, or else `target` again.
 */
export interface MirrorPlugin extends Common {
  readonly on: 'mirror';
  graph(target: Directory, source: Directory): void;
}

/** A graph that joins in when the program turns to the same `paths` under each entry of a directory that it has listed. */
export interface EachPlugin extends Common {
  readonly on: 'each';
  graph(directory: Directory, paths: readonly string[]): void;
}

/**
 * A graph that starts when the program has waited for a read that nothing predicted, in a file of a certain format. It
 * gets the last `count` reads of that `size`, up to twelve and the latest first: their `offsets`, and their `bytes` end
 * to end. Reads of less than 512 bytes or more than 64 KiB are left out.
 */
export interface SeekPlugin extends Common {
  readonly on: 'seek';
  /** How such a file begins. The program must have read that. */
  readonly header: string;
  graph(file: Fd, size: number, count: number, offsets: Pointer<u64>, bytes: Bytes): void;
}

export type Plugin =
  | FunctionPlugin
  | ListPlugin
  | StartPlugin
  | ReadPlugin
  | NamesPlugin
  | OpenPlugin
  | MirrorPlugin
  | EachPlugin
  | SeekPlugin;

/**
 * A plugin's file exports the result of this by default.
 *
 * @example
 * export default definePlugin({
 *   id: 3,
 *   name: 'scan',
 *   wraps: 'read_pages',
 *   serve: true,
 *   graph(fd: Fd, pages: Pointer<u64>, count: u64) {
 *     for (let i = 0; i < count; i++) pread(fd, 4096, pages[i] * 4096);
 *   },
 * });
 */
export function definePlugin(plugin: Plugin): Plugin {
  return plugin;
}
