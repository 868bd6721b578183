/** The parts of btree.h that the plugins use. */
import type { Pointer, Struct, u32, u64 } from 'foreactor/plugin';

export declare const BTREE_PAGE_BYTES: number, BTREE_FANOUT: number;

export interface Entry extends Struct<'struct btree_entry'> {
  key: u64;
  value: u64;
}

export interface Node extends Struct<'struct btree_node'> {
  page: u64;
  level: u32;
  count: u32;
  entries: Pointer<Entry>;
}
