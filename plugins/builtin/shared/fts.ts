/** The habits of gnulib's fts, which walks for `du`, `find`, `grep`, `rm` and `chmod`. */
import { type Directory, type Entry, levelsBelow, list, openDirectory, sorted } from 'foreactor/plugin';

const SORTED_ABOVE_ENTRIES = 10_000;
const REMEMBERED_PARENTS = 4;

export function ftsEntries(directory: Directory): readonly Entry[] {
  const entries = list(directory);
  return entries.length > SORTED_ABOVE_ENTRIES ? sorted(entries, 'inode') : entries;
}

/** A deep descent has cost it the parent's descriptor, so it climbs back by name. */
export function ftsLeave(directory: Directory): void {
  if (levelsBelow(directory) >= REMEMBERED_PARENTS) openDirectory(directory, '..');
}
