import { definePlugin, type Directory, list, O_NOFOLLOW, openat, warm } from 'foreactor/plugin';

export default definePlugin({
  id: 1,
  name: 'opens-only',
  serve: true,
  on: 'list',
  graph(directory: Directory) {
    for (const entry of list(directory)) warm(openat(directory, entry.name, O_NOFOLLOW));
  },
});
