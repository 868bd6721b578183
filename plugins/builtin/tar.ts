import { definePlugin, type Directory, guess } from 'foreactor/plugin';
import { readTree } from './shared/archive.js';

export default definePlugin({
  id: 104,
  name: 'tar',
  description: 'stats, opens and reads a tree that is being archived',
  programs: ['tar'],
  serve: true,
  on: 'list',
  graph(directory: Directory) {
    const sortOption = guess(3);
    readTree(directory, sortOption === 0 ? 'listing' : sortOption === 1 ? 'name' : 'inode');
  },
});
