import {
  definePlugin,
  type Directory,
  guess,
  list,
  lstat,
  mayLeave,
  O_DIRECTORY,
  O_NOFOLLOW,
  openat,
  type Order,
  peekDirectory,
  sorted,
  warm,
} from 'foreactor/plugin';
import { orderNumber, ORDERS } from './shared/orders.js';

function descend(target: Directory, source: Directory, name: string, order: Order, filesFirst: boolean): void {
  const below = openat(target, name, O_DIRECTORY | O_NOFOLLOW);
  if (below.ok) walk(below, peekDirectory(source, name), order, filesFirst);
}

function walk(target: Directory, source: Directory, order: Order, filesFirst: boolean): void {
  const entries = sorted(list(source), order);
  for (const entry of entries) {
    if (entry.isDirectory && filesFirst) continue;
    lstat(target, entry.name);
    if (entry.isDirectory) descend(target, source, entry.name, order, filesFirst);
    else if (entry.isFile) warm(openat(target, entry.name, O_NOFOLLOW));
  }
  if (!filesFirst) return;
  for (const entry of entries) {
    if (!entry.isDirectory) continue;
    lstat(target, entry.name);
    descend(target, source, entry.name, order, filesFirst);
  }
}

export default definePlugin({
  id: 112,
  name: 'mirror',
  description: 'goes through a second tree by the names of the first',
  serve: true,
  on: 'mirror',
  graph(target: Directory, source: Directory) {
    mayLeave();
    const habit = guess(2 * ORDERS);
    walk(target, source, orderNumber(habit % ORDERS), habit >= ORDERS);
  },
});
