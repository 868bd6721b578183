/** Whole jobs, of the kinds that people report as slow on network storage: the files of each, and its command. */
import { execFileSync } from 'node:child_process';
import { mkdirSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Bench } from './harness.js';

export interface Job {
  /** Fills an empty folder, which is then the command's working directory. */
  setUp(folder: string): void;
  readonly argv: readonly string[];
  readonly environment?: Readonly<Record<string, string>>;
}

/** By its whole path, since a version manager's wrapper would add its own start-up to both sides. */
export const PYTHON = '/usr/bin/python3';

/** Whole seconds, which every kind of storage keeps. */
const WRITTEN_S = 1_700_000_000;

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, n) => n);
}

export function writeInto(folder: string, name: string, contents: string, modifiedS = WRITTEN_S): void {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, contents);
  utimesSync(path, modifiedS, modifiedS);
}

export function runIn(folder: string, program: string, ...words: string[]): void {
  execFileSync(program, words, { cwd: folder, env: { ...process.env, SOURCE_DATE_EPOCH: undefined } });
}

/** Sets a job up where it is alone in its parent, as `mountTree` needs. */
export function treeOfJob(bench: Bench, job: Job): string {
  const tree = join(bench.folder(), 'tree');
  mkdirSync(tree);
  job.setUp(tree);
  return tree;
}

const SUM_MODULES = `
import sys, app
found = [module.value for name, module in sys.modules.items() if name.startswith('package') and '.' in name]
print(len(found), sum(found))
`;

/** 600 compiled modules of 40 packages, in an order of the program's own. */
function importJob(nameOf: (module: number) => string): Job {
  return {
    setUp(folder) {
      for (const p of range(40)) {
        for (const m of range(20)) {
          const source = `value = ${p * m}\ntext = "${`${m}`.padStart(3000)}"\n`;
          writeInto(folder, `site/package${p}/${nameOf(m)}.py`, source);
        }
        const imports = range(15).map((m) => `from . import ${nameOf((m * 7 + p) % 20)}\n`);
        writeInto(folder, `site/package${p}/__init__.py`, imports.join(''));
      }
      const imports = range(40).map((p) => `import package${(p * 17) % 40}\n`);
      writeInto(folder, 'site/app.py', imports.join(''));
      runIn(folder, PYTHON, '-m', 'compileall', '-q', 'site');
    },
    argv: [PYTHON, '-B', '-c', SUM_MODULES],
    environment: { PYTHONPATH: 'site' },
  };
}

export const pythonImport = importJob((m) => `module${m}`);
/** A tenth of the modules have other names. */
export const renamedModules = importJob((m) => `${m % 10 ? 'module' : 'renamed'}${m}`);

const MAKEFILE = `objects := $(patsubst src/%.c,obj/%.o,$(wildcard src/*/*.c))
all: $(objects) ; @echo $(words $^) objects are up to date
obj/%.o: src/%.c ; @echo stale: $@
-include $(objects:.o=.d)
`;

/** Nothing to rebuild among 600 objects, each with a file that names ten headers. */
export const makeNoop: Job = {
  setUp(folder) {
    for (const d of range(50)) {
      for (const f of range(12)) {
        const unit = `part${d}/unit${f}`;
        const headers = range(10).map((h) => `include/part${(d + h * 7) % 50}/unit${(f + h) % 12}.h`);
        writeInto(folder, `src/${unit}.c`, `int unit_${d}_${f};\n`);
        writeInto(folder, `include/${unit}.h`, `extern int unit_${d}_${f};\n`);
        writeInto(folder, `obj/${unit}.d`, `obj/${unit}.o: ${headers.join(' ')}\n`);
        writeInto(folder, `obj/${unit}.o`, 'object\n', WRITTEN_S + 1000);
      }
    }
    writeInto(folder, 'Makefile', MAKEFILE);
  },
  argv: ['make'],
  // It must not know of the make that runs the benchmarks.
  environment: { MAKEFLAGS: '', MAKELEVEL: '0' },
};

const WRITE_IMAGES = `
import os, random
from PIL import Image
noise = random.Random(1)
for label in range(20):
    os.makedirs(f'train/class{label}')
    for n in range(60):
        Image.frombytes('RGB', (48, 48), noise.randbytes(48 * 48 * 3)).save(f'train/class{label}/{n}.png')
`;

const LOAD_IMAGES = `
import os, random, zlib
from PIL import Image
paths = []
for label in sorted(os.listdir('train')):
    paths += [f'train/{label}/{name}' for name in sorted(os.listdir(f'train/{label}'))]
random.Random(int(os.environ['SEED'])).shuffle(paths)
checksum = 0
for path in paths:
    with Image.open(path) as image:
        checksum = zlib.crc32(image.tobytes(), checksum)
print(len(paths), checksum)
`;

/** Lists a folder for each class, and decodes 1,200 images in a shuffled order. */
export const imageLoader: Job = {
  setUp: (folder) => runIn(folder, PYTHON, '-c', WRITE_IMAGES),
  argv: [PYTHON, '-c', LOAD_IMAGES],
  environment: { SEED: '2' },
};

/** A tenth of the images have other names, which sort as the old ones did. */
export const renamedImages: Job = {
  ...imageLoader,
  setUp(folder) {
    imageLoader.setUp(folder);
    for (const label of range(20)) {
      const stems = range(6).map((n) => join(folder, `train/class${label}/${10 * n}`));
      for (const stem of stems) renameSync(`${stem}.png`, `${stem}.new.png`);
    }
  },
};

/** The same images in another order, which is the worst way for a recording to be wrong: it has every call. */
export const reshuffledImages: Job = { ...imageLoader, environment: { SEED: '3' } };

const WRITE_NOTES = `
CREATE TABLE notes (id INTEGER PRIMARY KEY, rank INTEGER, body TEXT);
INSERT INTO notes
  SELECT value, value * value % 1000003 * 7919 % 1000003, printf('%900d', value) FROM generate_series(1, 60000);
CREATE INDEX by_rank ON notes (rank);
`;

/** Goes by an index to 2,500 rows that are scattered over 60 MB, with one read of 4 kB for each. */
export const sqliteQuery: Job = {
  setUp: (folder) => runIn(folder, 'sqlite3', 'notes.db', WRITE_NOTES),
  argv: ['sqlite3', '-readonly', 'notes.db', 'SELECT id, trim(body) FROM notes ORDER BY rank LIMIT 2500'],
};
