/**
 * A Get asks one table after another, newest first, and each answer costs a read. The first question gives away the
 * key, so the blocks that the older tables would read can all be fetched meanwhile.
 */
import { type Bytes, definePlugin, type Memory, type u32, warmMapping } from 'foreactor/plugin';

declare function leveldb_plan_lookup(table: Memory, key: Memory): u32;
declare function leveldb_planned_start(index: u32): Bytes;
declare function leveldb_planned_size(index: u32): u32;

export default definePlugin({
  id: 110,
  name: 'leveldb',
  description: 'fetches the blocks that a Get may need from all levels at once',
  wraps: 'leveldb::Table::InternalGet',
  binary: 'libleveldb.so',
  returnsObject: true,
  // LevelDB maps its first thousand tables, and reads only those beyond.
  ignores: ['open', 'read', 'close'],
  helpers: ['tables.cc'],
  libraries: ['leveldb'],
  graph(table: Memory, _options: Memory, key: Memory) {
    const blocks = leveldb_plan_lookup(table, key);
    for (let i = 0; i < blocks; i++) warmMapping(leveldb_planned_start(i), leveldb_planned_size(i));
  },
});
