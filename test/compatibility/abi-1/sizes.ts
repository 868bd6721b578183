import { definePlugin, type Directory, list, lstat, openDirectory, sorted } from 'foreactor/plugin';

function walk(directory: Directory): void {
  for (const entry of sorted(list(directory), 'listing')) {
    lstat(directory, entry.name);
    if (entry.isDirectory && !entry.name.startsWith('.')) walk(openDirectory(directory, entry.name));
  }
}

export default definePlugin({ id: 2, name: 'sizes', programs: ['du'], on: 'list', graph: walk });
