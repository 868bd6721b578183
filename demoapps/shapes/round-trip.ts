import { type Bytes, close, definePlugin, O_CREAT, O_EXCL, O_RDWR, open, pread, pwrite } from 'foreactor/plugin';
import type { u64 } from 'foreactor/plugin';

export default definePlugin({
  id: 1,
  name: 'round-trip',
  wraps: 'round_trip',
  serve: true,
  graph(path: string, text: Bytes, size: u64) {
    const file = open(path, O_RDWR | O_CREAT | O_EXCL, 0o644);
    if (!file.ok) return;
    pwrite(file, text, size, 0);
    pread(file, size, 0);
    close(file);
  },
});
