import type { Suite } from './harness.js';
import { withAndWithout } from './workloads.js';

/** Each of these does less than its graph foresees. */
const COMMANDS = {
  'find -name': ['find', '.', '-name', 'std*'],
  'find -prune': ['find', '.', '-name', '[a-l]*', '-prune', '-o', '-size', '+100k', '-print'],
  ls: ['ls', '.'],
  'grep -r --include': ['grep', '-r', '--include=*e.*', 'int', '.'],
  'grep -rq': ['grep', '-rq', 'int', '.'],
};

export const guessing: Suite = {
  name: 'guessing',
  description: 'the requests that the storage sees when guesses are wrong',
  async run(bench) {
    for (const [row, argv] of Object.entries(COMMANDS)) {
      await bench.row(row, ['net', 'disk'], async (storage) => {
        const { baseline, subject } = await withAndWithout(bench, bench.place(storage, bench.tree()), { argv });
        const figure = { name: `from ${baseline.requests} to`, value: subject.requests, unit: 'requests' };
        bench.record({ row, storage, baseline, subject, figure, atMost: 1.5 * baseline.requests + 256 });
      });
    }
  },
};
