import type { Command } from './command.js';
import type { Suite } from './harness.js';
import { relativeTime, type Sample } from './results.js';
import { PATTERN, TREE_COMMANDS } from './workloads.js';

const GDU = ['gdu', '--non-interactive', '--no-progress', '--summarize', '.'];
const RIPGREP = ['rg', '-uuu', PATTERN, '.'];

const RIVALS = [
  // gdu's own flag allows no more threads than there are cores, but it sizes its walk by Go's variable.
  {
    row: 'du -s',
    name: 'gdu',
    usual: { argv: GDU },
    wide: { argv: [...GDU, '--max-cores=64'], environment: { GOMAXPROCS: '64' } },
  },
  { row: 'grep -r', name: 'rg', usual: { argv: RIPGREP }, wide: { argv: [...RIPGREP, '--threads=64'] } },
] as const;

export const rivals: Suite = {
  name: 'rivals',
  description: 'stock tools with the shim against their parallel rewrites',
  async run(bench) {
    for (const { row, name, ...rival } of RIVALS) {
      for (const storage of bench.storages(row, ['net', 'disk'])) {
        const place = bench.place(storage, bench.tree());
        // A rival prints in its own format and order.
        const time = async (command: Command): Promise<Sample> => ({
          ...(await bench.command(place, command)),
          output: undefined,
        });
        const timings = await bench.alternate({
          foreactor: () => bench.command(place, { argv: TREE_COMMANDS[row], shim: {} }),
          usual: () => time(rival.usual),
          wide: () => time(rival.wide),
        });
        const { foreactor: subject, usual, wide } = timings;
        bench.record({ row, storage, baseline: { ...usual, name }, subject, atLeast: 1 });
        const baseline = { ...wide, name: `${name}, 64 threads,` };
        bench.record({ row, storage, baseline, subject, figure: relativeTime(wide, subject), atMost: 1.2 });
      }
    }
  },
};
