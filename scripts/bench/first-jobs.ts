/** Jobs from public reports of slow programs, whose names come from somewhere that a first run can see. */
import { cpSync, mkdirSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { TARGET } from './command.js';
import { type Job, PYTHON, range, runIn, writeInto } from './jobs.js';

/** So many files of 0.5 to 7.5 kB in each of so many folders, two levels below `data`. Returns their sorted paths. */
export function writeTree(folder: string, folders: number, files: number): string[] {
  return range(folders)
    .flatMap((d) =>
      range(files).map((f) => {
        const path = `data/group${d % 8}/folder${d}/file${f}.txt`;
        writeInto(folder, path, `${`${d}.${f}`.padStart(500 + ((d * 131 + f * 977) % 7000))}\n`);
        return path;
      }),
    )
    .sort();
}

function onTree(folders: number, files: number, ...argv: string[]): Job {
  return { setUp: (folder) => writeTree(folder, folders, files), argv };
}

// ---- Lists ----

function writeLists(folder: string): void {
  writeInto(folder, 'names', writeTree(folder, 100, 14).join('\n') + '\n');
  runIn(folder, 'sh', '-c', 'xargs md5sum <names >manifest');
}

export const checkManifest: Job = { setUp: writeLists, argv: ['md5sum', '-c', 'manifest'] };
export const archiveList: Job = { setUp: writeLists, argv: ['tar', 'cf', '-', '-T', 'names'] };

// ---- git ----

const GIT = {
  argv: ['git', 'status', '--porcelain'],
  environment: { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1' },
};

const COMMIT = `git init -q && git config gc.auto 0 && git add . &&
  git -c user.name=bench -c user.email=bench@example.com -c commit.gpgSign=false commit -qm first && git repack -adq`;

/** The times in the index are stale, as after a copy, so git reads every file. */
export const gitRefresh: Job = {
  setUp(folder) {
    const paths = writeTree(folder, 100, 14);
    runIn(folder, 'sh', '-c', COMMIT);
    for (const path of paths) utimesSync(join(folder, path), 1e9, 1e9);
    writeInto(folder, 'data/group0/folder8/file1.txt', 'edited\n');
  },
  ...GIT,
};

/** The index is up to date, and the settings keep it so in a copy. A few files are edited or new. */
export const gitStatus: Job = {
  setUp(folder) {
    writeTree(folder, 800, 5);
    runIn(folder, 'sh', '-c', `${COMMIT} && git config core.checkStat minimal && git config core.trustctime false`);
    for (const d of [8, 80, 400]) {
      for (const name of ['file1.txt', 'new.txt']) writeInto(folder, `data/group0/folder${d}/${name}`, 'edited\n');
    }
  },
  ...GIT,
};

// ---- Second trees ----

/** `near` is a folder on the local disk. The target has all of it but three files. */
export function rsyncUnchanged(near: string): Job {
  return {
    setUp(folder) {
      writeTree(near, 8, 400);
      cpSync(near, join(folder, 'mirror'), { recursive: true, preserveTimestamps: true });
      for (const d of [1, 4, 7]) rmSync(join(folder, `mirror/data/group${d}/folder${d}/file7.txt`));
    },
    argv: ['rsync', '-rtO', '--out-format=%n', `${near}/`, 'mirror'],
  };
}

export const rsyncFrom = onTree(100, 12, 'rsync', '-a', 'data/', TARGET);

// ---- Walks ----

/** An indexer that reads 64 bytes of each of 600 files of 256 KiB. */
export const headerScan: Job = {
  setUp(folder) {
    for (const n of range(600)) writeInto(folder, `media/album${n % 30}/track${n}.bin`, `${n}`.padEnd(256 << 10));
  },
  argv: [
    PYTHON,
    '-c',
    `import os
print(sorted(open(f'{folder}/{name}', 'rb', buffering=0).read(64) for folder, _, names in os.walk('media') for name in names))`,
  ],
};

export const osWalk = onTree(
  100,
  14,
  PYTHON,
  '-c',
  `import os
print(sum(len(open(f'{folder}/{name}', 'rb').read()) for folder, _, names in os.walk('data') for name in names))`,
);

/** Perl's File::Find changes into each directory. */
export const chdirWalk = onTree(
  100,
  14,
  'perl',
  '-MFile::Find',
  '-e',
  'find(sub { -f and open my $file, "<", $_ or return; local $/; $sum += length <$file> }, "data"); print $sum',
);

/** Nine of ten folders have the file. */
export const shellGlob: Job = {
  setUp(folder) {
    for (const d of range(800)) {
      writeInto(folder, `jobs/job${d}/log`, `log ${d}\n`);
      if (d % 10) writeInto(folder, `jobs/job${d}/status`, `${(d * 37) % 101}\n`);
    }
  },
  argv: [
    'bash',
    '-c',
    'for job in jobs/job*/; do [[ -f $job/status ]] && read -r value <"$job/status" && echo "$value"; done; true',
  ],
};

export const findCat = onTree(100, 14, 'find', 'data', '-type', 'f', '-exec', 'cat', '{}', ';');

// ---- Jobs that mostly change files, which are never changed early ----

export const chownTree = onTree(200, 6, 'chown', '-R', '1234:1234', 'data');
export const findChown = onTree(
  200,
  8,
  'find',
  'data',
  '-name',
  'file[03].txt',
  '-exec',
  'chown',
  '1234:1234',
  '{}',
  ';',
);
export const removeTree = onTree(250, 5, 'rm', '-r', 'data');

export function rsyncTo(near: string): Job {
  return {
    setUp(folder) {
      writeTree(near, 30, 10);
      mkdirSync(join(folder, 'mirror'));
    },
    argv: ['rsync', '-a', `${near}/`, 'mirror'],
  };
}

export const untar: Job = {
  setUp(folder) {
    writeTree(folder, 40, 10);
    runIn(folder, 'sh', '-c', 'tar --sort=name -cf data.tar data && rm -r data');
  },
  argv: ['tar', 'xf', 'data.tar'],
};

// ---- SQLite ----

const SCATTER_ROWS = `
CREATE TABLE notes (id INTEGER PRIMARY KEY, body TEXT);
INSERT INTO notes SELECT value * value % 50021 * 50021 + value, printf('%300d', value) FROM generate_series(1, 50000);
`;

/** Rows that came out of order have left the table's 4,000 pages scattered over its file. */
export const sqliteScan: Job = {
  setUp: (folder) => runIn(folder, 'sqlite3', 'notes.db', SCATTER_ROWS),
  argv: ['sqlite3', '-readonly', 'notes.db', 'SELECT sum(length(body)) FROM notes'],
};

/** These run on the database of `sqliteQuery`. */
function inPython(statements: string): string[] {
  return [PYTHON, '-c', `import sqlite3\nnotes = sqlite3.connect('notes.db')\n${statements}`];
}

export const SQLITE_IN_PYTHON = {
  query: inPython("print(notes.execute('SELECT id, trim(body) FROM notes ORDER BY rank DESC LIMIT 2500').fetchall())"),
  lookUps: inPython(`for n in range(1000):
    print(notes.execute('SELECT trim(body) FROM notes WHERE rank >= ? LIMIT 1', [n * n * 7919 % 999983]).fetchall())`),
  writes: inPython(`for n in range(500):
    notes.execute('UPDATE notes SET rank = rank + 1 WHERE id = ?', [n * n * 7919 % 59999])
    if n % 50 == 49: notes.commit()`),
};
