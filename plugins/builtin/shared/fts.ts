import { type Directory, type Entry, list, sorted } from 'foreactor/plugin';

const SORTED_ABOVE_ENTRIES = 10_000;

/** The order of gnulib's fts, which walks for `du`, `find`, `grep`, `rm` and `chmod`. */
export function ftsEntries(directory: Directory): readonly Entry[] {
  const entries = list(directory);
  return entries.length > SORTED_ABOVE_ENTRIES ? sorted(entries, 'inode') : entries;
}
