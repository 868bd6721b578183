import { definePlugin, mayLeave } from 'foreactor/plugin';
import { visitPath } from './shared/paths.js';

export default definePlugin({
  id: 108,
  name: 'arguments',
  description: 'opens and reads the files that are named on the command line',
  serve: true,
  on: 'start',
  graph(args: readonly string[]) {
    mayLeave(); // as `grep -q` does, at its first match
    for (const path of args) if (!path.startsWith('-')) visitPath(path);
  },
});
