import { isUtf8 } from 'node:buffer';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { isUint8Array } from 'node:util/types';
import * as check from './check.js';
import { Descriptor, descriptorOf, type FileLike, Handle, isFileLike } from './descriptors.js';
import { wrongType, wrongValue } from './errors.js';

export const AT_FDCWD = -100;
export const AT_SYMLINK_NOFOLLOW = 0x100;
export const AT_REMOVEDIR = 0x200;
export const AT_NO_AUTOMOUNT = 0x800;
export const AT_EMPTY_PATH = 0x1000;

/** A directory that paths can be relative to, wherever it is moved. `wd` makes one. */
export class WorkingDirectory extends Handle {
  /** The same as `[directory, name]`. */
  at(name: Name): Path {
    return [this, name];
  }
}

export type Name = string | Uint8Array | URL;

/** A name, a working directory, or a name relative to an open directory. */
export type Path = Name | WorkingDirectory | readonly [directory: FileLike, name: Name] | Location;

const SLASH = Buffer.from('/');

/** A checked path, as the `*at` system calls take it. */
export class Location {
  // Declared only: one is made for every request, and V8 would set up real fields in a call of their own.
  declare readonly directory: Descriptor | typeof AT_FDCWD;
  declare readonly name: string | Buffer;
  /** For errors: the path by which the caller would know `directory`. */
  declare private readonly shownAs: Location | undefined;

  constructor(directory: Location['directory'], name: Location['name'], shownAs?: Location) {
    this.directory = directory;
    this.name = name;
    this.shownAs = shownAs;
  }

  get bytes(): Buffer {
    return typeof this.name === 'string' ? Buffer.from(this.name) : this.name;
  }

  child(name: string | Buffer): Location {
    const separator = this.bytes.at(-1) === SLASH[0] ? [] : [SLASH];
    return new Location(this.directory, Buffer.concat([this.bytes, ...separator, Buffer.from(name)]));
  }

  /** As `child`, but tidied as by `path.join` where the names are text, which is how Node shows them. */
  joined(name: Buffer): Location {
    if (typeof this.name !== 'string' || !isUtf8(name)) return this.child(name);
    return new Location(this.directory, join(this.name, name.toString()));
  }

  /** Without trailing slashes, which would make the kernel follow a symbolic link. */
  trimmed(): Location {
    const { bytes } = this;
    const last = bytes.findLastIndex((byte) => byte !== SLASH[0]);
    return new Location(this.directory, bytes.subarray(0, Math.max(last, 0) + 1), this.shownAs);
  }

  parent(): Location {
    const { bytes } = this.trimmed();
    const slash = bytes.lastIndexOf(SLASH);
    return new Location(this.directory, slash < 0 ? '.' : bytes.subarray(0, Math.max(slash, 1)));
  }

  toString(): string {
    return this.shownAs ? `${this.shownAs.toString()}/${this.name.toString()}` : this.name.toString();
  }
}

/** Bytes are copied, so that the caller cannot change them once they are checked. */
export function checkName(argument: string, name: unknown): string | Buffer {
  if (typeof name === 'string') return check.text(argument, name);
  if (name instanceof URL) return check.text(argument, fileURLToPath(name));
  if (!isUint8Array(name)) throw wrongType(argument, 'a string, Buffer or URL', name);
  if (name.includes(0)) throw wrongValue(argument, 'free of null bytes', name);
  return Buffer.from(name);
}

export function locate(path: Path, syscall: string, argument = 'path'): Location {
  if (typeof path === 'string') return new Location(AT_FDCWD, check.text(argument, path));
  if (path instanceof Location) return path;
  if (path instanceof WorkingDirectory) return new Location(descriptorOf(path, syscall), '.');
  if (!Array.isArray(path) || path.length !== 2) return new Location(AT_FDCWD, checkName(argument, path));
  return new Location(descriptorOf(path[0] as FileLike, syscall), checkName(argument, path[1]));
}

/** For calls that take a path or an open file. */
export function locateOrDescriptor(target: Path | FileLike, syscall: string): Location | Descriptor {
  if (isFileLike(target) && !(target instanceof WorkingDirectory)) return descriptorOf(target, syscall);
  return locate(target, syscall);
}

/** Strings one after another, each ended by a NUL. */
export function packNames(names: readonly (string | Buffer)[]): Buffer {
  if (names.every((name) => typeof name === 'string')) return Buffer.from([...names, ''].join('\0'));
  const end = Buffer.alloc(1);
  return Buffer.concat(names.flatMap((name) => [Buffer.from(name), end]));
}
