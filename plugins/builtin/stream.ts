import { definePlugin, type Fd, fstat, pread } from 'foreactor/plugin';

export default definePlugin({
  id: 109,
  name: 'stream',
  description: 'reads ahead of sequential and strided reads, O_DIRECT among them',
  serve: true,
  on: 'read',
  graph(file: Fd, size: number, offset: number, stride: number) {
    const end = fstat(file).size;
    for (let at = offset; at >= 0 && at < end; at += stride) pread(file, size, at);
  },
});
