/** `compare`, `tune` and `doctor`. Nothing here depends on how fast a run is, only on the simulated storage's wait. */
import { chmodSync, existsSync, readdirSync, statSync, utimesSync } from 'node:fs';
import { describe, expect, test, type TestContext } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { RealStorage, whyCannotMount } from '../../scripts/real-storage/index.js';
import { realStorage } from '../support/real-storage.js';
import { hasRing } from '../support/shim.js';
import { mountSlowStorage } from '../support/slow-storage.js';
import { expectRefused, Home, succeeded } from './support.js';

/** For root to use. The one capability that stays lets it reach a checkout in root's home, but not drop the caches. */
const AS_NOBODY =
  'setpriv --reuid=65534 --regid=65534 --clear-groups --inh-caps=+dac_override --ambient-caps=+dac_override'.split(' ');

/** Looks up names that it makes up itself, which nothing can foresee. */
const PROBER = `
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>
int main(int count, char **arguments) {
    struct stat status;
    char path[4096];
    for (int i = 0; i < 30; i++) sprintf(path, "%s-%d-%d", arguments[1], getpid(), i), stat(path, &status);
}`;

const COUNT_CACHED = `
import ctypes, mmap, sys
def is_cached(path):
    with open(path, "rb") as file: page = mmap.mmap(file.fileno(), 1, mmap.MAP_PRIVATE)
    flags = ctypes.c_ubyte()
    ctypes.CDLL(None).mincore(ctypes.byref(ctypes.c_char.from_buffer(page)), ctypes.c_size_t(1), ctypes.byref(flags))
    return flags.value & 1
print(sum(map(is_cached, sys.argv[1:])))`;

describe('compare', () => {
  function compare(home: Home, ...args: string[]) {
    return JSON.parse(home.foreactor(['compare', '--json', '--runs', '2', ...args]).stdout);
  }

  test('warns first, alternates its runs, and prepares each', () => {
    const home = new Home();
    const command = ['sh', '-c', 'echo "${USE_FOREACTOR-no}" >>log'];
    const result = home.foreactor(['compare', '--runs', '2', '--prepare', 'echo prepare >>log', ...command]);
    expect(home.read('log')).toBe('prepare\nyes\nprepare\nno\n'.repeat(2));
    expect(result.stderr).toMatch(/^foreactor: this will run sh -c .* 4 times.*\n +1 of 2: .*\n +2 of 2: /);
    expect(succeeded(result)).toMatch(/Speed-up: [\d.]+x \(from [\d.]+x to [\d.]+x\)\nThe output .* the same/);
  });

  test('its plain runs are plain under foreactor env too', () => {
    const home = new Home();
    succeeded(home.shell(`eval "$("$0" env)"; "$0" compare -r 1 sh -c 'echo "\${LD_PRELOAD:+shim}" >>log'`));
    expect(home.read('log')).toBe('shim\n\n');
  });

  test('--json holds the times, their spread and the counters', () => {
    const home = new Home();
    const result = compare(home, '--depth', 'du=8', 'du', '-s', home.tree('a "tree" é'));
    expect(result).toMatchObject({ command: ['du', '-s', 'a "tree" é'], runs: 2, output: 'same' });
    for (const { least, median, most } of [result.plain.wallMs, result.foreactor.wallMs, result.speedUp]) {
      expect(least).toBeGreaterThan(0);
      expect(median).toBeGreaterThanOrEqual(least);
      expect(most).toBeGreaterThanOrEqual(median);
    }
    expect(result.speedUp.median).toBe(Math.sqrt(result.speedUp.least * result.speedUp.most));
    expect(result.graphs.find(({ name }) => name === 'du').preIssued).toBeGreaterThan(0);
  });

  test('tells output that differs from output that always varies', () => {
    const home = new Home();
    expect(home.foreactor(['compare', 'printenv', 'USE_FOREACTOR'])).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('DIFFERED'),
    });
    expect(compare(home, 'sh', '-c', 'echo $$').output).toBe('varies');
  });

  test('says what differed, and when the command itself may be the cause', () => {
    const home = new Home();
    expect(compare(home, 'printenv', 'USE_FOREACTOR').whyDifferent).toMatch(/: standard output, exit status\. Unless/);
    expect(compare(home, 'mkdir', 'once').whyDifferent).toMatch(/: standard error, exit status\. .*first .*--prepare/);
    expect(compare(home, '--runs', '1', 'sh', '-c', 'echo $$').whyDifferent).toMatch(/more --runs/);
    expect(compare(home, '--prepare', 'rmdir once', 'mkdir', 'once')).toMatchObject({
      output: 'same',
      whyDifferent: null,
    });
  });

  test('says how to give a command that came as one word', () => {
    expect(new Home().foreactor(['compare', 'du -s .'])).toMatchObject({
      status: 127,
      stderr: expect.stringMatching(/cannot run 'du -s \.': .*one by one/),
    });
  });

  test('says why there is no gain', () => {
    const home = new Home();
    const still = home.compile('still', 'int main(void) { return 0; }', '-static');
    expect(compare(home, still).whyNoGain).toMatch(/statically linked/);
    expect(compare(home, 'true').whyNoGain).toMatch(/made no file call/);
    expect(compare(home, '--depth', '0', 'du', home.tree()).whyNoGain).toMatch(/A depth of 0/);
    expect(compare(home, 'du', 'tree').whyNoGain).toMatch(/data was cached/);
  });

  test('does not call the data cached when the command waited', () => {
    const home = new Home();
    const script = `du ${home.tree()}; sleep 0.5`;
    expect(compare(home, 'sh', '-c', script).whyNoGain).toMatch(/^The command waited for \d+% of its time/);
  });

  test('ends by saying that the command failed, unless its status is only an answer', () => {
    const home = new Home();
    expect(home.foreactor(['compare', 'du', 'misspelt'])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/in every run\.\nThe command failed in every run, with status 1: du: .*\n$/),
    });
    expect(compare(home, 'grep', '-r', 'absent', home.tree()).failure).toBe(null);
  });

  test('notices a command that uses up its input', () => {
    const home = new Home();
    expect(compare(home, '-r', '1', 'rm', '-rf', home.tree()).whyUnlike).toMatch(/tree is gone.*--prepare/);
    expect(compare(home, 'find', home.tree(), '-mindepth', '1', '-delete').whyNoGain).toMatch(
      /first run made .*--prepare/,
    );
    expect(compare(home, '--prepare', `cp -r ${home.tree('kept')} copy`, 'rm', '-r', 'copy').whyUnlike).toBe(null);
    expect(home.shell('echo tree | "$0" compare xargs du').stderr).toContain('standard input is not passed on');
  });

  test('says in which calls the wait is, and what may foresee them', async (context) => {
    const home = new Home();
    const { path } = await mountSlowStorage(context, 'net', home.at(home.tree()), { latencyUs: 10_000 });
    const program = home.compile('probe', PROBER);
    const { waits, advice, whyNoGain } = compare(home, program, `${path}/absent`);
    expect(waits[0]).toMatchObject({ kind: 'look-ups', calls: 30 });
    expect(waits[0].unforeseenMs).toBeGreaterThanOrEqual(300);
    expect(whyNoGain).toMatch(/waited, most of all in look-ups/);
    expect(advice).toMatch(/--learn.*plugin/);
  });

  test('notices that only the first run was cold', async (context) => {
    const home = new Home();
    const { path } = await mountSlowStorage(context, 'disk', home.at(home.tree()), { latencyUs: 10_000 });
    expect(compare(home, '--depth', '0', 'grep', '-r', 'line', path).whyUnlike).toMatch(
      /^The first run waited .*--cold/,
    );
  });

  test('without root, --cold drops the contents of the named paths, and says so once', async (context) => {
    const home = new Home();
    chmodSync(home.path, 0o755);
    const mount = await mountSlowStorage(context, 'disk', home.at(home.tree()));
    const compare = [home.command, 'compare', '--cold', '--runs', '2', '--depth', '0'];
    const result = home.spawn([...AS_NOBODY, ...compare, 'grep', '-r', 'line', mount.path]);
    expect(result.stderr.match(/only root can drop.*/g)).toEqual([expect.stringContaining(mount.path)]);
    expect(succeeded(result)).toContain('the same in every run');
    expect((await mount.unmount()).requests).toBeGreaterThan(4 * 40);
  });

  test('stops at bad input', () => {
    const home = new Home();
    expectRefused(home.foreactor(['compare', '--runs', '0', 'true']), /--runs: '0' is not a whole number/);
    expect(home.foreactor(['compare', 'no-such-command']).status).toBe(127);
    expect(home.foreactor(['compare', '--prepare', 'echo why >&2; exit 4', 'true'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('--prepare: the command exited with status 4\nwhy'),
    });
  });
});

describe('tune', () => {
  test('says when there is nothing to tune', () => {
    expect(new Home().foreactor(['tune', 'true'])).toMatchObject({
      status: 0,
      stdout: '',
      stderr: expect.stringMatching(/nothing to tune. The command made no file call/),
    });
  });

  test('shows the errors of a command that fails', () => {
    const { stderr } = new Home().foreactor(['tune', 'du', 'missing']);
    expect(stderr).toMatch(/the command exited with status 1\ndu: .*missing/);
  });

  /** The script follows a `grep` on slow storage, and decides the race by the variables that it finds. */
  async function tuneGrep(context: TestContext, script: string, runs = 1) {
    const home = new Home();
    const { path } = await mountSlowStorage(context, 'net', home.at(home.tree()), { latencyUs: 2000 });
    const command = ['sh', '-c', `grep -r line "$0"; ${script}`, path];
    return home.foreactor(['tune', '--runs', String(runs), ...command]);
  }

  test('tries depths on each engine, and prints the winner as lines for a shell', async (context) => {
    const script = 'if [ "$DEPTH_103" ]; then [ "$UTHREADS_103" = 64 ]; else sleep 3; fi';
    const result = await tuneGrep(context, script);
    expect(result.stderr).toMatch(/grep \(103\):\n +pool at depth 4: exit status 1, so it does not count/);
    expect(/ring at depth 1024: /.test(result.stderr)).toBe(hasRing());
    expect(succeeded(result)).toBe('export DEPTH_103=64\nexport UTHREADS_103=64\n');
  });

  test('rejects a favourite that loses one run of three', async (context) => {
    const failsItsLastRun = '[ "$UTHREADS_103" = 64 ] && echo >>runs && [ $(wc -l <runs) -lt 4 ]';
    const result = await tuneGrep(context, `if [ "$DEPTH_103" ]; then ${failsItsLastRun}; else sleep 1; fi`, 3);
    expect(result.stderr).toMatch(/pool at depth 64: exit status 1.*\n.*the defaults are as good/);
    expect(succeeded(result)).toBe('');
  });

  test('prints nothing if no setting beats the defaults', async (context) => {
    const result = await tuneGrep(context, '[ -z "$DEPTH_103" ]');
    expect(result.stderr).toContain('for grep, the defaults are as good');
    expect(succeeded(result)).toBe('');
  });
});

describe('doctor', () => {
  test('reports on the kernel, the ring and a program', () => {
    const home = new Home();
    const report = succeeded(home.foreactor(['doctor', 'tar']));
    expect(report).toContain(home.spawn(['uname', '-r']).stdout.trim());
    expect(/^io_uring +allowed$/m.test(report)).toBe(hasRing());
    expect(report).toMatch(/tar can be preloaded\ngraphs +its own: tar;/);
    expect(report).toMatch(/no file here to read/);
    const still = home.compile('still', 'int main(void) { return 0; }', '-static');
    expect(succeeded(home.foreactor(['doctor', still]))).toMatch(/gains nothing: it is statically linked/);
  });

  test('takes a whole command, which it does not run, and measures the folder that it names', () => {
    const home = new Home();
    const command = ['--', 'tar', '-cf', 'out.tar', home.tree()];
    expect(succeeded(home.foreactor(['doctor', ...command]))).toMatch(/its own: tar;.*\nstorage +\S+\/tree \(/);
    expect(succeeded(home.foreactor(['doctor', '--path', 'tree/folder-1', ...command]))).toContain('/folder-1 (');
    expect(existsSync(home.at('out.tar'))).toBe(false);
  });

  test('notices that io_uring is refused', () => {
    const home = new Home();
    const report = succeeded(home.spawn([packagePath('build/without-io-uring'), home.command, 'doctor']));
    expect(report).toMatch(/^io_uring .*the thread pool takes its place$/m);
  });

  /** Sixty folders of ten files. */
  function wideTree(home: Home) {
    for (let n = 0; n < 600; n++) home.write(`wide/folder-${n % 60}/file-${n}`, 'text\n');
    return home.at('wide');
  }

  const forecastIn = (report: string) => Number(/^expect .*about ([\d.]+)x/m.exec(report)[1]);

  test("names the mount's entry, and the user's choice of another", async (context) => {
    const home = new Home();
    const { path } = await mountSlowStorage(context, 'net', wideTree(home), { latencyUs: 100 });
    const entryWith = (choices) =>
      /^entry +(.*)/m.exec(
        succeeded(home.foreactor(['doctor', 'du', path], { env: { FOREACTOR_MOUNTS: choices } })),
      )[1];
    expect(entryWith('/elsewhere=nfs')).toMatch(/^careful, which is safe on any/);
    expect(entryWith(`nfs:${path}=sshfs`)).toBe('sshfs, as FOREACTOR_MOUNTS says; by its type it would be careful');
    expect(succeeded(home.foreactor(['doctor', '--path', '/proc/sys/kernel/random']))).toMatch(/^entry +pseudo$/m);
  });

  test('times the calls that the program will make, and leaves most of the tree cold', async (context) => {
    const home = new Home();
    const mount = await mountSlowStorage(context, 'net', wideTree(home), { latencyUs: 5000 });
    const report = succeeded(home.foreactor(['doctor', 'du', mount.path]));
    expect(Number(/^listings +([\d.]+) ms each/m.exec(report)[1])).toBeGreaterThanOrEqual(5);
    expect(report).toMatch(
      /^storage .*\(fuse.*\nentry +careful, .*\nlistings .*\n(.* look-ups .*\n){2}room +for walks, .*\n +for writes, 1x: .*\nexpect +for du, /m,
    );
    expect(forecastIn(report)).toBeGreaterThan(2);
    expect(report).toMatch(/^listings .* for 6 in turn; .* for 16 in parallel$/m);
    const counts = await mount.unmount();
    expect(counts.mostAtOnce).toBeGreaterThan(8);
    expect(counts.bytesRead).toBe(0);
  });

  test('forecasts no gain from storage that is slow, but serves one request at a time', async (context) => {
    const home = new Home();
    const { path } = await mountSlowStorage(context, 'net', home.at(home.tree()), { latencyUs: 10_000, threads: 1 });
    const report = succeeded(home.foreactor(['doctor', 'grep', path]));
    expect(report).toMatch(/^opens and reads /m);
    expect(forecastIn(report)).toBeLessThan(2);
  });

  test.for([
    ['rm', '-rf', 'tree'],
    ['7z', 'a', 'all.7z', 'tree'],
    ['find', 'tree', '-exec', 'cat', '{}', ';'],
    ['tar', 'czf', 'all.tgz', 'tree'],
    ['cp', '-r', 'tree', 'beside'],
  ])('gives no number for what no graph covers: %s %s', (command) => {
    const home = new Home();
    home.tree();
    expect(succeeded(home.foreactor(['doctor', '--', ...command]))).toMatch(/^expect +no forecast for /m);
  });

  test('times a large file, and new files only if asked, of which it leaves none', async (context) => {
    const home = new Home();
    home.write('data/large', Buffer.alloc(20 << 20));
    utimesSync(home.at('data/large'), 1e9, 1e9);
    const work = ({ path, backing }) => {
      const reading = succeeded(home.foreactor(['doctor', 'cat', `${path}/large`]));
      expect(reading).toMatch(/^MiB of a large file .* for 3 in turn; .* for 16 in parallel$/m);
      expect(reading).toMatch(/for writes, not measured.*\nexpect +for cat, about/);
      const writing = succeeded(home.foreactor(['doctor', '--writes', '--', 'tar', 'xf', 'all.tar', '-C', path]));
      expect(writing).toMatch(/^new files .* for 8 in turn; .* for 48 in parallel$/m);
      expect(writing).toMatch(/^expect +for tar, about .* with --write-behind$/m);
      expect(readdirSync(backing)).toEqual(['large']);
    };
    await realStorage(context, 'sshfs', home.at('data')).use(work, { latencyUs: 5000 });
  });

  test('drops the contents that it had to fetch', async (context) => {
    const home = new Home();
    const { path } = await mountSlowStorage(context, 'disk', home.at(home.tree()));
    expect(succeeded(home.foreactor(['doctor', 'grep', path]))).toMatch(/^opens and reads /m);
    const cachedIn = (folder: string) => succeeded(home.shell(`python3 -c '${COUNT_CACHED}' '${folder}'/*/file-*`));
    expect([cachedIn(path), cachedIn('tree')]).toEqual(['0\n', '40\n']);
  });

  test('finds the files where listings give no types, as on sshfs after the first', async (context) => {
    const obstacle = whyCannotMount('sshfs');
    if (obstacle) context.skip(obstacle);
    const home = new Home();
    const { result: report } = await new RealStorage('sshfs', home.at(home.tree())).use(({ path }) => {
      readdirSync(path, { recursive: true });
      return succeeded(home.foreactor(['doctor', '--path', path]));
    });
    expect(report).toMatch(/^opens and reads +[\d.]+ ms/m);
  });

  test('leaves the files as they were', () => {
    const home = new Home();
    const file = home.at(home.write('data/file', 'x'.repeat(100_000)));
    utimesSync(file, 1, 2);
    const before = statSync(file);
    expect(succeeded(home.foreactor(['doctor', '--path', 'data']))).toMatch(/^expect /m);
    expect(statSync(file)).toEqual(before);
  });

  test.for([
    [['--path', 'missing'], /--path: cannot read missing/],
    [['--path', '/dev/null'], /is not a directory/],
    [['/usr'], /is a directory; .*--path/],
    [['no-such-program'], /no program 'no-such-program'/],
  ])('refuses %j', ([args, message]) => {
    expectRefused(new Home().foreactor(['doctor', ...args]), message);
  });
});
