import { close, definePlugin, type i32, lstat, open, type Pointer, pread, readlink, stat } from 'foreactor/plugin';

// While one path waits for its status, the loop goes on to the next.
function describe(path: string, follow: boolean): void {
  const status = follow ? stat(path) : lstat(path);
  if (status.isSymlink) {
    readlink(path);
  } else if (status.isFile && status.size > 0) {
    const file = open(path);
    pread(file, Math.min(status.size, 4096), 0);
    close(file);
  }
}

export default definePlugin({
  id: 3,
  name: 'branches',
  wraps: 'describe_paths',
  serve: true,
  graph(paths: Pointer<string>, count: i32, follow: boolean) {
    for (let i = 0; i < count; i++) describe(paths[i], follow);
  },
});
