/** Names from something that the program has read. */
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { writeFiles } from '../support/plugins.js';
import { real } from '../support/real-storage.js';
import { ENGINES, expectSameAsPlain, GRAPH, run, SANITIZER } from '../support/shim.js';
import { newFolder, newTrace } from '../transparency/harness.js';
import { callsOnNames, expectForeseen, lines, makeTree, PATHS, READ_LOOP, shell } from './support.js';

const MOST = (PATHS.length * 3) / 4;

/** Takes the names from `list` in any of the forms below, and reads the files. */
const READER = [
  'perl',
  '-e',
  String.raw`open LIST, "list"; local $/; for (<LIST> =~ m{(?:[.]?/[\w/.-]*?)?tree/[^.]+[.]txt}g) { open FILE, $_ or die; print <FILE> }`,
];

describe('a list as people save it', () => {
  const FORMS: Record<string, (folder: string) => string> = {
    LF: () => lines(PATHS),
    CRLF: () => PATHS.join('\r\n') + '\r\n',
    NUL: () => PATHS.join('\0') + '\0',
    'a byte-order mark': () => `\ufeff${lines(PATHS)}`,
    'blank lines': () => `\n\n${PATHS.join('\n\n')}\n\n`,
    './ in front': () => lines(PATHS.map((path) => `./${path}`)),
    'whole paths': (folder) => lines(PATHS.map((path) => join(folder, path))),
    'no final newline': () => PATHS.join('\n'),
    'a comment on top': () => `# the files to save\n${lines(PATHS)}`,
    'several comments on top': () => `# Checked before the move\n# Ask before you edit this\n#\n${lines(PATHS)}`,
    'a comment before each name': () => lines(PATHS.map((path, n) => `# ${n} bytes\n${path}`)),
    'a title above the header': () =>
      `Scans to check,,\nFrom the office,,\n,,\nid,path,score\n${lines(PATHS.map((path, n) => `${n},${path},-${n % 2}`))}`,
    'indented JSON': () =>
      JSON.stringify(
        PATHS.map((path, id) => ({ id, label: 'a cat', path })),
        null,
        2,
      ),
    'JSON on one line': () => JSON.stringify(PATHS.map((path, id) => ({ id, path, label: 'a cat' }))),
    'a CSV column': () => `id,path,label\r\n${lines(PATHS.map((path, n) => `${n},${path},cat\r`))}`,
    'a quoted CSV column': () => `\ufeff${lines(PATHS.map((path, n) => `"${path}";"${n}"`))}`,
    'a TSV column': () => lines(PATHS.map((path, n) => `${n}\t${path}`)),
    'JSON lines': () => lines(PATHS.map((path, id) => JSON.stringify({ id, path, label: 'a cat' }))),
  };
  test.concurrent.for(Object.keys(FORMS))('%s', async (form) => {
    const cwd = makeTree();
    writeFiles(cwd, { list: FORMS[form](cwd) });
    const { env, earlyCalls } = newTrace();
    const { plain } = await expectForeseen(READER, GRAPH.names, MOST, { cwd, env });
    expect(plain.stdout).toBe(lines(PATHS));
    expect(earlyCalls().join('\n')).toContain(PATHS.at(-1));
  });

  test.for([
    ['no dot or slash', '', (n) => `part${n}`],
    ['blanks and accents', '', (n) => `été ${n} à Nice.jpg`],
    ['brackets, in brackets', '--tag', (n) => `menu (copy ${n}).txt`],
  ] as const)('checksums of names with %s', async ([, form, nameOf]) => {
    const names = PATHS.map((_, n) => nameOf(n));
    const cwd = writeFiles(newFolder(), Object.fromEntries(names.map((name) => [name, name])));
    shell(cwd, `md5sum ${form} * >.sums`);
    const { plain } = await expectForeseen(['md5sum', '-c', '.sums'], GRAPH.names, MOST, { cwd });
    expect(plain.status).toBe(0);
  });

  // A sanitizer would report rsync's own slips.
  test.skipIf(SANITIZER).for([
    ['as it is', PATHS],
    ['with a slash in front', PATHS.map((path) => `/${path}`)],
  ] as const)('rsync, which sorts it, gets a list %s', async ([, names]) => {
    const cwd = writeFiles(makeTree(), { list: lines([...names]) });
    const script = 'copy=$(mktemp -d -p ..); rsync -t --files-from=list . $copy; cat $copy/tree/*/*.txt';
    // More than one pass can give.
    await expectForeseen(['bash', '-c', script], GRAPH.names, PATHS.length, { cwd });
  });

  test('names that are missing, repeated or too long', async () => {
    const odd = ['tree/missing.txt', PATHS[3], `tree/${'long'.repeat(2000)}`, 'tree/a', 'tree/a/f1.txt/below'];
    const cwd = writeFiles(makeTree(), { list: lines(PATHS.toSpliced(20, 0, ...odd)) });
    await expectForeseen(['bash', '-c', `${READ_LOOP} <list`], GRAPH.names, MOST / 2, { cwd });
  });
});

const READ_ALL = 'for (@names) { open FILE, $_ or die; print <FILE> }';
const READ_CACHED = 'for (1 .. 3000) { open FILE, "$ENV{NEAR}/other"; <FILE> }';

// Such a program is no longer timed, and most of its calls go unseen.
test.for([
  [
    'is opened after a pause',
    `${READ_CACHED} select undef, undef, undef, 0.002; stat "/" for 1 .. 100;
    open LIST, "$ENV{NEAR}/list"; chomp(@names = <LIST>); ${READ_ALL}`,
  ],
  ['comes from a child', `${READ_CACHED} close FILE; chomp(@names = qx(cat $ENV{NEAR}/list)); ${READ_ALL}`],
  [
    'starts with cached files',
    'open LIST, "$ENV{NEAR}/longer"; while (<LIST>) { chomp; open FILE, $_ or die; print <FILE> }',
  ],
])('after a long stretch of cached work, a list is noticed that %s', async ([, script], context) => {
  const names = Array.from({ length: 120 }, (_, n) => `d${n % 4}/f${(n * 49) % 120}.txt`);
  const folder = writeFiles(newFolder(), Object.fromEntries(names.map((name) => [name, name])));
  const near = writeFiles(newFolder(), { list: lines(names), other: 'text\n', empty: '' });
  writeFiles(near, { longer: lines([...Array(3000).fill(join(near, 'empty')), ...names]) });
  const storage = real(context, folder, { kind: 'sshfs', latencyUs: 5000 });
  const { result } = await storage((cwd) =>
    run('pool', ['perl', '-e', `${script} print STDERR scalar(() = glob "/proc/self/task/*")`], {
      graphs: [],
      depth: 'adaptive',
      cwd,
      env: { FOREACTOR_STATS: undefined, NEAR: near },
    }),
  );
  expect(result.stdout).toBe(names.join(''));
  expect(Number(result.stderr), 'threads').toBeGreaterThan(4);
});

describe('text that only looks like paths', () => {
  test('causes a handful of requests', async () => {
    const mentioned = Array.from({ length: 2000 }, (_, n) => `other/f${n}.txt`);
    const cwd = writeFiles(makeTree(), { log: lines([...PATHS.slice(0, 3), ...mentioned]) });
    shell(cwd, 'mkdir other; tail -n 1000 log | xargs touch');
    const script = `mapfile <log; for name in ${PATHS.join(' ')}; do read -r line <$name; echo $line; done`;
    const runs = await expectSameAsPlain(['bash', '-c', script], { graphs: [GRAPH.names], depth: 16, cwd });
    for (const engine of ENGINES) expect(runs[engine].counters.preIssued).toBeLessThan(64);
  });

  test('never has a FIFO, a device or a socket opened', async () => {
    const special = ['./fifo', './link', './socket', '/dev/zero', '/proc/version'];
    const cwd = writeFiles(makeTree(), { list: lines(PATHS.toSpliced(20, 0, ...special)) });
    shell(cwd, `mkfifo fifo; ln -s fifo link`);
    shell(cwd, `perl -MSocket -e 'socket S, AF_UNIX, SOCK_STREAM, 0; bind S, pack_sockaddr_un "socket"'`);
    await expectForeseen(READER, GRAPH.names, MOST / 2, { cwd });
    const calls = await callsOnNames(READER, { graphs: [GRAPH.names], cwd });
    const onSpecial = calls.filter((call) => special.some((name) => call.includes(`"${name}"`)));
    expect(onSpecial).not.toEqual([]);
    expect(onSpecial.filter((call) => !/statx|O_PATH/.test(call))).toEqual([]);
  });
});

test('a link in a list is not followed for a program that stops at links', async () => {
  const links = PATHS.slice(0, 8).map((_, n) => `tree/link${n}`);
  const cwd = writeFiles(makeTree(), { list: lines(PATHS.toSpliced(20, 0, ...links)), outside: 'not listed' });
  shell(cwd, `for link in ${links.join(' ')}; do ln -s ../outside $link; done`);
  const command = ['tar', 'cf', '-', '-T', 'list'];
  await expectForeseen(command, GRAPH.names, MOST, { cwd });
  const calls = await callsOnNames(command, { graphs: [GRAPH.names], cwd });
  const onLinks = calls.filter((call) => /(statx|openat)\(.*"tree\/link/.test(call));
  expect(onLinks).not.toEqual([]);
  expect(onLinks.filter((call) => !/NOFOLLOW|unfinished/.test(call))).toEqual([]);
});

test('looking ahead of a program that reads a byte at a time leaves the rest to the next reader', async () => {
  const half = `for n in ${'x '.repeat(30)}; do read -r name; read -r line <"$name"; echo "$line"; done`;
  const script = `{ dash -c '${half}'; echo the rest; cat; } <list`;
  const { plain } = await expectForeseen(['bash', '-c', script], GRAPH.names, 15, { cwd: makeTree() });
  expect(plain.stdout).toBe(lines(PATHS.toSpliced(30, 0, 'the rest')));
});
