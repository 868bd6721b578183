import { definePlugin, type Directory, lstat, openDirectory } from 'foreactor/plugin';
import { ftsEntries, ftsLeave } from './shared/fts.js';

function walk(directory: Directory): void {
  for (const entry of ftsEntries(directory)) {
    lstat(directory, entry.name);
    if (entry.isDirectory) walk(openDirectory(directory, entry.name));
  }
  ftsLeave(directory);
}

export default definePlugin({
  id: 100,
  name: 'du',
  description: 'stats every entry of a tree',
  programs: ['du'],
  serve: true,
  on: 'list',
  graph: walk,
});
