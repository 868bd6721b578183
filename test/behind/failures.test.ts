/** Rules 2, 4, 5 and 6 of docs/write-behind.md when the server fails, or the writer is killed or interrupted. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, type TestContext } from 'vitest';
import { FOREACTOR, succeeded } from '../cli/support.js';
import { SOAKING, TIMEOUT_MS } from '../property/settings.js';
import { COUNT, describeTree, FAULTS, python, Site } from './support.js';

const NAMES = Array.from({ length: 40 }, (_, n) => `file-${n + 10}`);
const contentsOf = (name: string) => name.repeat(1500);
const has = (folder: string, name: string) =>
  existsSync(`${folder}/${name}`) && readFileSync(`${folder}/${name}`, 'utf8') === contentsOf(name);
const until = (condition: () => unknown) => expect.poll(condition, { interval: 2, timeout: 60_000 }).toBeTruthy();

function siteWithSource(context: TestContext) {
  const site = new Site(context);
  for (const name of NAMES) site.write(`source/${name}`, contentsOf(name));
  mkdirSync(site.at('served/share'));
  return site;
}

describe.skipIf(process.getuid() !== 0)('when the server fails', () => {
  /** The first of each kind of call is real, so the fault comes after that, where the program cannot see it. */
  async function runIntoFault(site: Site, fault: string, command: string) {
    await site.connect({ latencyUs: 5000 });
    const target = `${site.mount.backing}/share/new`;
    let mend = fault === 'full' ? FAULTS.full(`${site.mount.backing}/share`) : undefined;
    const run = site.startBehind(`mkdir share/new; cd share/new; : >first; echo; read; ${command}`);
    await run.paused;
    if (fault === 'refusing' && command.includes('tar c')) mend = FAULTS.refusing(target);
    run.resume();
    if (!mend) {
      await until(() => parseInt(execFileSync('du', ['-sk', target], { encoding: 'utf8', stdio: 'pipe' })) > 40);
      if (fault === 'refusing') mend = FAULTS.refusing(target);
      else site.dropConnection();
    }
    return { ...(await run.ended), target, mend };
  }

  describe.for(['full', 'refusing', 'dropped'])('%s', (fault) => {
    test('the status is not 0, each file is named, and a retry makes what was accepted', async (context) => {
      const site = siteWithSource(context);
      const { status, stderr, target, mend } = await runIntoFault(site, fault, 'cp ~/source/* .');
      const missing = NAMES.filter((name) => !has(target, name));
      expect(status).not.toBe(0);
      expect(missing.length).toBeGreaterThan(0);
      expect(missing.filter((name) => !stderr.includes(name))).toEqual([]);
      expect(stderr).toMatch(/^foreactor: \/\S+\/file-\d+: (open|write|close): [A-Z]/m);

      const [spool] = site.spools;
      expect(stderr).toContain(`foreactor spool retry ${spool}`);
      const kept = succeeded(site.foreactor(['spool', 'list', spool])).match(/file-\d+/g);
      expect(site.foreactor(['spool', 'retry', spool]).status).toBe(74);
      if (!mend) return;
      mend();
      succeeded(site.foreactor(['spool', 'retry', spool]));
      expect(kept.filter((name) => !has(target, name))).toEqual([]);
      expect(site.spools).toEqual([]);
    });

    test.for([
      'mv ~/source/* .',
      'rsync -a --remove-source-files ~/source/ .',
      'tar cf archive --remove-files -C ~/source .',
    ])('%s loses no source', async (command, context) => {
      const site = siteWithSource(context);
      const { status, target } = await runIntoFault(site, fault, command);
      mkdirSync(site.at('unpacked'));
      site.spawn(['tar', 'xf', `${target}/archive`, '-C', 'unpacked']);
      const places = [site.at('source'), target, site.at('unpacked')];
      expect(NAMES.filter((name) => !places.some((place) => has(place, name)))).toEqual([]);
      expect(status).not.toBe(0);
    });
  });

  async function failLate(site: Site, then: string) {
    site.write('served/old', 'old');
    await site.connect();
    const run = site.startBehind(python(site, `os.mkdir('a'); put('a/first'); pause(); put('a/refused')\n${then}`));
    await run.paused;
    FAULTS.refusing(`${site.mount.backing}/a`);
    run.resume();
    return run.ended;
  }

  test('a program that would not come to the writer does not start', async (context) => {
    const site = new Site(context);
    const then = `print(error_of(lambda: subprocess.run(['/bin/rm', 'old'], env={})), os.path.exists('old'))`;
    expect(await failLate(site, then)).toMatchObject({ status: 74, stdout: '\nEIO True\n' });
  });

  test('a retry sets modes and owners, and leaves a file that is newer than the failure', async (context) => {
    const site = siteWithSource(context);
    execFileSync('sh', ['-c', 'chmod 664 source/*; chown 12:34 source/*; tar cf all.tar -C source .'], {
      cwd: site.path,
    });
    const { target, mend } = await runIntoFault(site, 'full', 'tar xf ~/all.tar');
    const [spool] = site.spools;
    const [newer, ...others] = new Set(succeeded(site.foreactor(['spool', 'list', spool])).match(/file-\d+/g));
    mend();
    await sleep(1100);
    execFileSync('sh', ['-c', `rm ${newer}; : >${newer}`], { cwd: `${site.mount.path}/share/new` });
    expect(site.foreactor(['spool', 'retry', spool])).toMatchObject({
      status: 74,
      stderr: expect.stringContaining(`${newer}: `),
    });
    expect(readFileSync(`${target}/${newer}`, 'utf8')).toBe('');
    const rights = execFileSync('stat', ['-c', '%a %u:%g', ...others], { cwd: target, encoding: 'utf8' });
    expect(rights).toBe('664 12:34\n'.repeat(others.length));
  });

  test('a status of 0 becomes 74, a sync reports the failure, and nothing is destroyed', async (context) => {
    const site = new Site(context);
    const then = `print(error_of(os.fsync, os.open('old', 0)), error_of(os.unlink, 'old'), error_of(put, 'old'))`;
    expect(await failLate(site, then)).toMatchObject({
      status: 74,
      stdout: '\nEIO EIO EIO\n',
      stderr: expect.stringMatching(/a\/refused: open: .*\nforeactor: 1 change failed/),
    });
    expect(readFileSync(`${site.mount.backing}/old`, 'utf8')).toBe('old');
    expect((await site.behind('true')).stderr).toMatch(/earlier runs have left 1 spool/);
    expect(succeeded(site.foreactor(['spool']))).toContain(site.spools[0]);
    expect(succeeded(site.foreactor(['spool', 'discard', site.spools[0]]))).toBe('Discarded 1 change.\n');
    expect(site.spools).toEqual([]);
  });

  test('a retry leaves alone a file that has been written since', async (context) => {
    const site = new Site(context);
    mkdirSync(site.at('served/share'));
    await site.connect();
    const mend = FAULTS.full(`${site.mount.backing}/share`);
    const code = `os.mkdir('share/a'); put('share/a/first'); put('share/a/cut', b'x' * 500_000); sys.exit(3)`;
    expect(await site.behind(python(site, code))).toMatchObject({ status: 3 });
    mend();
    writeFileSync(`${site.mount.backing}/share/a/cut`, 'newer');
    expect(site.foreactor(['spool', 'retry', site.spools[0]])).toMatchObject({ status: 74 });
    expect(readFileSync(`${site.mount.backing}/share/a/cut`, 'utf8')).toBe('newer');
  });
});

describe('when the writer is killed', () => {
  test('at a random moment, a retry completes all that was finished', { timeout: TIMEOUT_MS }, async (context) => {
    const site = new Site(context);
    const code = `
      for d in range(4):
          os.mkdir(f'{d}')
          for n in range(20):
              put(f'{d}/.new', f'{d}/{n}'.encode() * 2000)
              os.chmod(f'{d}/.new', 0o600)
              os.utime(f'{d}/.new', (10**9, 10**9 + n))
              os.rename(f'{d}/.new', f'{d}/{n}')
              os.symlink(f'{n}', f'{d}/{n}.link')
              os.write(1, f'{d}/{n}\\n'.encode())`;
    await site.connect({ latencyUs: 0 });
    const finishedIn = (tree: string[], log: string) =>
      tree.filter((line) => log.split('\n').includes(line.replace(/(\.link)? .*/, ''))).sort();
    succeeded(await site.plain(python(site, code)));
    const model = site.onServer();

    for (let round = 0; round < (SOAKING ? 50 : 2); round++) {
      await site.connect({ latencyUs: 5000 });
      const run = site.startBehind(python(site, code));
      const files = 10 + Math.floor(Math.random() * 70);
      await until(() => run.output.stdout.split('\n').length > files);
      await sleep(Math.random() * 20);
      run.child.kill('SIGKILL');
      const { stdout } = await run.ended;
      succeeded(site.foreactor(['spool', 'retry', site.spools[0]]));
      expect(finishedIn(site.onServer(), stdout), `after ${files} files`).toEqual(finishedIn(model, stdout));
    }
  });

  test('a retry refuses to work while the mount is away', async (context) => {
    const site = siteWithSource(context);
    execFileSync('cp', ['-r', site.at('source'), site.at('served')]);
    await site.connect({ latencyUs: 20_000 });
    const run = site.startBehind('find source -type f -delete; echo; read');
    await run.paused;
    run.child.kill('SIGKILL');
    await run.ended;
    expect(describeTree(site.mount.backing).length).toBeGreaterThan(2);
    await site.mount.unmount();
    expect(site.foreactor(['spool', 'retry', site.spools[0]])).toMatchObject({
      status: 74,
      stderr: expect.stringMatching(/is not mounted/),
    });
  });
});

describe('Ctrl-C', () => {
  async function interrupt(context: TestContext, latencyUs: number) {
    const site = await new Site(context).connect({ latencyUs });
    const code = `signal.signal(signal.SIGINT, signal.SIG_DFL); fill('a'); pause()`;
    const run = site.startBehind(python(site, code));
    await run.paused;
    run.child.kill('SIGINT');
    await until(() => run.output.stderr.includes('interrupt again'));
    return { site, run };
  }

  test('stops the program and finishes the queue', async (context) => {
    const { site, run } = await interrupt(context, 10_000);
    expect(await run.ended).toMatchObject({ signal: 'SIGINT' });
    expect(site.onServer('a')).toHaveLength(COUNT);
    expect(site.spools).toEqual([]);
  });

  test('a second leaves the rest in the spool, and says how to resume', async (context) => {
    const { site, run } = await interrupt(context, 20_000);
    run.child.kill('SIGINT');
    const { signal, stderr } = await run.ended;
    expect(signal).toBe('SIGINT');
    expect(readdirSync(`${site.mount.backing}/a`).length).toBeLessThan(COUNT);
    const resume = /not made yet: .*'foreactor (spool retry \w+)'/.exec(stderr)[1];
    succeeded(site.foreactor(resume.split(' ')));
    expect(succeeded(await site.plain('cat $SERVER/a/*'))).toBe('data'.repeat(COUNT));
  });
});

test('a terminal shows progress while the queue drains', async (context) => {
  const site = await new Site(context).connect({ latencyUs: 10_000 });
  site.write('program', python(site, `fill('a')`));
  const command = `${FOREACTOR} run --write-behind -- sh ${site.at('program')}`;
  const terminal = ['/usr/bin/python3', '-c', 'import pty, sys; pty.spawn(sys.argv[1].split())', command];
  expect(succeeded(await site.start(terminal).ended)).toMatch(/foreactor: writing: \d+ changes left/);
});
