import { buffer, cast, copyBytes, definePlugin, pwrite } from 'foreactor/plugin';
import type { Fd, Pointer, u32, u64 } from 'foreactor/plugin';
import { BTREE_FANOUT, BTREE_PAGE_BYTES, type Entry, type Node } from './layout.js';

const ENTRY_BYTES = 16;

export default definePlugin({
  id: 21,
  name: 'btree-load',
  description: 'writes the nodes of a level side by side',
  wraps: 'btree_write_level',
  serve: true,
  headers: ['btree.h'],
  graph(file: Fd, level: u32, firstPage: u64, entries: Pointer<Entry>, count: u64) {
    for (let i = 0; i === 0 || i * BTREE_FANOUT < count; i++) {
      const node = cast<Node>(buffer(BTREE_PAGE_BYTES))[0];
      node.page = firstPage + i;
      node.level = level;
      node.count = Math.min(BTREE_FANOUT, count - i * BTREE_FANOUT);
      copyBytes(node.entries, entries.plus(i * BTREE_FANOUT), node.count * ENTRY_BYTES);
      pwrite(file, node, BTREE_PAGE_BYTES, node.page * BTREE_PAGE_BYTES);
    }
  },
});
