/** How the gain depends on depth, engine and latency, and how close the adaptive default comes to the best. */
import { RANGES, type ShimOptions } from '../../cli/settings.js';
import type { MountOptions } from '../slow-storage/index.js';
import type { Bench, Suite, Variant } from './harness.js';
import type { Place } from './place.js';
import { relativeTime, type Timing } from './results.js';
import { TREE_COMMANDS } from './workloads.js';

const TOOLS = ['du -s', 'grep -r'] as const;
const ENGINES = ['pool', 'ring'] as const;
type Engine = (typeof ENGINES)[number];

/** The plots need plain runs, which take minutes on a whole tree at 10 ms. */
const PLOTTED_FILES = 2000;
const PLOTTED_DEPTHS = [1, 4, 16, 64, 256, 1024];
const PLOTTED_LATENCIES_MS = [0.1, 0.3, 1, 3, 10];
const RIVAL_DEPTHS = [32, 128, 512];

const CONDITIONS: Record<string, MountOptions> = {
  'at 0.1 ms': { latencyUs: 100 },
  'at 1 ms': { latencyUs: 1000 },
  'at 10 ms': { latencyUs: 10_000 },
  'with serial look-ups': { serialLookups: true },
};

interface Setting {
  readonly name: string;
  readonly shim?: ShimOptions;
}

const PLAIN: Setting = { name: 'plain' };
const ADAPTIVE: Setting = { name: 'adaptive', shim: {} };

function on(engine: Engine, width: number): ShimOptions {
  return engine === 'pool' ? { threads: [`${width}`] } : { queue: [`${width}`] };
}

function fixed(engine: Engine, depth: number): Setting {
  return { name: `${engine} at depth ${depth}`, shim: { ...on(engine, depth), depth: [`${depth}`] } };
}

/** Times a tool with each setting. The first is the one that the others are held against. */
async function race(
  bench: Bench,
  place: Place,
  tool: (typeof TOOLS)[number],
  settings: readonly Setting[],
  mount?: MountOptions,
): Promise<[Timing, ...Timing[]]> {
  const variants = settings.map(({ name, shim }): [string, Variant] => [
    name,
    () => bench.command(place, { argv: TREE_COMMANDS[tool], shim }, mount),
  ]);
  return Object.values(await bench.alternate(Object.fromEntries(variants))) as [Timing, ...Timing[]];
}

async function checkBackingOff(bench: Bench, tool: (typeof TOOLS)[number]): Promise<void> {
  const row = `${tool} with one request at a time`;
  await bench.row(row, ['disk'], async (storage) => {
    const place = bench.place(storage, bench.tree(bench.options.files ?? PLOTTED_FILES));
    const [baseline, subject = baseline] = await race(bench, place, tool, [PLAIN, ADAPTIVE], { oneAtATime: true });
    bench.record({ row, storage, baseline, subject, figure: relativeTime(baseline, subject), atMost: 1.1 });
    bench.record({
      row,
      storage,
      baseline,
      subject,
      figure: { name: 'mean queue', value: subject.meanAtOnce, unit: 'requests' },
    });
  });
}

export const adaptive: Suite = {
  name: 'adaptive',
  description: 'the default against the best fixed depth and engine',
  isExtra: true,
  async run(bench) {
    const settings = [ADAPTIVE, ...ENGINES.flatMap((engine) => RIVAL_DEPTHS.map((depth) => fixed(engine, depth)))];
    for (const tool of TOOLS) {
      for (const [condition, mount] of Object.entries(CONDITIONS)) {
        const row = `${tool} ${condition}`;
        await bench.row(row, mount.serialLookups ? ['net'] : ['net', 'disk'], async (storage) => {
          const [subject, ...others] = await race(bench, bench.place(storage, bench.tree()), tool, settings, mount);
          const baseline = others.reduce((best, timing) => (timing.wallMs < best.wallMs ? timing : best));
          bench.record({ row, storage, baseline, subject, figure: relativeTime(baseline, subject), atMost: 1.1 });
        });
      }
      await checkBackingOff(bench, tool);
    }
  },
};

export const depthCurves: Suite = {
  name: 'depth',
  description: 'speed-up against a fixed depth, for each engine',
  plotAxis: 'depth',
  isExtra: true,
  async run(bench) {
    for (const row of TOOLS) {
      const points = ENGINES.flatMap((engine) =>
        PLOTTED_DEPTHS.map((x) => ({ setting: fixed(engine, x), point: { series: `${row}, ${engine}`, x } })),
      );
      await bench.row(row, ['net', 'disk'], async (storage) => {
        const place = bench.place(storage, bench.tree(bench.options.files ?? PLOTTED_FILES));
        const [baseline, ...others] = await race(bench, place, row, [PLAIN, ...points.map(({ setting }) => setting)]);
        others.forEach((subject, n) => bench.record({ row, storage, baseline, subject, point: points[n]?.point }));
      });
    }
  },
};

export const latencyCurves: Suite = {
  name: 'latency',
  description: "speed-up against the storage's latency, for each engine",
  plotAxis: 'latency (ms)',
  isExtra: true,
  async run(bench) {
    const settings = ENGINES.map((engine) => ({ name: engine, shim: on(engine, RANGES.queue.most) }));
    for (const tool of TOOLS) {
      for (const x of PLOTTED_LATENCIES_MS) {
        const row = `${tool} at ${x} ms`;
        await bench.row(row, ['net', 'disk'], async (storage) => {
          const place = bench.place(storage, bench.tree(bench.options.files ?? PLOTTED_FILES));
          const [baseline, ...others] = await race(bench, place, tool, [PLAIN, ...settings], { latencyUs: x * 1000 });
          for (const subject of others) {
            bench.record({ row, storage, baseline, subject, point: { series: `${tool}, ${subject.name}`, x } });
          }
        });
      }
    }
  },
};
