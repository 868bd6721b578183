/** The machine's mounts, and which entry of the library's table of file systems applies to each. */
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { causeOf, UsageError } from '../errors.js';
import type { Environment } from '../launch/environment.js';
import { type Abilities, native } from '../native/index.js';

interface Mount {
  readonly point: string;
  /** Such as `nfs4`. */
  readonly type: string | undefined;
}

/** The one that a real path lies on. */
export function mountOf(path: string, encoding: BufferEncoding = 'utf8'): Mount | undefined {
  const mounts = readFileSync('/proc/self/mounts', encoding)
    .trimEnd()
    .split('\n')
    .map((line) => {
      const [, escaped = '', type] = line.split(' ');
      return {
        type,
        point: escaped.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))),
      };
    });
  const holders = mounts.filter(({ point }) => `${path}/`.startsWith(point === '/' ? point : `${point}/`));
  return holders.sort((a, b) => a.point.length - b.point.length).at(-1);
}

export function fileSystemOf(path: string): string | undefined {
  return mountOf(path)?.type;
}

export function mountHas(path: string, ability: keyof Abilities, environment: Environment): boolean {
  const entry = existsSync(path) && native.entryOfPath(path, environment.get('FOREACTOR_MOUNTS') ?? '');
  return entry !== false && native.abilitiesOfEntry(entry)[ability];
}

/** The entry's name, and whether that is the user's choice. */
export function describeEntry(path: string, environment: Environment): string {
  const usual = native.entryOfPath(path, '');
  const entry = native.entryOfPath(path, environment.get('FOREACTOR_MOUNTS') ?? '');
  if (entry !== usual) return `${entry}, as FOREACTOR_MOUNTS says; by its type it would be ${usual}`;
  return entry === native.entries[0] ? `${entry}, which is safe on any file system; --mount chooses another` : entry;
}

/** A folder that is no mount point would choose for all that its mount holds, as for `/` before a share is mounted. */
function resolveMountPoint(folder: string): string {
  let path: string;
  try {
    path = realpathSync(folder);
  } catch (error) {
    throw new UsageError(`--mount: cannot read ${folder}: ${causeOf(error)}`);
  }
  const point = mountOf(path)?.point;
  if (point !== path) throw new UsageError(`--mount: ${folder} is not a mount point; it lies on ${point}`);
  if (path.includes(':')) throw new UsageError(`--mount: cannot name ${path}, since it has a colon in it`);
  return path;
}

/** From values of the form `[DIR=]ENTRY` to FOREACTOR_MOUNTS, in which the first choice wins. */
export function joinMountChoices(values: readonly string[], environment: Environment): string {
  const choices = values.map((value) => {
    const equals = value.lastIndexOf('=');
    const entry = value.slice(equals + 1);
    if (!native.entries.includes(entry)) {
      throw new UsageError(`--mount: there is no entry '${entry}'; the entries are ${native.entries.join(', ')}`);
    }
    return equals < 0 ? entry : `${resolveMountPoint(value.slice(0, equals))}=${entry}`;
  });
  return [...choices.reverse(), environment.get('FOREACTOR_MOUNTS')].filter(Boolean).join(':');
}
