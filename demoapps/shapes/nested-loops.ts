import { AT_FDCWD, close, definePlugin, fstat, type i32, list, openat, openDirectory, pread } from 'foreactor/plugin';

export default definePlugin({
  id: 4,
  name: 'nested-loops',
  wraps: 'demo::sum_folder',
  serve: true,
  graph(path: string, flags: i32) {
    const folder = openDirectory(AT_FDCWD, path);
    for (const entry of list(folder)) {
      if (!entry.isFile) continue;
      const file = openat(folder, entry.name, flags);
      const blocks = Math.floor(fstat(file).size / 4096);
      for (let i = 0; i < blocks; i++) pread(file, 4096, i * 4096);
      close(file);
    }
    close(folder);
  },
});
