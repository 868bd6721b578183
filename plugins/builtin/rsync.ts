import {
  definePlugin,
  type Directory,
  list,
  lstat,
  O_NOFOLLOW,
  openat,
  openDirectory,
  readlink,
  sorted,
  trust,
  warm,
} from 'foreactor/plugin';
import { hasOption } from './shared/options.js';

/** The sender makes this walk twice at once: ahead to build the file list, and behind to send what differs. */
function walk(directory: Directory, descends: boolean): void {
  const entries = list(directory);
  for (const entry of entries) {
    lstat(directory, entry.name);
    if (entry.isSymlink) readlink(directory, entry.name);
  }
  const byPath = sorted(entries, 'path');
  for (const entry of byPath) {
    if (entry.isFile) warm(openat(directory, entry.name, O_NOFOLLOW));
  }
  for (const entry of byPath) {
    if (!entry.isDirectory) continue;
    const below = openDirectory(directory, entry.name);
    if (descends) trust(below);
    walk(below, descends);
  }
}

export default definePlugin({
  id: 106,
  name: 'rsync',
  description: 'builds the file list, and reads the files to send in order of name',
  programs: ['rsync'],
  serve: true,
  // Its sockets lead to the other rsync, which only asks for files. A list of names comes through a file or a pipe.
  quietSockets: true,
  on: 'list',
  graph(directory: Directory) {
    walk(directory, hasOption('a', '--archive') || hasOption('r', '--recursive'));
  },
});
