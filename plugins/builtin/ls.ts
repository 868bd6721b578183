import { definePlugin, type Directory, list, lstat, openDirectory, readlink, sorted } from 'foreactor/plugin';

function walk(directory: Directory): void {
  const entries = list(directory);
  for (const entry of entries) {
    lstat(directory, entry.name);
    if (entry.isSymlink) readlink(directory, entry.name);
  }
  for (const entry of sorted(entries, 'locale')) {
    if (entry.isDirectory) walk(openDirectory(directory, entry.name));
  }
}

export default definePlugin({
  id: 102,
  name: 'ls',
  description: 'stats a listing for -l, and descends in sorted order for -R',
  programs: ['ls', 'dir', 'vdir'],
  serve: true,
  on: 'list',
  graph: walk,
});
