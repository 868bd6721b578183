import { definePlugin, type Fd, pread, pwrite, type u64 } from 'foreactor/plugin';

const CHUNK = 16384;

export default definePlugin({
  id: 10,
  name: 'linked-copy',
  wraps: 'copy_bytes',
  serve: true,
  graph(input: Fd, output: Fd, size: u64) {
    for (let offset = 0; offset < size; offset += CHUNK) {
      const wanted = Math.min(CHUNK, size - offset);
      pwrite(output, pread(input, wanted, offset), wanted, offset);
    }
  },
});
