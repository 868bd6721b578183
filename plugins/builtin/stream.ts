import { definePlugin, type Fd, fstat, pread } from 'foreactor/plugin';

// The graph serves reads with O_DIRECT. The library's window for all other reads goes by this plugin's id and settings.
export default definePlugin({
  id: 109,
  name: 'stream',
  description: 'reads ahead in large files: in order, strided, scattered, mapped or O_DIRECT',
  serve: true,
  on: 'read',
  graph(file: Fd, size: number, offset: number, stride: number) {
    const end = fstat(file).size;
    for (let at = offset; at >= 0 && at < end; at += stride) pread(file, size, at);
  },
});
