import { lstatSync, mkdirSync, readlinkSync, symlinkSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { Failure, hasCode } from '../errors.js';
import { packagePath } from '../paths.js';
import type { Environment } from './environment.js';

const LIBRARY_NAME = 'libforeactor.so';
export const LIBRARY = packagePath(`build/${LIBRARY_NAME}`);

/** The loader splits LD_PRELOAD at spaces and colons and expands `$LIB` in it, and has no way to escape them. */
function suitsLoader(path: string): boolean {
  return /^\/[^ :$]*$/.test(path);
}

/** Whoever can write to this folder chooses the code that runs, so it must be the user's alone. */
function makePrivateFolder(path: string): void {
  mkdirSync(path, { recursive: true, mode: 0o755 });
  const folder = lstatSync(path);
  if (!folder.isDirectory() || folder.uid !== process.geteuid?.() || folder.mode & 0o022) {
    throw new Error(`${path} is not private`);
  }
}

/** The link's path is the library's own, percent-encoded, so that two libraries never share one. */
function makeLink(library: string, folder: string): string {
  const link = folder + library.replace(/[ :$%]/g, encodeURIComponent);
  makePrivateFolder(folder);
  mkdirSync(dirname(link), { recursive: true, mode: 0o755 });
  try {
    symlinkSync(library, link);
  } catch (error) {
    if (!hasCode(error, 'EEXIST') || readlinkSync(link) !== library) throw error;
  }
  return link;
}

/** A path to the library that LD_PRELOAD can hold: its own, or that of a link to it. */
export function preloadablePath(library: string, environment: Environment): string {
  if (suitsLoader(library)) return library;
  const home = environment.get('HOME');
  const cache = environment.get('XDG_CACHE_HOME') || (home && `${home}/.cache`);
  const temporary = ['/var/tmp', '/tmp'].map((parent) => `${parent}/foreactor-${process.geteuid?.()}`);
  for (const folder of [cache ? `${cache}/foreactor/links` : '', ...temporary].filter(suitsLoader)) {
    try {
      return makeLink(library, folder);
    } catch {
      continue;
    }
  }
  throw new Failure(
    `LD_PRELOAD cannot hold the path ${library}, and there is no folder for a link to it: ` +
      'set XDG_CACHE_HOME to a folder of your own, with no space or colon in its path',
  );
}

function entriesOf(environment: Environment): string[] {
  return environment.get('LD_PRELOAD')?.match(/[^ :]+/g) ?? [];
}

function isShim(entry: string): boolean {
  return basename(entry) === LIBRARY_NAME;
}

/** The libraries that may be plugins: those that follow a shim which is preloaded already. */
export function preloadedAfterShim(environment: Environment): string[] {
  const entries = entriesOf(environment);
  return entries.some(isShim) ? entries.slice(entries.findIndex(isShim) + 1) : [];
}

/** What is preloaded besides the shim and these plugins. */
export function foreignPreloads(environment: Environment, plugins: readonly string[]): string[] {
  return entriesOf(environment).filter((entry) => !isShim(entry) && !plugins.includes(entry));
}

/** The shim comes after foreign libraries, since some insist on being first, and before its plugins. */
export function joinPreloads(foreign: readonly string[], plugins: readonly string[], environment: Environment): string {
  return [...foreign, ...[LIBRARY, ...plugins].map((library) => preloadablePath(library, environment))].join(':');
}
