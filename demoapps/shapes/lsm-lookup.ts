import { definePlugin, type Fd, mayLeave, open, pread } from 'foreactor/plugin';
import type { i32, Pointer, Struct, u64 } from 'foreactor/plugin';

interface Table extends Struct<'demo::Table'> {
  path: string;
  fd: i32;
  blocks: u64;
}

interface Store extends Struct<'demo::Store'> {
  tables: Pointer<Table>;
  table_count: i32;
  open_flags: i32;
}

export default definePlugin({
  id: 11,
  name: 'lsm-lookup',
  wraps: 'demo::Store::get',
  serve: true,
  headers: ['lsm-lookup.h'],
  graph(store: Store, key: u64) {
    for (let i = 0; i < store.table_count; i++) {
      const table = store.tables[i];
      const file: Fd = table.fd < 0 ? open(table.path, store.open_flags) : table.fd;
      pread(file, 4096, (key % table.blocks) * 4096);
      mayLeave();
    }
  },
});
