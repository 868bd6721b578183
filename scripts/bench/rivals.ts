import type { Command } from './command.js';
import type { Bench, Suite } from './harness.js';
import type { Place } from './place.js';
import { relativeTime, type Sample } from './results.js';
import { PATTERN, TREE_COMMANDS } from './workloads.js';

const GDU = ['gdu', '--non-interactive', '--no-progress', '--summarize', '.'];
const RIPGREP = ['rg', '-uuu', PATTERN, '.'];

export const RIVALS = [
  // gdu's own flag allows no more threads than there are cores, but it sizes its walk by Go's variable.
  {
    row: 'du -s',
    name: 'gdu',
    usual: { argv: GDU },
    wide: { argv: [...GDU, '--max-cores=64'], environment: { GOMAXPROCS: '64' } },
  },
  { row: 'grep -r', name: 'rg', usual: { argv: RIPGREP }, wide: { argv: [...RIPGREP, '--threads=64'] } },
] as const;

/** A rival prints in its own format and order, so its output is not compared. */
export async function timeRival(bench: Bench, place: Place, command: Command): Promise<Sample> {
  return { ...(await bench.command(place, command)), output: undefined };
}

export const rivals: Suite = {
  name: 'rivals',
  description: 'stock tools with the shim against their parallel rewrites, on simulated storage',
  isExtra: true,
  async run(bench) {
    for (const { row, name, ...rival } of RIVALS) {
      await bench.row(row, ['net', 'disk'], async (storage) => {
        const place = bench.place(storage, bench.tree());
        const timings = await bench.alternate({
          foreactor: () => bench.command(place, { argv: TREE_COMMANDS[row], shim: {} }),
          usual: () => timeRival(bench, place, rival.usual),
          wide: () => timeRival(bench, place, rival.wide),
        });
        const { foreactor: subject, usual, wide } = timings;
        bench.record({ row, storage, baseline: { ...usual, name }, subject, atLeast: 1 });
        const baseline = { ...wide, name: `${name}, 64 threads,` };
        bench.record({ row, storage, baseline, subject, figure: relativeTime(wide, subject), atMost: 1.2 });
      });
    }
  },
};
