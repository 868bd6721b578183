import { join } from 'node:path';
import { TARGET } from './command.js';
import type { Bench, Suite } from './harness.js';
import { relativeTime } from './results.js';
import { listFiles, writeRandomFile } from './trees.js';
import { TREE_COMMANDS, type TreeCommand, withAndWithout } from './workloads.js';

const COLD = ['net', 'disk', 'local'] as const;
type Targets = Record<(typeof COLD)[number], number>;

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

/** As many as fit one command line with room to spare. */
const MOST_ARGUMENTS = 10_000;
const LARGE_FILE_MIB = 128;
/** Cached runs are short, and the difference that is looked for is small. */
const CACHED_ROUNDS_FACTOR = 15;

async function timeCold(
  bench: Bench,
  row: string,
  targets: Targets,
  directory: () => string,
  argv: () => readonly string[],
): Promise<void> {
  for (const storage of bench.storages(row, COLD)) {
    const timings = await withAndWithout(bench, bench.place(storage, directory()), { argv: argv() });
    bench.record({ row, storage, ...timings, atLeast: targets[storage] });
  }
}

export const tools: Suite = {
  name: 'tools',
  description: 'stock tools on a cold tree',
  async run(bench) {
    const tree = (): string => bench.tree();
    for (const [row, argv] of Object.entries(TREE_COMMANDS)) {
      await timeCold(bench, row, TARGETS[row as TreeCommand], tree, () => argv);
    }
    await timeCold(bench, 'sha256sum', WARM_ONLY, tree, () => [
      'sha256sum',
      '--',
      ...listFiles(tree()).slice(0, MOST_ARGUMENTS),
    ]);
  },
};

export const largeFiles: Suite = {
  name: 'large',
  description: `dd and cp on a cold file of ${LARGE_FILE_MIB} MiB`,
  async run(bench) {
    const folder = bench.folder();
    writeRandomFile(join(folder, 'large'), LARGE_FILE_MIB);
    const dd = ['dd', 'if=large', 'iflag=direct', 'bs=16k', 'status=none'];
    await timeCold(
      bench,
      'dd iflag=direct',
      { net: 10, disk: 10, local: 2 },
      () => folder,
      () => dd,
    );
    await timeCold(
      bench,
      'cp of a large file',
      { net: 1.3, disk: 1.3, local: 1 },
      () => folder,
      () => ['cp', 'large', TARGET],
    );
    // Only within one file system does cp get to use copy_file_range, and only `disk` can take a new file.
    const row = 'cp by copy_file_range';
    for (const storage of bench.storages(row, ['disk'])) {
      const argv = ['sh', '-c', 'cp large copy && cksum copy'];
      const timings = await withAndWithout(bench, bench.place(storage, folder), { argv });
      bench.record({ row, storage, ...timings, atLeast: 1.3 });
    }
  },
};

export const overhead: Suite = {
  name: 'overhead',
  description: 'what the shim costs where it cannot help',
  async run(bench) {
    const time = async (row: string, argv: readonly string[], atMost: number, rounds: number): Promise<void> => {
      for (const storage of bench.storages(row, ['cached'])) {
        const { baseline, subject } = await withAndWithout(
          bench,
          bench.place(storage, bench.tree()),
          { argv },
          { rounds },
        );
        bench.record({ row, storage, baseline, subject, figure: relativeTime(baseline, subject), atMost });
      }
    };
    const { runs } = bench.options;
    for (const [row, argv] of Object.entries(TREE_COMMANDS)) await time(row, argv, 1.03, runs * CACHED_ROUNDS_FACTOR);
    await time('sh starting 1000 processes', ['sh', '-c', 'for i in $(seq 1000); do /bin/true; done'], 1.2, runs * 3);
  },
};
