/** Random trees, and random scripts of file calls for ./perform.c. */
import {
  chmodSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import fc from 'fast-check';

/** Few names, so that random paths often exist and often collide. */
const name = fc.nat(11).map((index) => `n${index}`);
const path = fc.array(name, { minLength: 1, maxLength: 2 }).map((names) => names.join('/'));

/** What is private shows whether a change of rights has held. */
const isPrivate = fc.constantFrom(false, false, true);
const file = fc.record({ bytes: fc.oneof(fc.nat(100), fc.nat(10_000)), isPrivate });
const link = fc.record({ target: path });
const directory = (entry) =>
  fc.record({ entries: fc.dictionary(name, entry, { maxKeys: 7, noNullPrototype: true }), isPrivate });
const leaf = fc.oneof({ weight: 4, arbitrary: file }, link);

export const trees = fc.dictionary(name, fc.oneof(leaf, leaf, directory(fc.oneof(leaf, leaf, leaf, directory(leaf)))), {
  minKeys: 6,
  maxKeys: 12,
  noNullPrototype: true,
});

/** Every part of every file is unlike any other, so that bytes from the wrong place show. */
function contents(label: string, bytes: number): string {
  let text = '';
  while (text.length < bytes) text += `${label}@${text.length}`.padEnd(512, '.');
  return text.slice(0, bytes);
}

function plant(root: string, folder: string, entries): void {
  for (const [entry, node] of Object.entries(entries)) {
    const place = join(folder, entry);
    const mode = node.isPrivate ? 0o700 : 0o755;
    if ('bytes' in node) writeFileSync(join(root, place), contents(place, node.bytes), { mode: mode & 0o666 });
    else if ('target' in node) symlinkSync(node.target, join(root, place));
    else {
      mkdirSync(join(root, place), { mode });
      plant(root, place, node.entries);
    }
  }
}

/** Adds two files that are long enough to be read as streams. */
export function plantTree(root: string, tree): void {
  chmodSync(root, 0o755);
  plant(root, '', { ...tree, long0: { bytes: 100_000 }, long1: { bytes: 80_000 } });
}

export function describeTree(root: string, folder = ''): string[] {
  return readdirSync(join(root, folder)).flatMap((entry) => {
    const place = join(folder, entry);
    const status = lstatSync(join(root, place));
    const heading = `${place} ${status.mode.toString(8)} ${status.nlink}`;
    if (status.isDirectory()) return [heading, ...describeTree(root, place)];
    if (status.isSocket()) return heading;
    const data = (status.isFile() ? readFileSync : readlinkSync)(join(root, place));
    return `${heading} ${createHash('md5').update(data).digest('hex')}`;
  });
}

/** Walking and reading keep the shim ahead. Everything else is there to catch it out. */
const VERBS_BY_WEIGHT = {
  60: 'walk',
  24: 'pause',
  12: 'reads preads',
  6: 'open way cached handover worker',
  4: 'peer rights opendir readdir fopen fread',
  3: 'rename exchange write pwrite fork thread',
  2: 'stat cat readlink enter skip link symlink unlink rmdir mkdir chmod truncate fputs ftruncate lseek fstat copy',
  1: 'chdir umask rawopen walkfd close rawclose closefrom dup dup2 rawdup3 fclose parallel mknod rawmkdir rawunlink closedir fend',
};
/** The sanitizers do not know the threads that libc starts for POSIX aio. */
const UNSEEN = `rawpwrite fwrite kernelaio threadclose${process.env.SANITIZER ? '' : ' aio'}`.split(' ');

/** ThreadSanitizer may die when the child of a threaded process starts a thread. */
const isPossible = (name: string) => name !== 'fork' || process.env.SANITIZER !== 'thread';

const verb = fc.constantFrom(
  ...Object.entries(VERBS_BY_WEIGHT).flatMap(([weight, verbs]) => Array(Number(weight)).fill(verbs.split(' ')).flat()),
  ...UNSEEN,
);
const place = fc.oneof(
  fc.nat(3).map((steps) => `@${steps}`),
  fc.tuple(fc.nat(3), name).map(([steps, below]) => `@${steps}/${below}`),
  path,
  fc.constantFrom('long0', 'long1'),
);
const line = fc
  .tuple(fc.noBias(verb).filter(isPossible), place, place, fc.nat(63), fc.nat(63))
  .map((words) => words.join(' '));

/** Starts a walk and a direct stream, and opens the stream's file for writing too. */
const OPENING = ['walk - - 3 0', 'pause - - 63 0', 'open long0 - 0 1', 'open long0 - 1 2', 'open long1 - 2 1'];

export const scripts = fc.array(line, { maxLength: 300, size: 'max' }).map((lines) => [...OPENING, ...lines]);
