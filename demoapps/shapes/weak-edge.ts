import { definePlugin, type Fd, mayLeave, pread, pwrite, type u64 } from 'foreactor/plugin';

export default definePlugin({
  id: 5,
  name: 'weak-edge',
  wraps: 'tick_off_blocks',
  serve: true,
  graph(input: Fd, ticks: Fd, blocks: u64) {
    for (let i = 0; i < blocks; i++) {
      pread(input, 4096, i * 4096);
      mayLeave(); // the reads beyond this go ahead, and the writes wait
      pwrite(ticks, 'x', 1, i);
    }
  },
});
