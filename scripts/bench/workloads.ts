/** The stock commands that the suites time. Each runs with a tree as its working directory. */
import type { MountOptions } from '../slow-storage/index.js';
import { type Command, TARGET } from './command.js';
import type { Bench } from './harness.js';
import type { Place } from './place.js';
import type { Timing } from './results.js';

const READ_TREE = `
import os, zlib
checksum = 0
for folder, _, names in os.walk('.'):
    for name in names:
        path = os.path.join(folder, name)
        if not os.path.islink(path):
            with open(path, 'rb') as file:
                checksum = zlib.crc32(file.read(), checksum)
print(checksum)
`;

/** A word that any tree of source code holds, on few of its lines. */
export const PATTERN = 'Copyright';

export const TREE_COMMANDS = {
  'du -s': ['du', '-s', '.'],
  'find -size': ['find', '.', '-size', '+100k'],
  'ls -lR': ['ls', '-lR', '.'],
  'grep -r': ['grep', '-r', PATTERN, '.'],
  'tar c': ['tar', 'cf', '-', '.'],
  'cp -r': ['cp', '-r', '.', TARGET],
  'rsync -a': ['rsync', '-a', './', TARGET],
  // By its whole path, since a version manager's wrapper would add its own start-up to both sides.
  'python os.walk': ['/usr/bin/python3', '-c', READ_TREE],
} as const;

export type TreeCommand = keyof typeof TREE_COMMANDS;

/** Nearly every file of the packages has the word once, in lower case, so a file that a search loses is noticed. */
export function forPackages(argv: readonly string[]): string[] {
  return argv.map((word) => (word === PATTERN ? word.toLowerCase() : word));
}

/** Times a command plain and with the shim's defaults. */
export async function withAndWithout(
  bench: Bench,
  place: Place,
  command: Command,
  { rounds, ...mount }: MountOptions & { rounds?: number } = {},
): Promise<{ baseline: Timing; subject: Timing }> {
  const { plain, foreactor } = await bench.alternate(
    {
      plain: () => bench.command(place, command, mount),
      foreactor: () => bench.command(place, { ...command, shim: {} }, mount),
    },
    rounds,
  );
  return { baseline: plain, subject: foreactor };
}
