import { packagePath } from '../../cli/paths.js';
import type { Suite } from './harness.js';
import { relativeTime } from './results.js';

/** The runs are short, and vary much. */
const ROUNDS_FACTOR = 15;
/** bin/foreactor keeps these from its Node, so they must not slow the baseline. */
const BARE_NODE = { NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined };

export const launcher: Suite = {
  name: 'launcher',
  description: "the command's start-up against Node's own",
  async run(bench) {
    const row = 'run -- true';
    await bench.row(row, ['cached'], async (storage) => {
      const place = bench.place(storage, bench.folder());
      const { 'node -e 0': baseline, foreactor: subject } = await bench.alternate(
        {
          'node -e 0': () =>
            bench.command(place, { argv: [packagePath('build/node'), '-e', '0'], environment: BARE_NODE }),
          foreactor: () => bench.command(place, { argv: [packagePath('bin/foreactor'), 'run', '--', 'true'] }),
        },
        bench.runs * ROUNDS_FACTOR,
      );
      bench.record({ row, storage, baseline, subject, figure: relativeTime(baseline, subject), atMost: 1.5 });
    });
  },
};
