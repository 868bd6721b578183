/** `foreactor run -- COMMAND` must look like `env VAR=... COMMAND`, to the command and to its caller. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, copyFileSync, mkdirSync, symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { SHIM } from '../support/shim.js';
import { FOREACTOR, Home, succeeded, UNPRIVILEGED } from './support.js';

const OWN_VARIABLES = /^(LD_PRELOAD|USE_FOREACTOR|FOREACTOR_(STATS|NOTES))=/;
const HELLO = '#include <stdio.h>\nint main(void) { puts("hello"); return 3; }';

// To report afterwards, the launcher must stay as the command's parent.
describe.for([
  ['in place of the launcher', [FOREACTOR, 'run', '--']],
  ['as a child of the launcher', [FOREACTOR, '--stats=/dev/null', '--']],
])('a command that runs %s', ([, launcher]) => {
  /** Perl sets the scene, and then becomes the launcher. A shell would change some of it again. */
  function afterPerl(home: Home, scene: string, command: string[], lastWords = '()') {
    const script = `use POSIX; $^F = 1000; ${scene}; exec @ARGV, ${lastWords}`;
    const [plain, launched] = [['env'], launcher].map((prefix) =>
      home.spawn(['perl', '-e', script, '--', ...prefix, ...command], { encoding: 'latin1' }),
    );
    return { plain, launched };
  }

  function expectLikeEnv(scene: string, command: string[], lastWords?: string) {
    const { plain, launched } = afterPerl(new Home(), scene, command, lastWords);
    expect(launched).toEqual(plain);
    return launched;
  }

  test('gets arguments that are empty, not UTF-8, or like our options', () => {
    const { stdout } = expectLikeEnv('', ['printf', '[%s]'], String.raw`"\xff\xfe", "", "--stats", "--", "--help", ""`);
    expect(stdout).toBe('[\xff\xfe][][--stats][--][--help][]');
  });

  test("gets the environment's bytes, Node's and the shell's variables among them", () => {
    const scene = String.raw`%ENV = (%ENV, BYTES => "\xff'\n\\", 'BASH_FUNC_f%%' => '() { :; }', 'a.b' => 1, EMPTY => '',
      NODE_OPTIONS => '--no-such-flag', PWD => '/stale', IFS => 'e', root => 'mine')`;
    const { plain, launched } = afterPerl(new Home(), scene, ['env', '-0']);
    const entries = ({ stdout }) => stdout.split('\0').sort();
    expect(entries(launched).filter((entry) => !OWN_VARIABLES.test(entry))).toEqual(entries(plain));
    expect(entries(launched)).toContain("BYTES=\xff'\n\\");
    expect(entries(launched)).toContain('USE_FOREACTOR=yes');
  });

  test('runs with an empty environment, as from cron', () => {
    expect(expectLikeEnv('%ENV = ()', ['echo', 'hi']).stdout).toBe('hi\n');
  });

  // POSIX leaves open whether an ignored SIGCHLD survives an exec, and it does not survive dash.
  test.for(['', 'qw(PIPE INT HUP USR1 XFSZ)'])('keeps the signal mask, and ignores [%s]', (ignored) => {
    const scene = `$SIG{$_} = 'IGNORE' for (${ignored}); sigprocmask(SIG_BLOCK, POSIX::SigSet->new(SIGUSR2, SIGTERM))`;
    const { stdout } = expectLikeEnv(scene, ['grep', '-E', '^Sig(Blk|Ign)', '/proc/self/status']);
    expect(stdout).toMatch(/SigBlk:\s0+4800/);
  });

  test('keeps its limits and umask', () => {
    const home = new Home();
    const script = 'ulimit -Sn 100; ulimit -Ss 4096; umask 027; "$@" sh -c "cat /proc/self/limits; umask"';
    const [plain, launched] = [['env'], launcher].map((prefix) => home.spawn(['bash', '-c', script, '-', ...prefix]));
    expect(launched).toEqual(plain);
    expect(launched.stdout).toMatch(/open files\s+100\s/);
  });

  test('inherits exactly the descriptors of its caller', () => {
    const scene = `open(F, '<', '/dev/zero'); dup2(fileno(F), $_) for (9, 10, 200)`;
    const script = 'for fd in {0..200}; do if test -e /proc/$$/fd/$fd; then echo $fd; fi; done';
    const { stdout } = expectLikeEnv(scene, ['find', '/proc/self/fd/', '-lname', '/dev/*', '-printf', '%f ']);
    expect(stdout).toMatch(/^3 9 10 200 /);
    expect(expectLikeEnv(scene, ['bash', '-c', script]).stdout).toBe('0\n1\n2\n3\n9\n10\n200\n');
  });

  test.for([0, 1, 2])('finds descriptor %i closed if it was', (fd) => {
    expect(expectLikeEnv(`POSIX::close(${fd})`, ['test', '-e', `/proc/self/fd/${fd}`]).status).toBe(1);
  });

  test('reads all of standard input, and finds its pipes still blocking', () => {
    const script = `use Fcntl; print <STDIN>; print fcntl($_, F_GETFL, 0) & O_NONBLOCK for (*STDIN, *STDOUT, *STDERR)`;
    const result = new Home().spawn(['sh', '-c', 'echo in | "$@" 2>&1 | cat', '-', ...launcher, 'perl', '-e', script]);
    expect(result.stdout).toBe('in\n000');
  });

  test('has the terminal, in the foreground', () => {
    const home = new Home();
    home.write('check', 'use POSIX; print -t STDIN && -t STDOUT && tcgetpgrp(0) == getpgrp() ? "mine" : "lost"');
    const line = [...launcher, 'perl', 'check'].map((word) => `'${word}'`).join(' ');
    expect(succeeded(home.spawn(['script', '-qec', line, '/dev/null']))).toBe('mine');
  });

  test.for([0, 1, 2, 127, 255])('exits with %i', (status) => {
    expect(expectLikeEnv('', ['sh', '-c', `exit ${status}`]).status).toBe(status);
  });

  test.for(['TERM', 'KILL', 'PIPE', 'USR1', 'SEGV'])('dies by SIG%s', (signal) => {
    expect(expectLikeEnv('', ['sh', '-c', `ulimit -c 0; kill -${signal} $$`]).signal).toBe(`SIG${signal}`);
  });

  test('gets the signals that are sent to the launcher', async () => {
    const script = '$| = 1; $SIG{TERM} = sub { exit 42 }; print "ready"; sleep 1 while 1';
    const child = spawn(launcher[0], [...launcher.slice(1), 'perl', '-e', script]);
    await once(child.stdout, 'data');
    child.kill('SIGTERM');
    expect(await once(child, 'close')).toEqual([42, null]);
  });

  test('exits with 127 if it is missing, and 126 if it cannot be run', () => {
    const home = new Home();
    home.write('text', 'not executable');
    for (const [command, status] of [
      ['no-such-command', 127],
      ['', 127],
      ['./text', 126],
      ['/', 126],
    ]) {
      const { plain, launched } = afterPerl(home, '', [command]);
      expect([plain.status, launched.status]).toEqual([status, status]);
      expect(launched.stderr).toMatch(/^foreactor: cannot run .*: (No such file or directory|Permission denied)\n$/);
    }
  });

  test('exits with 126, as env does, if it may lie in a folder of PATH that cannot be searched', () => {
    const home = new Home();
    mkdirSync(home.at('locked'), { mode: 0o600 });
    const env = { PATH: `${home.at('locked')}:${home.env.PATH}` };
    const statusOf = (prefix) => home.spawn([...UNPRIVILEGED, ...prefix, 'no-such-command'], { env }).status;
    expect([statusOf(['env']), statusOf(launcher)]).toEqual([126, 126]);
  });

  test('may be a script with no #! line', () => {
    const home = new Home();
    home.write('script', 'echo "$1"', 0o755);
    expect(succeeded(home.spawn([...launcher, './script', 'hi']))).toBe('hi\n');
  });

  test('keeps an LD_PRELOAD that was there', () => {
    const home = new Home();
    const library = home.at(home.compile('other.so', 'int geteuid(void) { return 4242; }', '-shared', '-fPIC'));
    const result = home.spawn([...launcher, 'sh', '-c', 'id -u; echo "$LD_PRELOAD"'], { env: { LD_PRELOAD: library } });
    expect(succeeded(result)).toBe(`4242\n${library}:${SHIM}\n`);
  });
});

test('the command takes over the process that was started', () => {
  const [launcher, command] = succeeded(new Home().shell('echo $$; exec "$0" run sh -c \'echo $$\'')).split('\n');
  expect(command).toBe(launcher);
});

test('the launcher works through a link, and inside itself', () => {
  const home = new Home();
  symlinkSync(FOREACTOR, home.at('link'));
  expect(succeeded(home.spawn(['./link', 'run', './link', 'run', 'printenv', 'LD_PRELOAD']))).toBe(`${SHIM}\n`);
});

describe('a binary that can gain nothing still runs, and the user is told why', () => {
  function expectTold(home: Home, program: string, reason: RegExp) {
    const { stdout, stderr, status } = home.foreactor(['run', program]);
    expect({ stdout, status }).toEqual({ stdout: 'hello\n', status: 3 });
    expect(stderr).toMatch(/^foreactor: .*; it runs, but gains nothing\n$/);
    expect(stderr).toMatch(reason);
  }

  test.for([
    ['-static', /statically linked/],
    ['-static-pie', /statically linked/],
    ['-fsanitize=address', /AddressSanitizer/],
  ])('built with %s', ([flag, reason]) => {
    const home = new Home();
    expectTold(home, home.compile('hello', HELLO, flag), reason);
  });

  test('a script whose interpreter is static', () => {
    const home = new Home();
    home.write('script', `#!${home.at(home.compile('hello', HELLO, '-static'))}\n`, 0o755);
    expectTold(home, './script', /is run by .*hello, which is statically linked/);
  });

  test('linked with musl', () => {
    const home = new Home();
    succeeded(home.spawn(['musl-gcc', home.write('hello.c', HELLO), '-o', 'hello']));
    expectTold(home, './hello', /musl/);
  });

  test("marked by Go's linker", () => {
    const home = new Home();
    const note = String.raw`asm(".pushsection .note.go.buildid, \"a\", @note; .balign 4; .long 4, 4, 4; .ascii \"Go\\0\\0abcd\"; .popsection");`;
    expectTold(home, home.compile('hello', `${HELLO}\n${note}`), /Go program/);
  });

  test.runIf(process.getuid() === 0)('setuid', () => {
    const home = new Home();
    copyFileSync(home.at(home.compile('hello', HELLO)), home.at('setuid'));
    chownSync(home.at('setuid'), 65534, 65534);
    chmodSync(home.at('setuid'), 0o4755);
    expectTold(home, './setuid', /setuid/);
  });
});
