import { definePlugin, type Directory, guess, list, mayLeave, openat, sorted, stat, warm } from 'foreactor/plugin';

export default definePlugin({
  id: 114,
  name: 'each',
  description: 'opens and reads the same paths under each entry of a directory, as in */status',
  serve: true,
  on: 'each',
  graph(directory: Directory, paths: readonly string[]) {
    mayLeave();
    const habit = guess(3);
    for (const entry of sorted(list(directory), habit === 0 ? 'locale' : habit === 1 ? 'listing' : 'path')) {
      for (const path of paths) {
        stat(directory, `${entry.name}/${path}`);
        warm(openat(directory, `${entry.name}/${path}`));
      }
    }
  },
});
