import { buffer, cast, definePlugin, type Fd, type Pointer, pwrite, type u64 } from 'foreactor/plugin';

declare function stamp(block: Pointer<u64>, offset: u64): void;

export default definePlugin({
  id: 8,
  name: 'many-writes',
  wraps: 'write_blocks',
  serve: true,
  helpers: ['many-writes.helper.c'],
  graph(file: Fd, offsets: Pointer<u64>, count: u64) {
    const block = cast<u64>(buffer(4096));
    for (let i = 0; i < count; i++) {
      stamp(block, offsets[i]);
      pwrite(file, block, 4096, offsets[i]);
    }
  },
});
