/** SQLite's pages, as https://sqlite.org/fileformat2.html describes them. They are numbered from 1. */
import { type Bytes, cast, type Fd, peek, type u16be, type u32be, type u8 } from 'foreactor/plugin';

export const INDEX_INNER = 2;
export const TABLE_INNER = 5;
export const INDEX_LEAF = 10;
export const TABLE_LEAF = 13;

/** The first page has the file's header before its own. */
export const FILE_HEADER_BYTES = 100;

export function peekPage(file: Fd, size: number, number: number): Bytes {
  return cast<u8>(peek(file, size, (number - 1) * size));
}

function varint(bytes: Bytes): number {
  let value = 0;
  for (let i = 0; i < 8; i++) {
    value = value * 128 + (bytes[i] & 127);
    if (bytes[i] < 128) return value;
  }
  return value * 256 + bytes[8];
}

function afterVarint(bytes: Bytes): Bytes {
  let length = 1;
  while (length < 9 && bytes[length - 1] >= 128) length++;
  return bytes.plus(length);
}

// ---- Cells. `start` is where the page's header is. ----

export function cellCount(page: Bytes, start: number): number {
  return cast<u16be>(page.plus(start + 3))[0];
}

export function cellAt(page: Bytes, start: number, index: number): Bytes {
  return page.plus(cast<u16be>(page.plus(start + (page[start] <= TABLE_INNER ? 12 : 8)))[index]);
}

/** An inner page has one child more than it has cells. */
export function childAt(page: Bytes, start: number, index: number): number {
  return cast<u32be>(index < cellCount(page, start) ? cellAt(page, start, index) : page.plus(start + 8))[0];
}

/** The child of a table's inner page under which this row lies. */
export function childFor(page: Bytes, rowid: number): number {
  let low = 0;
  let high = cellCount(page, 0);
  while (low < high) {
    const middle = (low + high) >> 1;
    if (varint(cellAt(page, 0, middle).plus(4)) < rowid) low = middle + 1;
    else high = middle;
  }
  return childAt(page, 0, low);
}

export function rowidInTable(leaf: Bytes, index: number): number {
  return varint(afterVarint(cellAt(leaf, 0, index)));
}

// ---- Records: a header that gives each column's type, and then their values ----

function sizeOfType(type: number): number {
  if (type >= 12) return Math.floor((type - 12) / 2);
  return type <= 4 ? type : type === 5 ? 6 : type <= 7 ? 8 : 0;
}

function integerOfType(type: number, bytes: Bytes): number {
  let value = type === 9 ? 1 : 0;
  for (let i = 0; type <= 6 && i < sizeOfType(type); i++) value = value * 256 + bytes[i];
  return value;
}

/** The last column of an index's entry. It is 0 for an entry so long that its end lies on another page. */
export function rowidInIndex(leaf: Bytes, size: number, index: number): number {
  const cell = cellAt(leaf, 0, index);
  const length = varint(cell);
  if (length > ((size - 12) * 64) / 255 - 23) return 0;
  const record = afterVarint(cell);
  const type = record[varint(record) - 1];
  return type > 9 ? 0 : integerOfType(type, record.plus(length - sizeOfType(type)));
}

/** The fourth column of a row of the schema. */
export function rootInSchema(cell: Bytes): number {
  const record = afterVarint(afterVarint(cell));
  let types = afterVarint(record);
  let at = varint(record);
  for (let column = 0; column < 3; column++) {
    at += sizeOfType(varint(types));
    types = afterVarint(types);
  }
  return integerOfType(varint(types), record.plus(at));
}
