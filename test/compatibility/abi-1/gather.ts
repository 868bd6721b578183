import { definePlugin, type Fd, type Pointer, pread, pwrite, type u64 } from 'foreactor/plugin';

export default definePlugin({
  id: 3,
  name: 'gather',
  wraps: 'gather',
  serve: true,
  graph(input: Fd, output: Fd, pages: Pointer<u64>, count: u64) {
    for (let i = 0; i < count; i++) pwrite(output, pread(input, 4096, pages[i] * 4096), 4096, i * 4096);
  },
});
