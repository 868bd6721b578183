/** `--learn` as a guest: of the home folder, of the process, and of a command that changes its user. */
import { spawn } from 'node:child_process';
import { chmodSync, chownSync, copyFileSync, existsSync, mkdirSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, test, type TestContext } from 'vitest';
import { FOREACTOR } from '../cli/support.js';
import { run, type RunOptions, SHIM } from '../support/shim.js';
import { mountMirror, newFolder, skipUnlessRoot, skipUnlessWorks } from '../transparency/harness.js';
import { LEARNER, learning, makeFolder, ownCalls } from './support.js';

const NOBODY = 65534;
const QUIET = { status: 0, stderr: '' };
const recordedPaths = (file: string) => ownCalls(file).map(({ path }) => path);

function inCacheOf(HOME: string, options: Partial<RunOptions> = {}): RunOptions {
  const env = { FOREACTOR_LEARN: 'yes', HOME, XDG_CACHE_HOME: undefined, ...options.env };
  return learning({ cwd: makeFolder(), ...options, env });
}

describe.concurrent('a home folder that has stalled', () => {
  /** The upper server takes each request and waits for the lower, so no signal ends the caller's wait. */
  async function stallableHome(context: TestContext) {
    const [folder, lower] = [newFolder(), newFolder()];
    mountMirror(context, folder).unmount();
    const server = spawn('bindfs', ['-f', folder, lower], { stdio: 'ignore' });
    while (statSync(lower).dev === statSync(folder).dev && server.exitCode === null) await setTimeout(5);
    context.onTestFinished(() => void (server.kill('SIGTERM'), server.kill('SIGCONT')));
    return { home: mountMirror(context, lower).path, server };
  }
  const answered = (verb: string) => ({
    status: 0,
    stdout: 'the spare file',
    stderr: expect.stringMatching(RegExp(`^foreactor: cannot ${verb} .*: its file system does not answer\n$`)),
  });

  test('does not hold up the start, the exit or the end of the output', async (context) => {
    const { home, server } = await stallableHome(context);
    server.kill('SIGSTOP');
    const result = await run('pool', ['bash', '-c', 'cat spare | cat'], inCacheOf(home));
    expect(result).toMatchObject(answered('use'));
  });

  test('does not hold up a save', async (context) => {
    const { home, server } = await stallableHome(context);
    const result = await run('pool', ['bash', '-c', `cat spare; kill -STOP ${server.pid}`], inCacheOf(home));
    expect(result).toMatchObject(answered('save'));
  });

  test("is not waited for as the shell's name for the working directory", async (context) => {
    const { home, server } = await stallableHome(context);
    const options = learning({ cwd: makeFolder(), env: { PWD: join(home, 'link') } });
    server.kill('SIGSTOP');
    expect(await run('pool', ['cat', 'spare'], options)).toMatchObject(answered('use'));
  });

  test.for(['--learn', '--learn=HOME/saved'])('does not hold up run %s', async (option, context) => {
    const { home, server } = await stallableHome(context);
    server.kill('SIGSTOP');
    const command = [FOREACTOR, 'run', option.replace('HOME', home), '--', 'cat', 'spare'];
    const options = inCacheOf(home, { env: { FOREACTOR_LEARN: undefined } });
    expect(await run('plain', command, options)).toMatchObject(answered('use'));
  });
});

describe('the process that loads and saves', () => {
  test('leaves no signal and no child', async () => {
    const options = learning({ cwd: makeFolder() });
    const result = await run('pool', [LEARNER, 'childless-after-exec'], options);
    expect(result).toMatchObject({ ...QUIET, stdout: '0 -1\n' });
    expect(recordedPaths(options.file)).toContain('parent-0');
  });

  test('is not started under a filter that the command has set', async (context) => {
    skipUnlessWorks(context, 'grep', '-q', '^Seccomp:.0', '/proc/self/status');
    const options = learning({ cwd: makeFolder(), depth: 'adaptive' });
    const result = await run('pool', [LEARNER, 'confined'], options);
    expect(result).toMatchObject({ ...QUIET, stdout: expect.stringContaining('files/f0') });
    expect(recordedPaths(options.file)).toContain('unconfined-0');
  });

  test("does not become a new namespace's init", async (context) => {
    skipUnlessWorks(context, 'unshare', '--pid', 'true');
    const command = ['unshare', '--pid', 'bash', '-c', 'bash -c "echo \\$\\$"; true'];
    expect(await run('pool', command, learning({ cwd: makeFolder() }))).toMatchObject({ status: 0, stdout: '1\n' });
  });

  test('keeps its buffers off the stack of the thread that saves', async () => {
    const options = learning({ cwd: makeFolder(), env: { LD_BIND_NOW: '1' } });
    const plain = await run('plain', [LEARNER, 'stack-depth'], options);
    const shimmed = await run('pool', [LEARNER, 'stack-depth'], options);
    expect(recordedPaths(options.file)).toContain('on-a-small-stack');
    expect(Number(shimmed.stdout) - Number(plain.stdout)).toBeLessThan(3 << 10);
  });
});

describe('folders', () => {
  const CACHE = '.cache/foreactor/recordings';

  test('those of the cache are made, for the user alone', async () => {
    const home = newFolder();
    expect(await run('pool', ['cat', 'spare'], inCacheOf(home))).toMatchObject(QUIET);
    expect(readdirSync(join(home, CACHE))).toHaveLength(1);
    expect(statSync(join(home, '.cache')).mode & 0o777).toBe(0o700);
  });

  test.for([
    ['', ''],
    ['.cache', '.cache'],
    [CACHE, '.cache'],
    [CACHE, '.cache/foreactor'],
  ])("with '%s' in the home folder, '%s' stays removed", async ([present, removed]) => {
    const home = newFolder();
    mkdirSync(join(home, present), { recursive: true });
    const command = ['bash', '-c', 'cat spare; rm -r "$0"; true', join(home, removed)];
    expect(await run('pool', command, inCacheOf(home))).toMatchObject(QUIET);
    expect(existsSync(join(home, removed))).toBe(false);
  });

  test('a home folder that is missing is not made', async () => {
    const home = join(newFolder(), 'absent');
    const { stderr } = await run('pool', [LEARNER, 'files'], inCacheOf(home));
    expect(stderr).toMatch(/^foreactor: cannot save .*: no such directory\n$/);
    expect(existsSync(home)).toBe(false);
  });

  test.for(['', '.cache', CACHE])("root leaves nothing in another user's '%s'", async (present, context) => {
    skipUnlessRoot(context);
    const home = newFolder();
    mkdirSync(join(home, present), { recursive: true });
    chownSync(join(home, present), NOBODY, NOBODY);
    const { stderr } = await run('pool', [LEARNER, 'files'], inCacheOf(home));
    expect(stderr).toMatch(/^foreactor: cannot save .*: its folder is not this user's\n$/);
    expect(readdirSync(join(home, present))).toEqual([]);
  });

  test('a link to the cache is followed', async () => {
    const [home, cache] = [newFolder(), newFolder()];
    symlinkSync(cache, join(home, '.cache'));
    expect(await run('pool', ['cat', 'spare'], inCacheOf(home))).toMatchObject(QUIET);
    expect(readdirSync(cache)).toEqual(['foreactor']);
  });
});

describe('memory', () => {
  const WITHOUT_PRIVILEGE = process.getuid() === 0 ? ['setpriv', '--bounding-set=-ipc_lock'] : [];
  const LIMITED = ['prlimit', `--memlock=${8 << 20}`, ...WITHOUT_PRIVILEGE];

  test('mlockall succeeds, also beside large recordings of other programs', async (context) => {
    skipUnlessWorks(context, ...LIMITED, 'true');
    const options = learning({ cwd: newFolder(), depth: 'adaptive', env: { ENDING: 'x'.repeat(250) } });
    const script = '(exec -a other "$0" many 40000); "$@" "$0" lock-memory; true';
    for (const round of ['records', 'replays']) {
      const result = await run('pool', ['bash', '-c', script, LEARNER, ...LIMITED], options);
      expect(result, round).toMatchObject({ ...QUIET, stdout: '0\nmlockall: ok\n' });
    }
    expect(statSync(options.file).size).toBeGreaterThan(8 << 20);
    expect(recordedPaths(options.file)).toEqual(expect.arrayContaining(['before-lock-0', 'after-lock-0']));
  });

  test('the last process saves, however many windows it has', async () => {
    const options = learning({ cwd: newFolder() });
    const script = '(while kill -0 $$ 2>/dev/null; do :; done; exec "$0" many 3000) &';
    expect(await run('pool', ['bash', '-c', script, LEARNER], options)).toMatchObject(QUIET);
    expect(recordedPaths(options.file)).toContain('absent/2999');
  });
});

describe('a change of user', () => {
  /** The other user could write there, if the library tried. */
  function inOpenFolder(options: Partial<RunOptions> = {}) {
    const settings = learning({ cwd: newFolder(), ...options });
    chmodSync(dirname(settings.file), 0o777);
    chmodSync(dirname(dirname(settings.file)), 0o755);
    return settings;
  }

  test.for(['seen', 'seen-idle', 'unseen'])('a worker keeps no shared memory: %s', async (route, context) => {
    skipUnlessRoot(context);
    const options = inOpenFolder();
    for (const round of ['records', 'replays']) {
      const result = await run('pool', [LEARNER, 'worker', route], options);
      expect(result, round).toMatchObject({ ...QUIET, stdout: '0 0\n' });
    }
    expect(recordedPaths(options.file)).toContain('private-0');
    expect(recordedPaths(options.file)).not.toContain('worker-0');
  });

  test("a worker that the library never hears from again cannot see its parent's later names", async (context) => {
    skipUnlessRoot(context);
    const options = inOpenFolder();
    const result = await run('pool', [LEARNER, 'worker', 'unseen-idle'], options);
    expect(result).toMatchObject({ ...QUIET, stdout: expect.stringMatching(/^\d+ 0\n$/) });
    expect(recordedPaths(options.file)).toContain('private-0');
  });

  test('a service saves what came before, as the user that it was', async (context) => {
    skipUnlessRoot(context);
    const options = inOpenFolder();
    expect(await run('pool', [LEARNER, 'service'], options)).toMatchObject(QUIET);
    expect(statSync(options.file).uid).toBe(0);
    expect(recordedPaths(options.file)).toContain('private-0');
    expect(recordedPaths(options.file)).not.toContain('worker-0');
  });

  test('after an unseen change it saves nothing', async (context) => {
    skipUnlessRoot(context);
    const options = inOpenFolder();
    expect(await run('pool', [LEARNER, 'service', 'unseen'], options)).toMatchObject(QUIET);
    expect(readdirSync(dirname(options.file))).toEqual([]);
  });

  test("another user's program leaves nothing in the recording's place", async (context) => {
    skipUnlessRoot(context);
    const library = join(newFolder(), 'libforeactor.so');
    copyFileSync(SHIM, library);
    const options = inOpenFolder({ preload: [library], env: { FOREACTOR_STATS: undefined } });
    const script = `setpriv --reuid ${NOBODY} cat /etc/passwd >/dev/null; ls "$0"; true`;
    const result = await run('pool', ['bash', '-c', script, dirname(options.file)], options);
    expect(result).toMatchObject({ ...QUIET, stdout: '' });
    expect(statSync(options.file).uid).toBe(0);
  });
});
