import { definePlugin, type Fd, type i32, type Pointer, pwrite } from 'foreactor/plugin';

export default definePlugin({
  id: 1,
  name: 'write-blocks',
  wraps: 'replay',
  serve: true,
  graph(count: i32, file: Fd, stride: Pointer<i32>) {
    for (let i = 0; i < count; i++) pwrite(file, 'xxxxxxxx', 8, i * stride[0]);
  },
});
