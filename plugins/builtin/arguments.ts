import { definePlugin, mayLeave, open, stat, warm } from 'foreactor/plugin';

export default definePlugin({
  id: 108,
  name: 'arguments',
  description: 'opens and reads the files that are named on the command line',
  serve: true,
  on: 'start',
  graph(args: readonly string[]) {
    mayLeave(); // as `grep -q` does, at its first match
    for (const path of args) {
      if (path.startsWith('-')) continue;
      stat(path);
      warm(open(path));
    }
  },
});
