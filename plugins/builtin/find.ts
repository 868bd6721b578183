import {
  definePlugin,
  type Directory,
  lstat,
  mayLeave,
  O_NOFOLLOW,
  openat,
  openDirectory,
  programArguments,
  warm,
} from 'foreactor/plugin';
import { ftsEntries, ftsLeave } from './shared/fts.js';

function cutsWalkShort(word: string): boolean {
  return word === '-prune' || word === '-quit' || word === '-maxdepth' || word === '-xdev' || word === '-mount';
}

function walk(directory: Directory, startsCommands: boolean): void {
  for (const entry of ftsEntries(directory)) {
    // Directories are always statted, and files only for tests such as -size. The shim learns of each node apart.
    if (entry.isDirectory) {
      lstat(directory, entry.name);
      walk(openDirectory(directory, entry.name), startsCommands);
    } else {
      lstat(directory, entry.name);
      if (startsCommands && entry.isFile) warm(openat(directory, entry.name, O_NOFOLLOW));
    }
  }
  ftsLeave(directory);
}

export default definePlugin({
  id: 101,
  name: 'find',
  description: 'walks a tree, stats files if the expression needs it, and reads them if its commands do',
  programs: ['find'],
  serve: true,
  on: 'list',
  graph(directory: Directory) {
    let startsCommands = false;
    for (const word of programArguments()) {
      if (cutsWalkShort(word)) mayLeave();
      if (word === ';') startsCommands = true;
    }
    walk(directory, startsCommands);
  },
});
