import { definePlugin, type Fd, type Pointer, pread, type u64 } from 'foreactor/plugin';

export default definePlugin({
  id: 7,
  name: 'many-reads',
  wraps: 'read_blocks',
  serve: true,
  graph(file: Fd, offsets: Pointer<u64>, count: u64) {
    for (let i = 0; i < count; i++) pread(file, 4096, offsets[i]);
  },
});
