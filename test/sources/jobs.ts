/** A job for each source of names, and a way to compare them all with their plain runs on one mount. */
import { join } from 'node:path';
import { expect } from 'vitest';
import { type ColdStorage, runAs, type Setup } from '../support/cold-runs.js';
import { writeFiles } from '../support/plugins.js';
import { GRAPH, outcome } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';
import { makeDatabase, QUERIES } from './databases.js';
import { GIT, makeRepository } from './repositories.js';
import { addLinks, callsOfUse, makeTree, READ_LOOP, shell, WALKER } from './support.js';

interface Job {
  graph: number;
  /** For bash. LOCAL is an empty folder off the mount, and SOURCE is a newer copy of `tree` there. */
  script: string;
  prepare?: (folder: string) => unknown;
}

const sums = (folder) => shell(folder, 'xargs md5sum <list >sums');
const dated = (folder) => shell(folder, 'find tree -exec touch -d 2001-01-01 {} +');
const repository = (form) => (folder) => makeRepository(folder, form);
const statuses = (folder) =>
  writeFiles(folder, Object.fromEntries(Array.from({ length: 60 }, (_, n) => [`jobs/${n}/status`, `${n}\n`])));
const walk = (way, prepare?): Job => ({ graph: GRAPH.walk, script: `${WALKER} ${way}`, prepare });

/** What the next program finds through the mount, with the caches that the job has left. */
const LOOK = `; env -u LD_PRELOAD sh -c "find tree -type f -printf '%p %s\\n' -exec cat {} + | sort"`;

export const JOBS: Record<string, Job> = {
  'md5sum -c': { graph: GRAPH.names, script: 'md5sum -c sums', prepare: sums },
  'tar -T': { graph: GRAPH.names, script: 'tar cf - -T list | tar xvOf - 2>&1' },
  'rsync --files-from': { graph: GRAPH.names, script: 'rsync -a --files-from=list . $LOCAL; cd $LOCAL; cat */*/*.txt' },
  'bash from a file': { graph: GRAPH.names, script: `${READ_LOOP} <list` },
  'dash from a file': { graph: GRAPH.names, script: `dash -c '${READ_LOOP} <list'` },
  'a Python list': {
    graph: GRAPH.names,
    script: `python3 -c 'for name in open("list").read().split(): print(open(name).read())'`,
  },
  git: { graph: GRAPH.git, script: `${GIT} status --short`, prepare: repository('version 2') },
  'git, which writes its index': {
    graph: GRAPH.git,
    script: `${GIT} diff --stat`,
    prepare: repository('SHA-256 and version 4'),
  },
  rsync: { graph: GRAPH['rsync-target'], script: `rsync -rti $SOURCE/tree . | grep '^>' ${LOOK}`, prepare: dated },
  // It lists the target, which is then a walk like any other.
  'rsync --delete': {
    graph: GRAPH.rsync,
    script: `rsync -rti --delete $SOURCE/tree . | grep '^[>*]' | sort ${LOOK}`,
    prepare: dated,
  },
  'cp -u': {
    graph: GRAPH.mirror,
    script: `cp -ruv $SOURCE/tree . | cut -d'>' -f2 ${LOOK}`,
    prepare: dated,
  },
  'diff -r': { graph: GRAPH.mirror, script: 'diff -rq $SOURCE/tree tree; [ $? = 1 ]' },
  '*/status': {
    graph: GRAPH.each,
    script: 'for job in jobs/*; do read -r line <$job/status; echo $line; done',
    prepare: statuses,
  },
  'find -exec': { graph: GRAPH.find, script: 'find tree -type f -printf %s -name f7.txt -exec cat {} \\;' },
  mksquashfs: {
    graph: GRAPH.names,
    script: 'mksquashfs tree $LOCAL/image -quiet -no-progress; unsquashfs -cat $LOCAL/image "*/*.txt"',
  },
  '7z': { graph: GRAPH.names, script: '7z a $LOCAL/all.7z tree >/dev/null; 7z x -so $LOCAL/all.7z' },
  ripgrep: { graph: GRAPH.walk, script: 'rg -j1 --sort path txt tree; rg -j2 txt tree | sort' },
  mv: { graph: GRAPH.cp, script: 'mv tree $LOCAL; ls -A; cd $LOCAL; cat */*/*.txt' },
  chdir: walk('chdir'),
  'nftw with FTW_CHDIR': walk('nftw_chdir'),
  'nested nftw': walk('nftw_nested'),
  fts: walk('fts'),
  'breadth first, with fopen': walk('breadth_first stream'),
  'scandir, with readlink': walk('scandir readlink', addLinks),
  glob: { graph: GRAPH.names, script: `${WALKER} glob` },
  'a scan by sqlite3': {
    graph: GRAPH.sqlite,
    script: `sqlite3 -readonly db '${QUERIES['a scan']}'`,
    prepare: (folder) => makeDatabase({}, folder),
  },
};

/** Three files have changed, one is new and one has gone. */
function makeSource(): string {
  const folder = makeTree();
  dated(folder);
  shell(folder, 'cd tree; for name in a/x/f3 c/f6 d/f2 d/new; do echo newer >>$name.txt; done; rm c/y/f4.txt');
  return folder;
}

const LEAST_OF_USE = 5;
const SOURCE = makeSource();

/** Each job has a folder of its own, which no other has warmed or listed. */
export function folderForJobs(names: string[]): string {
  const root = newFolder();
  for (const [at, name] of names.entries()) {
    const folder = makeTree(join(root, String(at)));
    JOBS[name].prepare?.(folder);
  }
  return root;
}

async function runJobs(path: string, setup: Setup, names: string[]) {
  const runs = [];
  for (const [at, name] of names.entries()) {
    const { graph, script } = JOBS[name];
    const options = { graphs: [graph], cwd: join(path, String(at)), env: { SOURCE, LOCAL: newFolder() } };
    runs.push(await runAs(setup, ['bash', '-c', script], options));
  }
  return runs;
}

/** Reports every job that differs, or that was not foreseen. */
export async function compareJobs(storage: ColdStorage, names: string[], setups: Setup[]) {
  const outcomes = (runs) => Object.fromEntries(names.map((name, at) => [name, outcome(runs[at])]));
  const plain = outcomes((await storage((path) => runJobs(path, 'plain', names))).result);
  for (const name of names) expect(plain[name], name).toMatchObject({ status: 0, stderr: '' });
  for (const setup of setups) {
    const { result } = await storage((path) => runJobs(path, setup, names));
    expect(outcomes(result), setup).toEqual(plain);
    const unforeseen = names.filter((_, at) => callsOfUse(result[at]) < LEAST_OF_USE);
    // On so small a tree, whether a graph wakes by itself is a matter of time.
    expect(unforeseen.length, `${setup}: ${unforeseen}`).toBeLessThanOrEqual(
      setup === 'adaptive' ? names.length / 2 : 0,
    );
  }
}
