import { definePlugin, type Directory, list, lstat, mayLeave, openDirectory, sorted } from 'foreactor/plugin';

/** The generator gets each directory's names from the sender, with files first, and looks at what the target has. */
function walk(directory: Directory): void {
  const entries = sorted(list(directory), 'path');
  for (const entry of entries) if (!entry.isDirectory) lstat(directory, entry.name);
  for (const entry of entries) if (entry.isDirectory) lstat(directory, entry.name);
  for (const entry of entries) if (entry.isDirectory) walk(openDirectory(directory, entry.name));
}

export default definePlugin({
  id: 113,
  name: 'rsync-target',
  description: 'lists and stats the tree that rsync is bringing up to date',
  programs: ['rsync'],
  on: 'mirror',
  graph(target: Directory) {
    mayLeave();
    walk(target);
  },
});
