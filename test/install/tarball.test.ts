import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { Home, succeeded } from '../cli/support.js';
import { expectModules, expectWorking, INSTALLING, npm, pack, QUICK_BUILD } from './support.js';

test('a local install under a path with a space gives the command, the modules and their types', INSTALLING, () => {
  const home = new Home();
  const project = home.at('my project');
  home.write('my project/package.json', '{ "type": "module" }');
  npm(home, ['install', pack(home)], project);
  home.command = `${project}/node_modules/.bin/foreactor`;

  expect(succeeded(home.shell('eval "$("$0" env)"; grep -c libforeactor /proc/self/maps'))).toMatch(/^[1-9]/);
  expect(succeeded(home.foreactor(['graph', 'tar', '--format', 'svg']))).toContain('<svg');
  expect(succeeded(home.foreactor(['list', '--plugin', 'leveldb']))).toMatch(/^110 +leveldb/m);
  expectModules(home, 'my project');
  expectWorking(home);
});

test('with no install scripts and no liburing, the first run builds the pool alone', INSTALLING, () => {
  const home = new Home();
  npm(home, ['install', '--global', '--prefix', home.at('a:b'), '--ignore-scripts', pack(home)]);
  home.command = home.at('a:b/bin/foreactor');

  expect(home.foreactor(['list'], { env: { CC: 'no-such-cc' } })).toMatchObject({
    status: 125,
    stderr: expect.stringMatching(/^foreactor: building needs 'no-such-cc'.*build-essential\n$/),
  });

  const aio = ['node', '--input-type=module', '-e', "import 'foreactor/aio'"];
  expect(home.spawn(aio, { cwd: home.at('a:b/lib') }).stderr).toMatch(/cannot load its addon.*npm rebuild/);

  home.write('hidden/liburing.h', '#error liburing is not installed');
  const compiler = `#!/bin/sh
    [ "$1" != -print-file-name=liburing.a ] || exec echo liburing.a
    exec cc -I${home.at('hidden')} "$@"`;
  const env = { CC: home.at(home.write('cc', compiler, 0o755)), ...QUICK_BUILD };
  const first = home.foreactor(['run', 'cat'], { env, input: 'kept' });
  expect(succeeded(first)).toBe('kept');
  expect(first.stderr).toMatch(/only once\n.*thread pool alone.*liburing-dev/);

  succeeded(home.spawn(aio, { cwd: home.at('a:b/lib') }));
  expectWorking(home);
  const queued = home.foreactor(['run', '--stats', '--depth', '8', '--queue', '8', 'du', 'tree']);
  expect(queued.stderr).toMatch(/--queue: io_uring is .*the thread pool takes its place\n.*du +pool/s);
});

test.for([
  ['uname', 'echo Darwin', /this system is Darwin, and foreactor works only on Linux with glibc/],
  ['getconf', 'exit 1', /C library is not glibc/],
])('a system whose %s gives it away gets one sentence', ([tool, body, message]) => {
  const home = new Home();
  home.write(`bin/${tool}`, `#!/bin/sh\n${body}`, 0o755);
  const env = { PATH: `${home.at('bin')}:${process.env.PATH}` };
  const { status, stderr } = home.spawn([packagePath('scripts/build')], { env });
  expect(stderr.trimEnd().split('\n')).toEqual([expect.stringMatching(message)]);
  expect(status).toBe(1);
});
