/** What a command does to its storage, where a graph or an option is known to cover that. */
import { statSync } from 'node:fs';
import { dirname } from 'node:path';
import { unlessItFails } from '../files.js';

export type Work = 'walks' | 'small reads' | 'large reads' | 'writes';

/** Each reads the files on its command line from end to end, and computes little. */
const READERS = ['cat', 'cksum', 'cp', 'grep', 'md5sum', 'sha1sum', 'sha256sum', 'wc'];

const statusOf = (path: string) => unlessItFails(() => statSync(path));
const hasFlag = (words: readonly string[], letters: string, long: string): boolean =>
  words.some((word) => word === long || RegExp(`^-[a-zA-Z]*[${letters}]`).test(word));

function workOfTar([mode = '', ...rest]: readonly string[]): Work | undefined {
  const words = [mode.startsWith('-') ? mode : `-${mode}`, ...rest];
  if (hasFlag(words, 'x', '--extract')) return 'writes';
  // A compressor may well be slower than the storage.
  const compresses = hasFlag(words, 'zjJaI', '--zstd');
  return hasFlag(words, 'c', '--create') && !compresses ? 'small reads' : undefined;
}

/** A copy within one file system waits for both of its sides. */
function workOfCopy(words: readonly string[], device: number): Work | undefined {
  const operands = words.filter((word) => !word.startsWith('-'));
  const [source = '', target = ''] = [operands[0], operands.at(-1)];
  const reads = statusOf(source)?.dev === device;
  const writes = (statusOf(target) ?? statusOf(dirname(target)))?.dev === device;
  return reads === writes || !statusOf(source)?.isDirectory() ? undefined : reads ? 'small reads' : 'writes';
}

/** Given at most a folder, a program with a graph of its own is taken to do what that graph is for. */
export function workOf(program: string, words: readonly string[], device: number): Work | undefined {
  const isBare = words.length <= 1 && words.every((word) => statusOf(word)?.isDirectory());
  const files = words.filter((word) => statusOf(word)?.isFile() && statusOf(word)?.dev === device);
  if (READERS.includes(program) && files.length === 1) return 'large reads';
  switch (program) {
    case 'du':
      return 'walks';
    case 'find':
      return words.some((word) => /^-(exec|ok|delete|quit|maxdepth)/.test(word)) ? undefined : 'walks';
    case 'ls':
      return words.length === 0 || hasFlag(words, 'R', '--recursive') ? 'walks' : undefined;
    case 'grep':
      return isBare || (hasFlag(words, 'rR', '--recursive') && !hasFlag(words, 'q', '--quiet'))
        ? 'small reads'
        : undefined;
    case 'tar':
      return isBare ? 'small reads' : workOfTar(words);
    case 'cp':
    case 'rsync':
      return isBare ? 'small reads' : workOfCopy(words, device);
    case 'unzip':
      return 'writes';
    default:
      return undefined;
  }
}
