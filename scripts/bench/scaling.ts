/** Whether time and memory grow with the tree. */
import type { Command } from './command.js';
import type { Bench, Suite } from './harness.js';
import type { Timing } from './results.js';
import { uniformTree } from './trees.js';

const FILES_PER_DIRECTORY = { 'spread out': 10, 'in one directory': Infinity };

/** `grep` finds nothing in these files, but lists each of them. */
const COMMANDS: Record<string, Command> = {
  'du -s': { argv: ['du', '-s', '.'] },
  'grep -r': { argv: ['grep', '-rc', 'absent', '.'], status: 1 },
};

/** Makes each tree once, and only when a row needs it. */
function treeMaker(bench: Bench, sizeBytes: number): (fileCount: number, perDirectory: number) => string {
  const trees = new Map<string, string>();
  return (fileCount, perDirectory) => {
    const key = `${fileCount} ${perDirectory}`;
    const tree = trees.get(key) ?? uniformTree(bench.folder(), fileCount, Math.min(perDirectory, fileCount), sizeBytes);
    trees.set(key, tree);
    return tree;
  };
}

/** A plain run on the mount could take an hour. Behind the mount it has the same output and needs as much memory. */
function onNetAndBehindIt(
  bench: Bench,
  tree: string,
  command: Command,
  rounds?: number,
): Promise<Record<'plain, cached' | 'foreactor', Timing>> {
  const [behind, net] = [bench.place('cached', tree), bench.place('net', tree)];
  return bench.alternate(
    {
      'plain, cached': () => bench.command(behind, command),
      foreactor: () => bench.command(net, { ...command, shim: {} }),
    },
    rounds,
  );
}

export const scaling: Suite = {
  name: 'scaling',
  description: 'time for each file, in a tree and in one ten times as large',
  isExtra: true,
  async run(bench) {
    const makeTree = treeMaker(bench, 1000);
    const fewer = bench.options.files ?? 10_000;
    for (const [tool, command] of Object.entries(COMMANDS)) {
      for (const [shape, perDirectory] of Object.entries(FILES_PER_DIRECTORY)) {
        const row = `${tool} ${shape}`;
        const time = async (fileCount: number): Promise<Timing> => {
          const { foreactor } = await onNetAndBehindIt(bench, makeTree(fileCount, perDirectory), command);
          return { ...foreactor, name: `${fileCount} files` };
        };
        await bench.row(row, ['net'], async (storage) => {
          const [baseline, subject] = [await time(fewer), await time(fewer * 10)];
          const figure = { name: 'time for each file', value: subject.wallMs / 10 / baseline.wallMs, unit: 'x' };
          bench.record({ row, storage, baseline, subject, figure, atMost: 1.25 });
        });
      }
    }
  },
};

export const memory: Suite = {
  name: 'memory',
  description: 'what the shim adds to the peak of resident memory',
  isExtra: true,
  async run(bench) {
    const makeTree = treeMaker(bench, 0);
    for (const fileCount of bench.options.files ? [bench.options.files] : [100_000, 1_000_000]) {
      for (const [tool, command] of Object.entries(COMMANDS)) {
        for (const [shape, perDirectory] of Object.entries(FILES_PER_DIRECTORY)) {
          const row = `${tool} of ${fileCount} files ${shape}`;
          await bench.row(row, ['net'], async (storage) => {
            const tree = makeTree(fileCount, perDirectory);
            const timings = await onNetAndBehindIt(bench, tree, { ...command, weigh: true }, 1);
            const { 'plain, cached': baseline, foreactor: subject } = timings;
            const figure = { name: 'extra memory', value: subject.peakMiB - baseline.peakMiB, unit: 'MiB' };
            bench.record({ row, storage, baseline, subject, figure, atMost: 64 });
          });
        }
      }
    }
  },
};
