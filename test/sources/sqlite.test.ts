/** The plugin for SQLite, on local storage. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { writeFiles } from '../support/plugins.js';
import { ENGINES, GRAPH, outcome, run, SANITIZER } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';
import { makeDatabase, PYTHON_CLIENT, QUERIES, type Shape } from './databases.js';
import { callsOfUse, expectForeseen } from './support.js';

const PAGE_BYTES = 4096;
const SCAN = QUERIES['a scan'];
const usual = makeDatabase();

const SHAPES: Record<string, Shape> = {
  'pages of 4096 bytes': {},
  'pages of 512 bytes': { pageBytes: 512 },
  'pages of 65536 bytes': { pageBytes: 65536, rows: 1009 },
  'a schema of many pages': { otherTables: 200 },
  'WITHOUT ROWID': { withoutRowid: true },
};

test.concurrent.for(Object.entries(SHAPES))('%s', async ([, shape]) => {
  const cwd = makeDatabase(shape);
  // The index of a table WITHOUT ROWID names no rowids, so only scans are followed there.
  for (const query of Object.values(QUERIES).slice(0, shape.withoutRowid ? 2 : undefined)) {
    const { plain } = await expectForeseen(['sqlite3', 'db', query], GRAPH.sqlite, 30, { cwd });
    expect(plain).toMatchObject({ status: 0, stderr: '' });
  }
});

// Python is slow to start under a sanitizer.
describe.skipIf(SANITIZER).concurrent("by Python's module", () => {
  test.for(Object.entries(QUERIES))('%s', async ([, query]) => {
    const { plain } = await expectForeseen(['python3', '-c', PYTHON_CLIENT, query], GRAPH.sqlite, 100, { cwd: usual });
    expect(plain).toMatchObject({ status: 0, stderr: '' });
  });

  /** A client that stops in the middle of a scan, while another process tries to change the table. */
  const BESIDE_A_WRITER = `
import sqlite3, subprocess, sys, time
db = sqlite3.connect("db")
rows = db.execute("${SCAN}")
print(rows.fetchmany(1000))
time.sleep(float(sys.argv[1]))
change = "UPDATE t SET body = 'changed' WHERE id % 3 = 0; DELETE FROM t WHERE id % 7 = 0; PRAGMA wal_checkpoint"
writer = subprocess.run(["sqlite3", "db", change], capture_output=True, text=True)
print(rows.fetchall(), "writer:", writer.stderr or "done")
print(db.execute("${SCAN}").fetchall())`;

  test("the program's locks stay held when helpers close the file", async () => {
    // Helpers end when they have been idle for most of a second.
    const command = ['python3', '-c', BESIDE_A_WRITER, '0.9'];
    const { plain } = await expectForeseen(command, GRAPH.sqlite, 100, { cwd: usual });
    expect(plain.stdout).toMatch(/writer: .*database is locked/);
  });

  test('in WAL mode beside a writer', async () => {
    const cwd = () => makeDatabase({ wal: true });
    const { plain } = await expectForeseen(['python3', '-c', BESIDE_A_WRITER, '0'], GRAPH.sqlite, 100, { cwd });
    expect(plain.stdout).toMatch(/^[^\n]*\n((?!'ch').)* writer: done\n.*'ch'/);
  });
});

test('single look-ups start no helper', async () => {
  const lookUps = Array.from({ length: 200 }, (_, n) => `SELECT rank FROM t WHERE id = ${(n * 1237) % 3001};`);
  const options = { graphs: [GRAPH.sqlite], cwd: usual, input: lookUps.join('\n') };
  const plain = await run('plain', ['sqlite3', 'db'], options);
  const ours = await run('pool', ['sqlite3', 'db'], options);
  expect(outcome(ours)).toEqual(outcome(plain));
  expect(ours.counters.seen).toBeGreaterThan(100);
  expect(ours.counters).toMatchObject({ preIssued: 0, engines: [] });
});

describe('a corrupt file', () => {
  const noise = (seed: number) => () => (seed = (seed * 48271) % 0x7fffffff) & 0xff;
  const cellOf = (page: Buffer, index: number) => page.readUInt16BE((page[0] < 10 ? 12 : 8) + 2 * index);
  const cells = (page: Buffer) => page.readUInt16BE(3);
  /** Changes the later children of each inner page of the table, so that the scan gets under way first. */
  const children = (childOf: (own: number) => number) => (page: Buffer, own: number) => {
    if (page[0] !== 5) return;
    for (let at = 60; at < cells(page); at += 2) page.writeUInt32BE(childOf(own), cellOf(page, at));
    page.writeUInt32BE(childOf(own), 8);
  };

  const DAMAGE: Record<string, (page: Buffer, number: number) => unknown> = {
    cycles: children((own) => own),
    'children past the end': children(() => 0xffffffff),
    'children numbered 0': children(() => 0),
    'wild cell pointers': (page) => [5, 10].includes(page[0]) && cells(page) > 100 && page.fill(0xff, 160, 200),
    'wild counts of cells': (page, number) => number % 40 === 0 && page.fill(0xff, 3, 5),
    'pages that look encrypted': (page, number) => number % 100 === 0 && page.set(page.map(noise(number))),
  };

  test.concurrent.for(Object.entries(DAMAGE))('with %s', async ([, damage]) => {
    const bytes = readFileSync(join(usual, 'db'));
    for (let at = PAGE_BYTES; at < bytes.length; at += PAGE_BYTES)
      damage(bytes.subarray(at, at + PAGE_BYTES), at / PAGE_BYTES + 1);
    const input = Object.values(QUERIES).join(';\n') + ';';
    const options = { graphs: [GRAPH.sqlite], cwd: writeFiles(newFolder(), { db: bytes }), input };
    const plain = await run('plain', ['sqlite3', 'db'], options);
    expect(plain.stderr).toContain('malformed');
    for (const engine of ENGINES) {
      const ours = await run(engine, ['sqlite3', 'db'], options);
      expect(outcome(ours)).toEqual(outcome(plain));
      expect(callsOfUse(ours)).toBeGreaterThan(0);
    }
  });

  test('that is noise after its header, read in any order', async () => {
    const bytes = Buffer.alloc(500 * PAGE_BYTES).map(noise(1));
    for (let page = 1; page < 500; page++) bytes[page * PAGE_BYTES] = [13, 5, 13, 10, 2][page % 5];
    Buffer.from('SQLite format 3\0').copy(bytes);
    const reader =
      'open DB, "db"; for (0..999) { sysseek DB, $_ * 211 % 500 * 4096, 0; sysread DB, $_, 4096; print ord }';
    const options = { graphs: [GRAPH.sqlite], cwd: writeFiles(newFolder(), { db: Buffer.from(bytes) }) };
    const ours = await run('pool', ['perl', '-e', reader], options);
    expect(outcome(ours)).toEqual(outcome(await run('plain', ['perl', '-e', reader], options)));
    expect(ours.counters.seen).toBeGreaterThan(900);
    expect(ours.counters.preIssued).toBeLessThan(100);
  });
});
