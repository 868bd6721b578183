import {
  type Directory,
  list,
  lstat,
  O_NOFOLLOW,
  openat,
  openDirectory,
  type Order,
  readlink,
  sorted,
  warm,
} from 'foreactor/plugin';

/** The walk of a program that takes all of a tree: attributes, contents and links. */
export function readTree(directory: Directory, order: Order): void {
  for (const entry of sorted(list(directory), order)) {
    lstat(directory, entry.name);
    if (entry.isDirectory) readTree(openDirectory(directory, entry.name), order);
    else if (entry.isFile) warm(openat(directory, entry.name, O_NOFOLLOW));
    else if (entry.isSymlink) readlink(directory, entry.name);
  }
}
