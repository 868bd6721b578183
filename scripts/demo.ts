/** `make demo`: stock tools with and without the shim, in a minute or two. */
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { formatDuration, formatRatio } from '../cli/format.js';
import { print } from '../cli/output.js';
import { packagePath } from '../cli/paths.js';
import { runProgram } from '../cli/program.js';
import { Bench, DEFAULT_TREE } from './bench/harness.js';
import { runIn } from './bench/jobs.js';
import { type Storage, whyUnavailable } from './bench/place.js';
import { treeForMounts } from './bench/real.js';
import { listFiles } from './bench/trees.js';
import { forPackages, TREE_COMMANDS, type TreeCommand, withAndWithout } from './bench/workloads.js';
import { plainAndBehind } from './bench/write-behind.js';

/** Few enough for a plain run to take about three seconds. */
const FILES_ON_SIMULATED_STORAGE = 2000;

interface Scene {
  /** Where the tree is. */
  readonly title: string;
  readonly storage: Storage;
  readonly tools: readonly TreeCommand[];
  readonly tree: (bench: Bench) => string;
  readonly rounds?: number;
}

const simulatedTree = (bench: Bench): string => bench.tree(FILES_ON_SIMULATED_STORAGE);

const SSHFS: Scene = {
  title: 'a real sshfs mount, with default options and a round trip of 10 ms',
  storage: 'sshfs-10ms',
  tools: ['du -s', 'ls -lR', 'grep -r', 'tar c'],
  tree: treeForMounts,
};
const SIMULATED_NETWORK: Scene = {
  title: 'a simulated network file system, 1 ms a request, which gains more than real ones do',
  storage: 'net',
  tools: ['du -s', 'grep -r'],
  tree: simulatedTree,
};
const SIMULATED_DISK: Scene = {
  title: 'a simulated cloud disk, 1 ms a request',
  storage: 'disk',
  tools: ['tar c', 'cp -r'],
  tree: simulatedTree,
};
const LOCAL_DISK: Scene = {
  title: "this machine's disk, which answers quickly, and so leaves much less to gain",
  storage: 'local',
  tools: ['grep -r', 'tar c', 'cp -r'],
  tree: () => DEFAULT_TREE,
  rounds: 2,
};

function chooseScenes(): Scene[] {
  const obstacle = whyUnavailable(SSHFS.storage);
  if (obstacle) print(`There can be no real sshfs mount here (${obstacle}).`);
  const wanted = [obstacle ? SIMULATED_NETWORK : SSHFS, SIMULATED_DISK];
  const scenes = wanted.filter(({ storage }) => !whyUnavailable(storage));
  if (scenes.length > 0) return scenes;
  print(`Nor can slow storage be simulated (${whyUnavailable(SIMULATED_NETWORK.storage)}).`);
  return [LOCAL_DISK];
}

function line([tool = '', ...figures]: string[]): string {
  return `  ${tool.padEnd(8)}${figures.map((cell) => cell.padStart(12)).join('')}`;
}

function printRow(tool: string, plainMs: number, ourMs: number): void {
  print(line([tool, formatDuration(plainMs), formatDuration(ourMs), formatRatio(plainMs / ourMs)]));
}

/** Only a part of the tree, since a plain run waits a tenth of a second for each file. */
async function showWriteBehind(bench: Bench): Promise<void> {
  const [source, empty] = [packagePath('node_modules/echarts/lib/chart'), join(bench.folder(), 'tree')];
  const archive = join(bench.folder(), 'tree.tar');
  runIn(source, 'tar', 'cf', archive, '.');
  mkdirSync(empty);
  print(`\nUnpacking ${listFiles(source).length} of them on that mount, with --write-behind:\n`);
  const { baseline, subject } = await plainAndBehind(bench, 'sshfs-10ms', empty, ['tar', 'xf', archive]);
  printRow('tar x', baseline.wallMs, subject.wallMs);
}

async function show(bench: Bench, { title, storage, tools, tree, rounds }: Scene): Promise<void> {
  const directory = tree(bench);
  print(`\nCold runs over ${listFiles(directory).length} source files on ${title}:\n`);
  const place = bench.place(storage, directory);

  for (const tool of tools) {
    const argv = storage === SSHFS.storage ? forPackages(TREE_COMMANDS[tool]) : TREE_COMMANDS[tool];
    const { baseline, subject } = await withAndWithout(bench, place, { argv }, { rounds });
    // Not sooner, or what the first run has to say would land inside the table.
    if (tool === tools[0]) print(line(['', 'plain', 'foreactor', 'speed-up']));
    printRow(tool, baseline.wallMs, subject.wallMs);
  }
  if (storage === SSHFS.storage) await showWriteBehind(bench);
}

async function demo(): Promise<void> {
  const bench = new Bench(
    { name: 'demo', description: 'stock tools' },
    { runs: 1, latencyUs: 1000, work: packagePath('build/bench') },
  );
  try {
    for (const scene of chooseScenes()) await show(bench, scene);
  } finally {
    bench.dispose();
  }
  print('\nEach pair of runs gave identical output. To try it on your own storage:\n');
  print('  bin/foreactor compare --cold -- grep -r main DIR');
}

runProgram(new Command('demo').action(demo));
