/** Paths as the writer has them: from the root, with no link in their directories, and one character for each byte. */
import { decodeName, quoteForShell } from '../format.js';
import { mountOf } from '../machine/mounts.js';

export const bytesOf = (path: string): Buffer => Buffer.from(path, 'latin1');
export const parentOf = (path: string): string => path.slice(0, path.lastIndexOf('/')) || '/';
export const nameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);
export const formatPath = (path: string): string => quoteForShell(decodeName(bytesOf(path)));

export const mountPointOf = (path: string): string => mountOf(path, 'latin1')?.point ?? '/';

export function isAtOrUnder(path: string, top: string): boolean {
  return path.startsWith(top) && (path.length === top.length || path[top.length] === '/' || top === '/');
}

/**
 * A server may take names that differ in case, or in how accents are composed, for the same. So whatever decides that
 * two calls are unrelated goes by this key, and whatever decides that they are about one file goes by the bytes.
 */
export function keyOf(path: string): string {
  return (/[\x80-\xff]/.test(path) ? bytesOf(path).toString().normalize().toUpperCase() : path).toLowerCase();
}

/** What some server might refuse in this name. */
export function odditiesOf(name: string): string {
  const oddities = new Set<string>(name.match(/[^\w.,+=@#%&$!~'()[\]{} \x80-\xff-]|[. ]$/g));
  if (/[\x80-\xff]/.test(name)) oddities.add(bytesOf(name).toString().includes('\ufffd') ? 'bytes' : 'UTF-8');
  if (name.length > 128) oddities.add(String(name.length));
  return [...oddities].sort().join('');
}
