/** The programs of demoapps/, plain and with their plugins. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Failure } from '../../cli/errors.js';
import { packagePath } from '../../cli/paths.js';
import { type Command, runCommand } from './command.js';
import type { Bench, Suite, Variant } from './harness.js';
import type { Place, Storage } from './place.js';
import { NO_SLOWER, relativeTime, speedUp } from './results.js';

function demo(name: string): string {
  const program = packagePath(`build/demoapps/${name}`);
  if (existsSync(program)) return program;
  throw new Failure(`${program} is missing: run 'make demoapps'`);
}

/** What must happen around a run that changes files. Neither step is timed. */
interface Chores {
  before?(directory: string): void;
  /** Returns what stands for the changes. */
  after?(directory: string): string;
}

function variant(bench: Bench, place: Place, command: Command, chores: Chores = {}): Variant {
  const shim = command.shim && { ...bench.options, ...command.shim };
  return () =>
    place.use(async (directory) => {
      chores.before?.(directory);
      const sample = await runCommand({ ...command, shim }, directory, bench.options.stats);
      return { ...sample, output: `${sample.output} ${chores.after?.(directory) ?? ''}` };
    });
}

function plainAndPlugged(bench: Bench, place: Place, argv: string[], plugin: string, chores?: Chores) {
  return {
    plain: variant(bench, place, { argv }, chores),
    foreactor: variant(bench, place, { argv, shim: { plugin: [plugin] } }, chores),
  };
}

function digestOf(file: string): string {
  return createHash('sha1').update(readFileSync(file)).digest('hex');
}

const DIRECT_BLOCKS = 65_536;
const LOOP_DEPTH = 64;

/** Every block is on the disk, so that no write has to allocate one, and none holds what a run would write. */
function resetBlocks(directory: string): void {
  writeFileSync(join(directory, 'blocks'), Buffer.alloc(DIRECT_BLOCKS * 4096, 'block'), { flush: true });
}

const DIRECT_ROWS = [
  { row: 'direct reads', shape: 'many-reads', loopFlags: [], chores: {} },
  {
    row: 'direct writes',
    shape: 'many-writes',
    loopFlags: ['--overwrite'],
    chores: { before: resetBlocks, after: (directory: string) => digestOf(join(directory, 'blocks')) },
  },
];

export const directIo: Suite = {
  name: 'direct',
  description: `scattered 4 KiB O_DIRECT calls, against a hand-written io_uring loop of depth ${LOOP_DEPTH}`,
  async run(bench) {
    for (const { row, shape, loopFlags, chores } of DIRECT_ROWS) {
      await bench.row(row, ['local'], async (storage) => {
        const folder = bench.folder();
        resetBlocks(folder);
        const place = bench.place(storage, folder);
        const work = ['--direct', 'blocks', String(DIRECT_BLOCKS)];
        const loop = [demo('uring-loop'), ...loopFlags, ...work, String(LOOP_DEPTH)];
        const timings = await bench.alternate({
          ...plainAndPlugged(bench, place, [demo(shape), ...work], packagePath(`demoapps/shapes/${shape}.ts`), chores),
          io_uring: variant(bench, place, { argv: loop }, chores),
        });
        const { plain, io_uring: baseline, foreactor: subject } = timings;
        bench.record({ row, storage, baseline: plain, subject, atLeast: NO_SLOWER });
        const figure = { ...speedUp(baseline, subject), name: 'speed' };
        bench.record({ row, storage, baseline, subject, figure, atLeast: 0.9 });
      });
    }
  },
};

const TREE_RECORDS = { local: 10_000_000, disk: 1_000_000 };
const TREE_TARGETS = { local: 2, disk: 10 };

function takeNewTree(directory: string): string {
  const digest = digestOf(join(directory, 'new'));
  rmSync(join(directory, 'new'));
  return digest;
}

function treeVariants(bench: Bench, storage: keyof typeof TREE_RECORDS, work: string, flags: string[]) {
  const folder = bench.folder();
  const records = String(TREE_RECORDS[storage]);
  if (work === 'scan') execFileSync(demo('btree'), ['generate', 'tree', records], { cwd: folder });
  const argv = [demo('btree'), ...flags, ...(work === 'scan' ? ['sum', 'tree'] : ['generate', 'new', records])];
  const chores = work === 'scan' ? {} : { after: takeNewTree };
  return plainAndPlugged(bench, bench.place(storage, folder), argv, packagePath(`demoapps/btree/${work}.ts`), chores);
}

export const btree: Suite = {
  name: 'btree',
  description: 'a B+-tree of 10 million records on the local disk, and of 1 million on the simulated disk',
  async run(bench) {
    for (const direct of [true, false]) {
      for (const work of ['scan', 'load']) {
        const row = `${work} ${direct ? 'direct' : 'buffered'}`;
        await bench.row(row, ['local', 'disk'], async (storage) => {
          const { plain, foreactor } = await bench.alternate(
            treeVariants(bench, storage, work, direct ? ['--direct'] : []),
          );
          const atLeast = direct ? TREE_TARGETS[storage] : NO_SLOWER;
          bench.record({ row, storage, baseline: plain, subject: foreactor, atLeast });
        });
      }
    }
  },
};

const LEVELDB_RECORDS = '400000';
const COLD_LEVELS = ['--cold', '--keep-levels'];

/**
 * Mix c of YCSB is nothing but Gets. Left alone, the kernel reads this whole database within a few hundred of them, so
 * the data is cold only while the client keeps evicting it. The row that does not do so shows the start of a program.
 *
 * Gets also set off compactions, which leave two of the four levels after about 2,000 of them. So the data lies in
 * several levels only while the client holds those back. The rows that do not show what happens otherwise.
 */
const LEVELDB_ROWS: { row: string; storage: Storage; gets: number; flags: string[]; atLeast?: number }[] = [
  { row: 'Get cold uniform', storage: 'disk', gets: 4000, flags: [...COLD_LEVELS, '--uniform'], atLeast: 1.6 },
  { row: 'Get cold Zipfian', storage: 'disk', gets: 4000, flags: COLD_LEVELS, atLeast: 1.6 },
  { row: 'Get compacting uniform', storage: 'disk', gets: 4000, flags: ['--cold', '--uniform'] },
  { row: 'Get compacting Zipfian', storage: 'disk', gets: 4000, flags: ['--cold'] },
  { row: 'Get warming up', storage: 'disk', gets: 2000, flags: [] },
  { row: 'Get Zipfian', storage: 'cached', gets: 300_000, flags: [] },
];

export const leveldb: Suite = {
  name: 'leveldb',
  description: "Get in Debian's LevelDB: 400,000 records of 1 KB in several levels, with no Bloom filter",
  async run(bench) {
    const rows = LEVELDB_ROWS.filter(({ row, storage }) => bench.storages(row, [storage]).length > 0);
    if (rows.length === 0) return;
    const original = bench.folder();
    execFileSync(demo('ycsb'), ['load', 'db', LEVELDB_RECORDS], { cwd: original });

    // Reads set off compactions, so every run needs the database as it was. Slow storage forgets changes by itself.
    const restore = (directory: string): void => {
      rmSync(join(directory, 'db'), { recursive: true, force: true });
      cpSync(original, directory, { recursive: true });
      execFileSync('sync', ['--file-system', directory]);
    };
    for (const { row, storage, gets, flags, atLeast = NO_SLOWER } of rows) {
      await bench.row(row, [storage], async () => {
        const isCached = storage === 'cached';
        const place = bench.place(storage, isCached ? bench.folder() : original);
        const argv = [demo('ycsb'), 'run', ...flags, 'db', LEVELDB_RECORDS, 'c', String(gets)];
        const variants = plainAndPlugged(bench, place, argv, 'leveldb', isCached ? { before: restore } : {});
        const { plain, foreactor } = await bench.alternate(variants);
        const target = isCached ? { figure: relativeTime(plain, foreactor), atMost: 1.05 } : { atLeast };
        bench.record({ row, storage, baseline: plain, subject: foreactor, ...target });
      });
    }
  },
};
