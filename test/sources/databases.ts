/** SQLite databases whose pages lie scattered, and queries that read many of them. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { newFolder } from '../transparency/harness.js';

export interface Shape {
  pageBytes?: number;
  /** A prime. */
  rows?: number;
  withoutRowid?: boolean;
  otherTables?: number;
  wal?: boolean;
}

/** Makes `db` in the folder. Rows go in out of order, so that leaves split all over, and `rank` has yet another order. */
export function makeDatabase(shape: Shape = {}, folder = newFolder()): string {
  const { pageBytes = 4096, rows = 3001, withoutRowid = false, otherTables = 0, wal = false } = shape;
  // The cells of an index, as which a table WITHOUT ROWID is kept, overflow at a quarter of a page.
  const rowBytes = pageBytes / 8;
  const others = Array.from({ length: otherTables }, (_, n) => `CREATE TABLE other${n}(${'long'.repeat(50)});`);
  const input = `PRAGMA page_size = ${pageBytes}; PRAGMA synchronous = OFF; BEGIN; ${others.join('\n')}
    CREATE TABLE t(id INTEGER PRIMARY KEY, rank INTEGER, body TEXT) ${withoutRowid ? 'WITHOUT ROWID' : ''};
    INSERT INTO t SELECT value * 377 % ${rows}, value * 191 % ${rows}, printf('%.*c', ${rowBytes}, char(97 + value % 26))
      FROM generate_series(1, ${rows});
    CREATE INDEX by_rank ON t(rank); COMMIT; ${wal ? 'PRAGMA journal_mode = WAL;' : ''}`;
  execFileSync('sqlite3', ['-bail', join(folder, 'db')], { input });
  return folder;
}

const SELECT = 'SELECT id, substr(body, 1, 2) FROM t';
export const QUERIES = {
  'a scan': `${SELECT} ORDER BY id`,
  'a scan backwards': `${SELECT} ORDER BY id DESC`,
  'a query by an index': `${SELECT} INDEXED BY by_rank WHERE rank < 400 ORDER BY rank`,
  'a query by an index, backwards': `${SELECT} INDEXED BY by_rank WHERE rank < 400 ORDER BY rank DESC`,
};

export const PYTHON_CLIENT = 'import sqlite3, sys; print(sqlite3.connect("db").execute(sys.argv[1]).fetchall())';
