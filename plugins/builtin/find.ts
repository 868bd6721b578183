import { definePlugin, type Directory, lstat, mayLeave, openDirectory, programArguments } from 'foreactor/plugin';
import { ftsEntries, ftsLeave } from './shared/fts.js';

function cutsWalkShort(word: string): boolean {
  return word === '-prune' || word === '-quit' || word === '-maxdepth' || word === '-xdev' || word === '-mount';
}

function walk(directory: Directory): void {
  for (const entry of ftsEntries(directory)) {
    // Directories are always statted, and files only for tests such as -size. The shim learns of each node apart.
    if (entry.isDirectory) {
      lstat(directory, entry.name);
      walk(openDirectory(directory, entry.name));
    } else {
      lstat(directory, entry.name);
    }
  }
  ftsLeave(directory);
}

export default definePlugin({
  id: 101,
  name: 'find',
  description: 'walks a tree, and stats files if the expression needs it',
  programs: ['find'],
  serve: true,
  on: 'list',
  graph(directory: Directory) {
    for (const word of programArguments()) if (cutsWalkShort(word)) mayLeave();
    walk(directory);
  },
});
