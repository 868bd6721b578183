import { type Bytes, copyOf, definePlugin, type Fd, pread, pwrite, type Struct, type u64 } from 'foreactor/plugin';

interface Masker extends Struct<'demo::Masker'> {
  input: Fd;
  output: Fd;
}

declare function mask_bytes(masker: Masker, bytes: Bytes, size: u64, offset: u64): void;

export default definePlugin({
  id: 9,
  name: 'transform',
  wraps: 'demo::Masker::mask_file',
  serve: true,
  headers: ['transform.h'],
  helpers: ['transform.helper.cc'],
  graph(masker: Masker, blocks: u64) {
    for (let offset = 0; offset < blocks * 4096; offset += 4096) {
      const block = copyOf(pread(masker.input, 4096, offset), 4096);
      mask_bytes(masker, block, 4096, offset);
      pwrite(masker.output, block, 4096, offset);
    }
  },
});
