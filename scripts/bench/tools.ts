import { join } from 'node:path';
import { packagePath } from '../../cli/paths.js';
import { TARGET } from './command.js';
import type { Bench, Suite } from './harness.js';
import { relativeTime } from './results.js';
import { listFiles, writeRandomFile } from './trees.js';
import { TREE_COMMANDS, type TreeCommand, withAndWithout } from './workloads.js';

const COLD = ['net', 'disk', 'local'] as const;
/** The least speed-up on each kind of storage that a row is timed on. */
type Targets = Partial<Record<(typeof COLD)[number], number>>;

const ATTRIBUTES: Targets = { net: 25, disk: 5, local: 1.2 };
const CONTENTS: Targets = { net: 25, disk: 15, local: 1.8 };
const COPYING: Targets = { net: 10, disk: 7, local: 1.3 };
const WARM_ONLY: Targets = { net: 1.5, disk: 8, local: 1.3 };

const TARGETS: Record<TreeCommand, Targets> = {
  'du -s': ATTRIBUTES,
  'find -size': ATTRIBUTES,
  'ls -lR': ATTRIBUTES,
  'grep -r': CONTENTS,
  'tar c': CONTENTS,
  'cp -r': COPYING,
  'rsync -a': COPYING,
  'python os.walk': WARM_ONLY,
};

/** Packages lie deep, and a few large files hold most of their bytes, which leaves less waiting to hide. */
const MODULES_TARGETS = {
  'du -s': { net: 12, disk: 3 },
  'grep -r': { net: 10, disk: 8 },
  'tar c': { net: 10, disk: 8 },
  'cp -r': { net: 5, disk: 5 },
  'rsync -a': { disk: 5 },
} satisfies Partial<Record<TreeCommand, Targets>>;

/** As many as fit one command line with room to spare. */
const MOST_ARGUMENTS = 10_000;
const LARGE_FILE_MIB = 128;
/** Cached runs are short, and the difference that is looked for is small. */
const CACHED_ROUNDS_FACTOR = 15;

/** Setting a row up takes time, so it is done only for the rows that are selected. */
type SetUp = () => { directory: string; argv: readonly string[] };

async function timeCold(bench: Bench, row: string, targets: Targets, setUp: SetUp): Promise<void> {
  const offered = COLD.filter((storage) => storage in targets);
  await bench.row(row, offered, async (storage) => {
    const atLeast = targets[storage];
    const { directory, argv } = setUp();
    bench.record({
      row,
      storage,
      ...(await withAndWithout(bench, bench.place(storage, directory), { argv })),
      atLeast,
      limitsFetching: true,
    });
  });
}

async function timeCached(bench: Bench, row: string, atMost: number, rounds: number, setUp: SetUp): Promise<void> {
  await bench.row(row, ['cached'], async (storage) => {
    const { directory, argv } = setUp();
    const { baseline, subject } = await withAndWithout(bench, bench.place(storage, directory), { argv }, { rounds });
    bench.record({ row, storage, baseline, subject, figure: relativeTime(baseline, subject), atMost });
  });
}

export const tools: Suite = {
  name: 'tools',
  description: 'stock tools on a cold tree',
  isDefaultRow: (row, storage) => storage !== 'net' || row === 'du -s',
  async run(bench) {
    for (const [row, argv] of Object.entries(TREE_COMMANDS)) {
      await timeCold(bench, row, TARGETS[row as TreeCommand], () => ({ directory: bench.tree(), argv }));
    }
    await timeCold(bench, 'sha256sum', WARM_ONLY, () => {
      const directory = bench.tree();
      return { directory, argv: ['sha256sum', '--', ...listFiles(directory).slice(0, MOST_ARGUMENTS)] };
    });
  },
};

export const modules: Suite = {
  name: 'modules',
  description: "stock tools on this project's node_modules, cold and cached",
  // The other rows tell little that those of the C headers do not.
  isDefaultRow: (row, storage) => row === 'rsync -a' && storage === 'disk',
  async run(bench) {
    const { files } = bench.options;
    for (const [row, targets] of Object.entries(MODULES_TARGETS)) {
      const argv = TREE_COMMANDS[row as TreeCommand];
      const setUp: SetUp = () => ({ directory: bench.tree(files, packagePath('node_modules')), argv });
      await timeCold(bench, row, targets, setUp);
      await timeCached(bench, row, 1.05, bench.runs * CACHED_ROUNDS_FACTOR, setUp);
    }
  },
};

export const largeFiles: Suite = {
  name: 'large',
  description: `dd and cp on a cold file of ${LARGE_FILE_MIB} MiB`,
  async run(bench) {
    const directory = bench.folder();
    writeRandomFile(join(directory, 'large'), LARGE_FILE_MIB);
    const dd = ['dd', 'if=large', 'iflag=direct', 'bs=16k', 'status=none'];
    const cp = ['cp', 'large', TARGET];
    await timeCold(bench, 'dd iflag=direct', { net: 10, disk: 10, local: 2 }, () => ({ directory, argv: dd }));
    await timeCold(bench, 'cp of a large file', { net: 1.3, disk: 1.3, local: 1 }, () => ({ directory, argv: cp }));
    // Only within one file system does cp get to use copy_file_range, and only `disk` can take a new file.
    const cpBeside = ['sh', '-c', 'cp large copy && cksum copy'];
    await timeCold(bench, 'cp by copy_file_range', { disk: 1.3 }, () => ({ directory, argv: cpBeside }));
  },
};

export const overhead: Suite = {
  name: 'overhead',
  description: 'what the shim costs where it cannot help',
  async run(bench) {
    for (const [row, argv] of Object.entries(TREE_COMMANDS)) {
      await timeCached(bench, row, 1.05, bench.runs * CACHED_ROUNDS_FACTOR, () => ({ directory: bench.tree(), argv }));
    }
    const starting = (program: string) => () => ({
      directory: bench.folder(),
      argv: ['sh', '-c', `for i in $(seq 1000); do ${program}; done`],
    });
    await timeCached(bench, 'sh starting 1000 processes', 1.25, bench.runs * 3, starting('/bin/true'));
    await timeCached(bench, 'sh starting 1000 that open a file', 1.25, bench.runs * 3, starting('/bin/cat /dev/null'));
  },
};
