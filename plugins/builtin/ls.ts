import { definePlugin, type Directory, list, lstat, openDirectory, readlink, sorted, trust } from 'foreactor/plugin';
import { hasOption } from './shared/options.js';

function walk(directory: Directory, descends: boolean): void {
  const entries = list(directory);
  for (const entry of entries) {
    lstat(directory, entry.name);
    if (entry.isSymlink) readlink(directory, entry.name);
  }
  for (const entry of sorted(entries, 'locale')) {
    if (!entry.isDirectory) continue;
    const below = openDirectory(directory, entry.name);
    if (descends) trust(below);
    walk(below, descends);
  }
}

export default definePlugin({
  id: 102,
  name: 'ls',
  description: 'stats a listing for -l, and descends in sorted order for -R',
  programs: ['ls', 'dir', 'vdir'],
  serve: true,
  on: 'list',
  graph(directory: Directory) {
    walk(directory, hasOption('R', '--rec'));
  },
});
