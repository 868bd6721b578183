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

const MOST_WORDS_READ = 256;

/** Long options can be abbreviated, and short ones run together. */
function cutsWalkShort(word: string): boolean {
  if (!word.startsWith('--')) return word.startsWith('-') && word.includes('q');
  return word.startsWith('--q') || word.startsWith('--s') || word.startsWith('--inc') || word.startsWith('--exc');
}

function readsEveryFile(): boolean {
  const words = programArguments();
  if (words.length > MOST_WORDS_READ) return false;
  for (const word of words) if (cutsWalkShort(word)) return false;
  return true;
}

function walk(directory: Directory): void {
  for (const entry of ftsEntries(directory)) {
    if (entry.isDirectory) {
      lstat(directory, entry.name);
      walk(openDirectory(directory, entry.name));
    } else if (entry.isFile || entry.isSymlink) {
      // fts stats a file only if the listing gave no type. The shim learns whether it does.
      lstat(directory, entry.name);
      // Opening a link and failing is how grep finds out that it is one.
      warm(openat(directory, entry.name, O_NOFOLLOW));
    }
  }
  ftsLeave(directory);
}

export default definePlugin({
  id: 103,
  name: 'grep',
  description: 'opens and reads every file of a tree, for -r',
  programs: ['grep'],
  serve: true,
  on: 'list',
  graph(directory: Directory) {
    if (!readsEveryFile()) mayLeave();
    walk(directory);
  },
});
