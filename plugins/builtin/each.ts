import {
  definePlugin,
  type Directory,
  guess,
  list,
  mayLeave,
  openat,
  type Order,
  sorted,
  stat,
  warm,
} from 'foreactor/plugin';

/** A loop goes through sorted names. While they expand a pattern, dash goes by the listing and bash backwards. */
function orderOfHabit(habit: number): Order {
  if (habit < 2) return habit === 0 ? 'locale' : 'listing';
  return habit === 2 ? 'reversed' : 'path';
}

export default definePlugin({
  id: 114,
  name: 'each',
  description: 'opens and reads the same paths under each entry of a directory, as in */status',
  serve: true,
  on: 'each',
  graph(directory: Directory, paths: readonly string[]) {
    mayLeave();
    for (const entry of sorted(list(directory), orderOfHabit(guess(4)))) {
      for (const path of paths) {
        stat(directory, `${entry.name}/${path}`);
        warm(openat(directory, `${entry.name}/${path}`));
      }
    }
  },
});
