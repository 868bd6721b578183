import { definePlugin, type Directory, list, lstat, O_NOFOLLOW, openat, warm } from 'foreactor/plugin';

export default definePlugin({
  id: 1,
  name: 'polls-to-write',
  programs: ['tar'],
  serve: true,
  pollsToWrite: true,
  on: 'list',
  graph(directory: Directory) {
    for (const entry of list(directory)) {
      lstat(directory, entry.name);
      warm(openat(directory, entry.name, O_NOFOLLOW));
    }
  },
});
