import { cast, definePlugin, type Fd, pread, type Struct, type u32, type u64 } from 'foreactor/plugin';
import { BTREE_PAGE_BYTES, type Node } from './layout.js';

interface Tree extends Struct<'struct btree'> {
  fd: Fd;
  root_level: u32;
  root_page: u64;
}

function scanNode(file: Fd, page: number, level: number, low: number, high: number): void {
  const data = pread(file, BTREE_PAGE_BYTES, page * BTREE_PAGE_BYTES);
  if (level === 0) return;
  const node = cast<Node>(data)[0];
  for (let i = 0; i < node.count && node.entries[i].key <= high; i++) {
    const endsBeforeRange = i + 1 < node.count && node.entries[i + 1].key <= low;
    if (!endsBeforeRange) scanNode(file, node.entries[i].value, level - 1, low, high);
  }
}

export default definePlugin({
  id: 20,
  name: 'btree-scan',
  description: 'reads the nodes of a range as soon as their parent is known',
  wraps: 'btree_scan',
  serve: true,
  headers: ['btree.h'],
  graph(tree: Tree, low: u64, high: u64) {
    scanNode(tree.fd, tree.root_page, tree.root_level, low, high);
  },
});
