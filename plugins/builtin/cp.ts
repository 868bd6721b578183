import { definePlugin, type Directory } from 'foreactor/plugin';
import { readTree } from './shared/archive.js';

export default definePlugin({
  id: 105,
  name: 'cp',
  description: 'stats, opens and reads the source tree, in order of inode',
  programs: ['cp', 'mv'],
  serve: true,
  on: 'list',
  graph(directory: Directory) {
    readTree(directory, 'inode');
  },
});
