/** What a source of names could get wrong on a real mount. */
import { expect, test } from 'vitest';
import { compareCold, runAs } from '../support/cold-runs.js';
import { writeFiles } from '../support/plugins.js';
import { real, realStorage } from '../support/real-storage.js';
import { GRAPH } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';
import { makeDatabase, QUERIES } from './databases.js';
import { callsOfUse, lines, makeTree, PATHS, WALKER } from './support.js';

/**
 * Sends the whole list to a reader, and waits for its answers. Then it sends the names again,
 * one at a time, having rewritten each file at the server with the same size and time.
 */
const PRODUCER = String.raw`
  use IPC::Open2;
  ($backing, @reader) = @ARGV;
  open LIST, "list"; @names = <LIST>;
  open2(FROM, TO, @reader);
  syswrite TO, join "", @names;
  <FROM> for @names;
  for (@names) {
    chomp($path = "$backing/$_");
    select undef, undef, undef, 0.008;
    @times = (stat $path)[8, 9];
    open FILE, "+<", $path; print FILE uc; close FILE;
    utime @times, $path;
    syswrite TO, $_;
    print scalar <FROM>;
  }`;

test.concurrent.for([
  ['fgets', [WALKER, 'input']],
  ['read', ['perl', '-ne', '$| = 1; chomp; open FILE, $_; print <FILE>']],
] as const)('a file is as new as its name in a pipe, to %s', async ([, reader], context) => {
  const { result } = await realStorage(context, 'sshfs', makeTree()).use(({ path, backing }) => {
    const command = ['perl', '-e', PRODUCER, backing, ...reader];
    return runAs('pool', command, { graphs: [GRAPH.names], cwd: path });
  });
  expect(result).toMatchObject({ status: 0, stderr: '' });
  expect(result.stdout.replace(/^.* /gm, '')).toBe(lines(PATHS).toUpperCase());
  expect(result.counters.served).toBeGreaterThan(5);
});

test.concurrent.for([
  ['a list', GRAPH.names, 'open LIST, "list"; chomp(@names = <LIST>)'],
  ['a listing', GRAPH.walk, 'opendir DIR, "."; @names = grep /jpg/, readdir DIR'],
] as const)('a scan of the headers in %s fetches at most twice as much', async ([, graph, gather], context) => {
  const names = Array.from({ length: 300 }, (_, n) => `${(n * 7) % 300}.jpg`);
  const files = Object.fromEntries(names.map((name) => [name, Buffer.alloc(128 << 10, name)]));
  const storage = realStorage(context, 'sshfs', writeFiles(newFolder(), { ...files, list: lines(names) }));
  const command = ['perl', '-e', `${gather}; for (@names) { open FILE, $_; sysread FILE, $head, 64; print $head }`];
  const scan = (setup) => storage.use(({ path }) => runAs(setup, command, { graphs: [graph], cwd: path }));
  const [plain, ours] = [await scan('plain'), await scan('adaptive')];
  expect(ours.result.stdout).toBe(plain.result.stdout);
  expect(callsOfUse(ours.result)).toBeGreaterThan(names.length / 8);
  expect(ours.counts.bytesFetched).toBeLessThan(2 * plain.counts.bytesFetched);
});

test.concurrent.for([
  ['copied a page at a time', {}, 'dd if=db bs=4096 status=none | md5sum'],
  ['small enough to be read ahead whole', { pageBytes: 512, rows: 101 }, `sqlite3 -readonly db '${QUERIES['a scan']}'`],
] as const)('a database that is %s is left alone where files cannot seek', async ([, shape, script], context) => {
  const storage = real(context, makeDatabase(shape), { kind: 'rclone', options: '--no-seek' });
  const { shimmed } = await compareCold(storage, ['bash', '-c', script], { graphs: [GRAPH.sqlite] }, ['pool']);
  for (const [, { counters }] of shimmed) {
    expect(counters.seen).toBeGreaterThan(10);
    expect(counters.preIssued).toBe(0);
  }
});
