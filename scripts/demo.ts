/** `make demo`: stock tools with and without the shim, in under a minute. */
import { Command } from 'commander';
import { formatDuration, formatRatio } from '../cli/format.js';
import { print } from '../cli/output.js';
import { packagePath } from '../cli/paths.js';
import { runProgram } from '../cli/program.js';
import { Bench } from './bench/harness.js';
import type { Storage } from './bench/place.js';
import { TREE_COMMANDS, type TreeCommand, withAndWithout } from './bench/workloads.js';
import { whyCannotMount } from './slow-storage/index.js';

const TREE = '/usr/include';
/** Few enough for the plain runs to take about 15 seconds in all. */
const FILES_ON_SLOW_STORAGE = 2000;

interface Scene {
  readonly title: string;
  readonly storage: Storage;
  readonly tools: readonly TreeCommand[];
  readonly files?: number;
  readonly rounds: number;
}

function chooseScenes(): Scene[] {
  const obstacle = whyCannotMount('net');
  if (obstacle) {
    print(`Slow storage cannot be simulated here (${obstacle}).`);
    print('A local disk answers quickly, so it leaves much less to gain.');
    return [
      { title: `${TREE} on this machine's disk`, storage: 'local', tools: ['grep -r', 'tar c', 'cp -r'], rounds: 2 },
    ];
  }
  const slow = { files: FILES_ON_SLOW_STORAGE, rounds: 1 };
  const title = (storage: string): string => `${slow.files} files of ${TREE} on a simulated ${storage}, 1 ms a request`;
  const scenes: Scene[] = [
    { title: title('network file system'), storage: 'net', tools: ['du -s', 'grep -r'], ...slow },
    { title: title('cloud disk'), storage: 'disk', tools: ['tar c', 'cp -r'], ...slow },
  ];
  return whyCannotMount('disk') ? scenes.filter(({ storage }) => storage !== 'disk') : scenes;
}

async function show(bench: Bench, { title, storage, tools, files, rounds }: Scene): Promise<void> {
  print(`\nCold runs on ${title}:\n`);
  const place = bench.place(storage, bench.tree(files));
  const line = ([tool = '', ...figures]: string[]): string =>
    `  ${tool.padEnd(8)}${figures.map((cell) => cell.padStart(12)).join('')}`;
  for (const tool of tools) {
    const { baseline, subject } = await withAndWithout(bench, place, { argv: TREE_COMMANDS[tool] }, { rounds });
    // Not sooner, or what the first run has to say would land inside the table.
    if (tool === tools[0]) print(line(['', 'plain', 'foreactor', 'speed-up']));
    const [plainMs, shimMs] = [baseline.wallMs, subject.wallMs];
    print(line([tool, formatDuration(plainMs), formatDuration(shimMs), formatRatio(plainMs / shimMs)]));
  }
}

async function demo(): Promise<void> {
  const bench = new Bench('demo', { runs: 1, latencyUs: 1000, tree: TREE, work: packagePath('build/bench') });
  try {
    for (const scene of chooseScenes()) await show(bench, scene);
  } finally {
    bench.dispose();
  }
  print('\nEach pair of runs gave identical output. To try it on your own storage:\n');
  print('  bin/foreactor compare --cold -- grep -r main DIR');
}

runProgram(new Command('demo').action(demo));
