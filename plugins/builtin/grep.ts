import { definePlugin, type Directory, lstat, O_NOFOLLOW, openat, openDirectory, warm } from 'foreactor/plugin';
import { ftsEntries } from './shared/fts.js';

function walk(directory: Directory): void {
  for (const entry of ftsEntries(directory)) {
    if (entry.isDirectory) {
      lstat(directory, entry.name);
      walk(openDirectory(directory, entry.name));
    } else if (entry.isFile || entry.isSymlink) {
      // Opening a link and failing is how grep finds out that it is one.
      warm(openat(directory, entry.name, O_NOFOLLOW));
    }
  }
}

export default definePlugin({
  id: 103,
  name: 'grep',
  description: 'opens and reads every file of a tree, for -r',
  programs: ['grep'],
  serve: true,
  on: 'list',
  graph: walk,
});
