import { programArguments } from 'foreactor/plugin';

/** Short options can run together, and a long one can be cut down to `longStart`. */
export function hasOption(letter: string, longStart: string): boolean {
  for (const word of programArguments()) {
    if (word.startsWith('--') ? word.startsWith(longStart) : word.startsWith('-') && word.includes(letter)) return true;
  }
  return false;
}
