/** Finds a command's binary, and tells whether the shim can do anything for it. */
import { accessSync, closeSync, constants, fstatSync, openSync, type Stats, statSync } from 'node:fs';
import { UsageError } from '../errors.js';
import { type Elf, readAt, readElf } from './elf.js';
import type { Environment } from './environment.js';

export interface Obstacle {
  /** Completes "PATH ...". */
  readonly reason: string;
  /** Whether preloading would break the program. If not, it stays on, for the programs that this one starts. */
  readonly forbidsPreloading: boolean;
}

const SETUID = 0o4000;
const SETGID = 0o2000;
/** As in the kernel. */
const MOST_INTERPRETERS = 5;

function isExecutable(path: string): boolean {
  try {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return false;
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The file that `execvp` would choose. */
export function findProgram(name: string, environment: Environment): string | undefined {
  const folders = (environment.get('PATH') ?? '/bin:/usr/bin').split(':');
  const candidates = name.includes('/') ? [name] : folders.map((folder) => `${folder || '.'}/${name}`);
  return candidates.find(isExecutable);
}

/** For a program that is examined rather than run. */
export function requireProgram(name: string, environment: Environment): string {
  const path = findProgram(name, environment);
  if (path !== undefined) return path;
  throw new UsageError(`there is no program '${name}' that you can run; check its name and PATH`);
}

function gainsPrivileges({ mode, uid, gid }: Stats): boolean {
  return Boolean((mode & SETUID && uid !== process.getuid?.()) || (mode & SETGID && gid !== process.getgid?.()));
}

function obstacleIn(elf: Elf, file: Stats): Obstacle | undefined {
  const harmful = (reason: string): Obstacle => ({ reason, forbidsPreloading: true });
  const harmless = (reason: string): Obstacle => ({ reason, forbidsPreloading: false });
  if (elf.architecture !== process.arch) return harmful('is built for another architecture than the library');
  if (elf.interpreter?.includes('ld-musl')) return harmful('is linked with musl, and the library needs glibc');
  if (elf.libraries.some((name) => /^lib(asan|clang_rt\.asan)/.test(name))) {
    return harmful('is built with AddressSanitizer, which must be the first library loaded');
  }
  if (gainsPrivileges(file)) return harmless('is setuid or setgid, so the loader ignores LD_PRELOAD');
  if (elf.noteOwners.includes('Go')) return harmless('is a Go program, which makes its system calls without glibc');
  if (!elf.interpreter) return harmless('is statically linked, so no library can be preloaded');
  return undefined;
}

/** Why a program can gain nothing, if it cannot. A script is judged by its interpreter. */
export function findObstacle(path: string, interpretersLeft = MOST_INTERPRETERS): Obstacle | undefined {
  let fd: number | undefined;
  try {
    fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const elf = readElf(fd);
    if (elf) return obstacleIn(elf, fstatSync(fd));
    const interpreter = /^#![ \t]*([^\s\0]+)/.exec(readAt(fd, 0, 256).toString())?.[1];
    if (!interpreter || interpretersLeft === 0) return undefined;
    const obstacle = findObstacle(interpreter, interpretersLeft - 1);
    return obstacle && { ...obstacle, reason: `is run by ${interpreter}, which ${obstacle.reason}` };
  } catch {
    return undefined; // A file may be executable without being readable.
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
