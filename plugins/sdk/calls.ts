/**
 * The calls that a graph predicts. Making one never waits. Reading a property of its result does: that is a barrier,
 * which holds back only what depends on it.
 */
import type { Bytes, i32, Memory } from './memory.js';

declare const kind: unique symbol;

export interface Outcome {
  /** Whether the call succeeded. */
  readonly ok: boolean;
}

/** A file that the graph opened. */
export interface OpenFile extends Outcome {
  readonly [kind]: 'file';
}

/** A file that the graph opened, or a descriptor of the program's. */
export type Fd = OpenFile | i32;
export type Directory = Fd;

export interface FileType {
  readonly isFile: boolean;
  readonly isDirectory: boolean;
  readonly isSymlink: boolean;
}

export interface Stat extends Outcome, FileType {
  readonly size: number;
}

export interface Entry extends FileType {
  readonly name: string;
}

/** What a read gave. Pass it to a write to link the two, with no copy and no barrier. */
export interface Data extends Outcome, Memory {
  /** The number of bytes read. */
  readonly size: number;
}

export interface Position extends Outcome {
  readonly offset: number;
}

export declare const AT_FDCWD: Directory;
export declare const O_RDONLY: number, O_WRONLY: number, O_RDWR: number, O_CREAT: number, O_EXCL: number;
export declare const O_TRUNC: number, O_APPEND: number, O_DIRECT: number, O_DIRECTORY: number, O_NOFOLLOW: number;
export declare const O_NONBLOCK: number, O_CLOEXEC: number, O_SYNC: number, O_DSYNC: number;
export declare const SEEK_SET: number, SEEK_CUR: number, SEEK_END: number;

/** Has a side effect unless it is only for reading. Also stands for `creat` and `fopen`. */
export declare function open(path: string, flags?: number, mode?: number): OpenFile;
export declare function openat(directory: Directory, path: string, flags?: number, mode?: number): OpenFile;
/** `opendir`, or an `openat` of a directory. A symbolic link is not followed. */
export declare function openDirectory(directory: Directory, path: string): Directory;
export declare function close(file: Fd): void;

/** These stand for `statx` too. */
export declare function stat(path: string): Stat;
export declare function stat(directory: Directory, path: string): Stat;
export declare function lstat(path: string): Stat;
export declare function lstat(directory: Directory, path: string): Stat;
export declare function fstat(file: Fd): Stat;

export declare function readlink(path: string): Outcome;
export declare function readlink(directory: Directory, path: string): Outcome;

/** `readdir` or `getdents64` to the end, without `.` and `..`. It is a barrier, and empty after an error. */
export declare function list(directory: Directory): readonly Entry[];
/**
 * `name` compares bytes, `path` does so with a slash after a directory's name, `locale` compares as `strcoll` does,
 * `listing` changes nothing, and `reversed` is that backwards.
 */
export declare function sorted(entries: readonly Entry[], by: Order): readonly Entry[];
/** How many levels of directories the graph has listed under this one. It waits for all that comes before it. */
export declare function levelsBelow(directory: Directory): number;
export type Order = 'listing' | 'name' | 'path' | 'locale' | 'inode' | 'reversed';

export declare function read(file: Fd, size: number): Data;
export declare function pread(file: Fd, size: number, offset: number): Data;
/** The bytes are taken as they are now, so a buffer may be filled again at once. */
export declare function write(file: Fd, bytes: Memory | string, size: number): Outcome;
export declare function pwrite(file: Fd, bytes: Memory | string, size: number, offset: number): Outcome;
export declare function lseek(file: Fd, offset: number, whence: number): Position;
/** Also stands for `fdatasync`. */
export declare function fsync(file: Fd): Outcome;
export declare function unlink(path: string): Outcome;
export declare function unlink(directory: Directory, path: string): Outcome;

/**
 * A read for the graph's own use, which the program is not expected to make. It is made when its result is needed, and
 * may be short. A graph that peeks can have no side effects.
 *
 * @example
 * const list = peek(peekFile('MANIFEST'), 1 << 16, 0);
 * for (const path of records(list, list.size)) warm(open(path));
 */
export declare function peek(file: Fd, size: number, offset: number): Data;
/** An open for the graph's own use, to `peek` at. */
export declare function peekFile(path: string): OpenFile;
export declare function peekFile(directory: Directory, path: string): OpenFile;
/** An open for the graph's own use, to `list`. A symbolic link is not followed. */
export declare function peekDirectory(directory: Directory, path: string): Directory;

/** Brings the start of a file into the page cache, for a program that goes on to read it in any way. */
export declare function warm(file: OpenFile): void;
/** The same for a range of a file. */
export declare function warmRange(file: Fd, size: number, offset: number): void;
/** The same for a range of one of the program's mappings. */
export declare function warmMapping(start: Bytes, size: number): void;

/**
 * A graph that follows an event issues a call only once the program has made one like it. This says that it will, so that
 * such calls go ahead from the start. They stop as usual if the program skips them.
 */
export declare function trust(call: Outcome | Directory): void;

/** The program's command line, without its own name. */
export declare function programArguments(): readonly string[];

/**
 * A weak edge: the program may leave here. No side effect beyond it is issued until the program has passed it. And from
 * its first weak edge on, a graph runs only as far ahead as its true guesses have earned.
 */
export declare function mayLeave(): void;

/**
 * A number from 0 to `choices - 1`, for a graph that cannot know how its program behaves. It holds for one run of the
 * graph, and the shim moves on to the next whenever the program strays from it.
 */
export declare function guess(choices: number): number;
