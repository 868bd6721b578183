import {
  definePlugin,
  type Directory,
  type Entry,
  guess,
  list,
  lstat,
  mayLeave,
  O_NOFOLLOW,
  openat,
  openDirectory,
  type Order,
  readlink,
  sorted,
  warm,
} from 'foreactor/plugin';
import { orderNumber, ORDERS } from './shared/orders.js';

// Every call that a walk might make is here. The shim issues only those that the program proves to make.

function visitFile(directory: Directory, entry: Entry): void {
  lstat(directory, entry.name);
  if (entry.isFile) warm(openat(directory, entry.name, O_NOFOLLOW));
  else if (entry.isSymlink) readlink(directory, entry.name);
}

function walk(directory: Directory, order: Order, filesFirst: boolean): void {
  const entries = sorted(list(directory), order);
  if (filesFirst) {
    for (const entry of entries) {
      if (entry.isDirectory) lstat(directory, entry.name);
      else visitFile(directory, entry);
    }
  }
  for (const entry of entries) {
    if (entry.isDirectory) {
      lstat(directory, entry.name);
      walk(openDirectory(directory, entry.name), order, filesFirst);
    } else if (!filesFirst) {
      visitFile(directory, entry);
    }
  }
}

export default definePlugin({
  id: 107,
  name: 'walk',
  description: 'learns how any other program walks a tree, and goes ahead of it',
  serve: true,
  on: 'list',
  graph(directory: Directory) {
    mayLeave();
    const habit = guess(2 * ORDERS);
    walk(directory, orderNumber(habit >> 1), habit % 2 === 1);
  },
});
