import { definePlugin, mayLeave } from 'foreactor/plugin';
import { visitPath } from './shared/paths.js';

export default definePlugin({
  id: 115,
  name: 'names',
  description: 'opens and reads the files in a list that the program has read',
  serve: true,
  on: 'names',
  graph(paths: readonly string[]) {
    mayLeave();
    for (const path of paths) visitPath(path);
  },
});
