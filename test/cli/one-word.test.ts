/** `foreactor COMMAND`, with Node and without. */
import { cpSync, mkdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { expectRefused, Home, succeeded } from './support.js';

/** As from a package, on a machine whose Node is too old. */
function withoutNode(folder = 'package'): Home {
  const home = new Home();
  mkdirSync(home.at(`${folder}/build`), { recursive: true });
  for (const file of [
    'bin/foreactor',
    ...['ready', 'launch', 'describe-caller', 'libforeactor.so'].map((name) => `build/${name}`),
  ])
    cpSync(packagePath(file), home.at(`${folder}/${file}`));
  home.write('old/node', '#!/bin/sh\necho v10.24.0', 0o755);
  home.env.PATH = `${home.at('old')}:${home.env.PATH}`;
  home.command = home.at(`${folder}/bin/foreactor`);
  return home;
}

describe.for([
  ['with Node', () => new Home()],
  ['without Node', () => withoutNode()],
  ['without Node, from a path that the loader would split', () => withoutNode('my tools: $LIB')],
] as const)('%s', ([, makeHome]) => {
  test.for([[[]], [['run']], [['run', '--']], [['--warm-only']]])(
    '%j before a command runs it under the library',
    ([words]) => {
      const maps = succeeded(makeHome().foreactor([...words, 'sh', '-c', 'echo $USE_FOREACTOR; cat /proc/self/maps']));
      expect(maps).toMatch(/^yes\n.*libforeactor\.so/s);
    },
  );

  test('--learn keeps a recording, wherever the command then goes', () => {
    const home = makeHome();
    succeeded(home.foreactor(['--learn=kept', 'sh', '-c', `cd ${home.tree()} && cat */*`]));
    expect(home.read('kept')).toMatch(/^foreactor learn\n.*folder-/s);
  });

  test('the command gets the environment, the signals and the status that it would get from env', () => {
    const home = makeHome();
    const scene = String.raw`use POSIX; $ENV{'BASH_FUNC_f%%'} = "\xff"; $SIG{HUP} = 'IGNORE';
      sigprocmask(SIG_BLOCK, POSIX::SigSet->new(SIGUSR2)); exec @ARGV`;
    const show = String.raw`delete @ENV{LD_PRELOAD, USE_FOREACTOR}; print map "$_=$ENV{$_}\n", sort keys %ENV;
      open STATUS, "/proc/self/status"; print grep /^Sig(Blk|Ign)/, <STATUS>; exit 7`;
    const [plain, ours] = ['env', home.command].map((launcher) =>
      home.spawn(['perl', '-e', scene, '--', launcher, 'perl', '-e', show], { encoding: 'latin1' }),
    );
    expect(ours).toEqual(plain);
    expect(ours).toMatchObject({ status: 7, stdout: expect.stringContaining('BASH_FUNC_f%%=\xff') });
  });

  test('a program with the name of a subcommand comes after --', () => {
    expect(succeeded(makeHome().foreactor(['--', 'env']))).toContain('USE_FOREACTOR=yes\n');
  });

  test('a missing program gives 127', () => {
    expect(makeHome().foreactor(['no-such-program'])).toMatchObject({
      status: 127,
      stderr: expect.stringContaining('no-such-program'),
    });
  });
});

test('a near miss of a subcommand gets a suggestion, unless it is a program', () => {
  const home = new Home();
  expectRefused(home.foreactor(['comapre', 'du']), /Did you mean compare/);
  home.write('bin/comapre', '#!/bin/sh\necho mine', 0o755);
  expect(succeeded(home.foreactor(['comapre'], { env: { PATH: `${home.at('bin')}:${home.env.PATH}` } }))).toBe(
    'mine\n',
  );
});

test('without Node, each other subcommand and option says that it needs Node', () => {
  const subcommands = succeeded(new Home().foreactor(['--help'])).match(/(?<=^ {2})(?!run|help)[a-z]+(?= \[)/gm);
  expect(subcommands).toContain('doctor');
  const home = withoutNode();
  for (const word of [...subcommands, '--write-behind']) expectRefused(home.foreactor([word, 'true']), /Node 20/);
});
