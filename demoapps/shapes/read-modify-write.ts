import { cast, copyOf, definePlugin, type Fd, type i32, type Pointer, pread, pwrite, type u32 } from 'foreactor/plugin';

export default definePlugin({
  id: 6,
  name: 'read-modify-write',
  wraps: 'count_visits',
  serve: true,
  graph(file: Fd, blocks: Pointer<u32>, count: i32) {
    for (let i = 0; i < count; i++) {
      const offset = blocks[i] * 4096;
      const block = cast<u32>(copyOf(pread(file, 4096, offset), 4096));
      block[0] += 1;
      pwrite(file, block, 4096, offset);
    }
  },
});
