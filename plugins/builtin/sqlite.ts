/**
 * Two leaves that SQLite has just read show what it is doing, if a page that it read before them names both. An inner
 * page names the leaves of a scan, and an index's leaf names the rows of a query that goes by that index. Pages are
 * only warmed, so one that is corrupt, or out of date beside a writer or a write-ahead log, costs a few wrong guesses.
 */
import { type Bytes, definePlugin, type Fd, mayLeave, type Pointer, pread, type u64 } from 'foreactor/plugin';
import {
  cellAt,
  cellCount,
  childAt,
  childFor,
  FILE_HEADER_BYTES,
  INDEX_INNER,
  INDEX_LEAF,
  peekPage,
  rootInSchema,
  rowidInIndex,
  rowidInTable,
  TABLE_INNER,
  TABLE_LEAF,
} from './shared/sqlite-pages.js';

const MOST_LEVELS = 8;
const MOST_SCHEMA_LEVELS = 2;
/** Rows in between may have been in SQLite's own cache. */
const NEAR_ENTRIES = 3;

function expectPage(file: Fd, size: number, number: number): void {
  pread(file, size, (number - 1) * size);
}

// ---- A scan, in either direction ----

function followScan(file: Fd, size: number, parent: Bytes, leaf: number, before: number): boolean {
  const last = cellCount(parent, 0);
  for (let at = 0; at <= last; at++) {
    if (childAt(parent, 0, at) !== leaf) continue;
    const step = at > 0 && childAt(parent, 0, at - 1) === before ? 1 : -1;
    if (step < 0 && (at === last || childAt(parent, 0, at + 1) !== before)) return false;
    mayLeave();
    for (at += step; at >= 0 && at <= last; at += step) expectPage(file, size, childAt(parent, 0, at));
    return true;
  }
  return false;
}

// ---- Rows in the order of an index ----

/** How many inner pages lie on the way from this root to a row, if that is on this leaf; or 0. */
function levelsAbove(file: Fd, size: number, root: number, rowid: number, leaf: number): number {
  let number = root;
  for (let levels = 1; number > 1 && levels <= MOST_LEVELS; levels++) {
    const page = peekPage(file, size, number);
    if (page[0] !== TABLE_INNER) break;
    number = childFor(page, rowid);
    if (number === leaf) return levels;
  }
  return 0;
}

/** No page says which table it is of. So each one in the schema is asked for a row of the leaf's. */
function findRoot(file: Fd, size: number, schema: number, level: number, rowid: number, leaf: number): number {
  const page = peekPage(file, size, schema);
  const start = schema === 1 ? FILE_HEADER_BYTES : 0;
  const count = cellCount(page, start);
  for (let at = 0; page[start] === TABLE_LEAF && at < count; at++) {
    const root = rootInSchema(cellAt(page, start, at));
    if (levelsAbove(file, size, root, rowid, leaf)) return root;
  }
  for (let at = 0; page[start] === TABLE_INNER && level < MOST_SCHEMA_LEVELS && at <= count; at++) {
    const root = findRoot(file, size, childAt(page, start, at), level + 1, rowid, leaf);
    if (root) return root;
  }
  return 0;
}

function expectRow(file: Fd, size: number, root: Bytes, levels: number, rowid: number): void {
  let number = childFor(root, rowid);
  for (let level = 1; level < levels; level++) number = childFor(peekPage(file, size, number), rowid);
  expectPage(file, size, number);
}

function holds(leaf: Bytes, rowid: number): boolean {
  return rowid >= rowidInTable(leaf, 0) && rowid <= rowidInTable(leaf, cellCount(leaf, 0) - 1);
}

/** 1 or -1 for the direction in which the index leads from the leaf `before` to its entry `at`; or 0. */
function stepTo(index: Bytes, size: number, at: number, before: Bytes): number {
  for (let gap = 1; gap <= NEAR_ENTRIES; gap++) {
    if (at - gap >= 0 && holds(before, rowidInIndex(index, size, at - gap))) return 1;
    if (at + gap < cellCount(index, 0) && holds(before, rowidInIndex(index, size, at + gap))) return -1;
  }
  return 0;
}

function followIndex(file: Fd, size: number, index: Bytes, leaf: Bytes, leafNumber: number, before: Bytes): boolean {
  const count = cellCount(index, 0);
  const lowest = rowidInTable(leaf, 0);
  const highest = rowidInTable(leaf, cellCount(leaf, 0) - 1);
  for (let at = 0; at < count; at++) {
    const rowid = rowidInIndex(index, size, at);
    const step = rowid >= lowest && rowid <= highest ? stepTo(index, size, at, before) : 0;
    if (!step) continue;
    const root = findRoot(file, size, 1, 1, rowid, leafNumber);
    const levels = levelsAbove(file, size, root, rowid, leafNumber);
    if (!levels) return false;
    const rootPage = peekPage(file, size, root);
    mayLeave();
    for (at += step; at >= 0 && at < count; at += step)
      expectRow(file, size, rootPage, levels, rowidInIndex(index, size, at));
    return true;
  }
  return false;
}

export default definePlugin({
  id: 116,
  name: 'sqlite',
  description: 'reads ahead of scans and of queries by an index, in any program that has a SQLite database open',
  on: 'seek',
  header: 'SQLite format 3',
  graph(file: Fd, size: number, count: number, offsets: Pointer<u64>, pages: Bytes) {
    const type = pages[0];
    if (type !== TABLE_LEAF && type !== INDEX_LEAF) return;
    let age = 1;
    while (age < count && pages[age * size] !== type) age++;
    if (age === count) return;
    const leaf = offsets[0] / size + 1;
    const before = offsets[age] / size + 1;
    // The kernel reads ahead of pages that follow each other.
    if (leaf === before + 1) return;

    let hasTriedIndex = type !== TABLE_LEAF;
    for (let older = 1; older < count; older++) {
      const page = pages.plus(older * size);
      const isParent = page[0] === (type === TABLE_LEAF ? TABLE_INNER : INDEX_INNER);
      if (isParent && older > age && followScan(file, size, page, leaf, before)) return;
      if (page[0] !== INDEX_LEAF || hasTriedIndex) continue;
      if (older > age && followIndex(file, size, page, pages, leaf, pages.plus(age * size))) return;
      hasTriedIndex = true;
    }
  },
});
