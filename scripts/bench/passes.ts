/** Programs that list in one pass or thread and read in another, and lists that are more than names. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { TARGET } from './command.js';
import { writeTree } from './first-jobs.js';
import type { Suite } from './harness.js';
import { type Job, PYTHON, runIn, treeOfJob, writeInto } from './jobs.js';
import { withAndWithout } from './workloads.js';

const setUp = (folder: string): string[] => writeTree(folder, 24, 10);

/** The script may keep files in `$out`, which is in memory. */
function inShell(script: string): string[] {
  return ['sh', '-ec', `out=$(mktemp -d -p /dev/shm); ${script}; rm -r $out`];
}

/** The paths are in no order that a walk would have. */
function onList(format: (paths: string[], folder: string) => string, ...argv: string[]): Job {
  return {
    setUp(folder) {
      const paths = setUp(folder).map((_, n, all) => all[(n * 77) % all.length] ?? '');
      writeInto(folder, 'list', `${format(paths, folder)}\n`);
    },
    argv,
  };
}

function commentedSums(paths: string[], folder: string): string {
  const sumOf = (path: string): string =>
    createHash('md5')
      .update(readFileSync(join(folder, path)))
      .digest('hex');
  return paths.map((path, n) => `# file ${n}\n${sumOf(path)}  ${path}`).join('\n');
}

const asIndentedJson = (paths: string[]): string =>
  JSON.stringify(
    paths.map((path, id) => ({ id, path })),
    null,
    2,
  );

const SCAN = `import argparse, csv, hashlib, json, logging, os, pathlib, subprocess
print(sum(len(open(f'{folder}/{name}', 'rb').read()) for folder, _, names in os.walk('data') for name in names))`;

const walkAfterImports: Job = {
  setUp(folder) {
    setUp(folder);
    writeInto(folder, 'scan.py', SCAN);
    runIn(folder, 'touch', '-d', '2020-01-01', '.');
  },
  argv: [PYTHON, 'scan.py'],
};

/** Each job, and its least speed-up. */
const ROWS: Readonly<Record<string, readonly [Job, number]>> = {
  mksquashfs: [{ setUp, argv: inShell('mksquashfs data $out/image -quiet -no-progress; unsquashfs -l $out/image') }, 3],
  '7z': [{ setUp, argv: inShell('7z a $out/all.7z data >/dev/null; 7z x -so $out/all.7z | cksum') }, 3],
  ripgrep: [{ setUp, argv: ['sh', '-c', "rg -j2 -c '1\\.' data | sort"] }, 2],
  mv: [{ setUp, argv: ['mv', 'data', TARGET] }, 2],
  'walk after imports': [walkAfterImports, 3],
  'commented sums': [onList(commentedSums, 'md5sum', '-c', 'list'), 3],
  'indented JSON': [
    onList(
      asIndentedJson,
      PYTHON,
      '-c',
      "import json\nprint([len(open(row['path']).read()) for row in json.load(open('list'))])",
    ),
    3,
  ],
  'rsync --files-from': [onList((paths) => paths.join('\n'), 'rsync', '-t', '--files-from=list', '.', TARGET), 3],
};

export const passes: Suite = {
  name: 'passes',
  description: 'programs that go over their names twice, and lists as people save them',
  async run(bench) {
    for (const [row, [job, atLeast]] of Object.entries(ROWS)) {
      await bench.row(row, ['sshfs-10ms'], async (storage) => {
        const timings = await withAndWithout(bench, bench.place(storage, treeOfJob(bench, job)), job);
        bench.record({ row, storage, ...timings, atLeast });
      });
    }
  },
};
