/** `run --stats` and `run --trace`. */
import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { hasRing } from '../support/shim.js';
import { Home, succeeded } from './support.js';

test('--stats prints a table on standard error, although du closes its own', () => {
  const home = new Home();
  const du = ['du', '-s', home.tree()];
  const { stdout, stderr } = home.foreactor(['run', '--depth', 'du=16', '--threads', '4', '--stats', ...du]);
  expect(stdout).toBe(home.spawn(du).stdout);
  expect(stderr).toMatch(/^ id +graph +engine +seen +pre-issued +served +warmed +wasted +peak depth +waiting$/m);
  expect(stderr).toMatch(/^100 +du +pool +[1-9]\d* +[1-9]\d*( +\d+){4} +[\d.]+ m?s$/m);
});

test.for([
  ['--threads', 'pool'],
  ['--queue', 'ring'],
])('--stats=FILE shows that %s chose the %s', ([option, engine], { skip }) => {
  skip(engine === 'ring' && !hasRing(), 'io_uring is not available');
  const home = new Home();
  const grep = home.counters('grep', ['--depth', 'grep=8', option, '8'], ['grep', '-r', 'line 7', home.tree()]);
  expect(grep.engine).toContain(engine);
  expect(grep.preIssued).toBeGreaterThan(0);
  expect(grep.wasted).toBe(grep.preIssued - grep.served - grep.warmed);
  expect(grep.peakDepth).toBeLessThanOrEqual(8);
});

test('the counters are summed over child processes', () => {
  const home = new Home();
  const du = `du -s ${home.tree()}`;
  const [once, thrice] = [du, `${du}; ${du}; ${du}`].map((script) =>
    home.counters('du', ['--depth', 'du=16'], ['sh', '-c', script]),
  );
  expect(once.seen).toBeGreaterThan(0);
  expect(thrice.seen).toBe(3 * once.seen);
});

test('a depth of 0 issues nothing early', () => {
  const home = new Home();
  expect(home.counters('du', ['--depth', '0'], ['du', '-s', home.tree()])?.preIssued ?? 0).toBe(0);
});

test('a bad variable gets one line, and the program still runs', () => {
  const home = new Home();
  const du = ['du', '-s', home.tree()];
  const result = home.foreactor(['run', ...du], { env: { DEPTH_100: 'deep' } });
  expect(succeeded(result)).toBe(home.spawn(du).stdout);
  expect(result.stderr).toMatch(/^[^\n]*DEPTH_100[^\n]*\n$/);
});

test('the reports are not in the tree while the command lists it', () => {
  const home = new Home();
  expect(succeeded(home.foreactor(['run', '--stats=stats.json', '--trace', 'trace.json', 'ls', '-A']))).toBe('');
  expect(JSON.parse(home.read('trace.json'))).toHaveProperty('traceEvents');
});

test("--trace shows the program's calls beside the early ones, and names stay text", () => {
  const home = new Home();
  const tree = home.tree();
  home.write(`${tree}/folder-1/"é"\t\\\n`, 'line');
  writeFileSync(Buffer.concat([Buffer.from(home.at(`${tree}/folder-2/latin-`)), Buffer.of(0xe9)]), 'line');
  succeeded(home.foreactor(['run', '--depth', 'grep=16', '--trace', 'trace.json', 'grep', '-rc', 'line', tree]));

  const { traceEvents } = JSON.parse(home.read('trace.json'));
  const calls = traceEvents.filter(({ ph }) => ph === 'X');
  expect(new Set(calls.map(({ cat }) => cat))).toEqual(new Set(['program', 'early']));
  const names = calls.map(({ args }) => args.file.split('/').at(-1));
  expect(names).toEqual(expect.arrayContaining(['file-7', '"é"\t\\\n', 'latin-\\xe9']));

  // Perfetto drops a call that overlaps another in its track.
  const endsUs = new Map();
  for (const { tid, ts, dur } of calls.filter(({ cat }) => cat === 'early')) {
    expect(ts + 1e-6).toBeGreaterThanOrEqual(endsUs.get(tid) ?? 0);
    endsUs.set(tid, ts + dur);
  }
});
