/** Options, `env`, `list` and help: all that happens before a command is launched. */
import { chmodSync, copyFileSync, existsSync, readdirSync, rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { GRAPH, SHIM } from '../support/shim.js';
import { expectRefused, FOREACTOR, Home, READER_PLUGIN, succeeded } from './support.js';

const COMMANDS = [
  'run',
  'env',
  'list',
  'recordings',
  'spool',
  'compare',
  'tune',
  'doctor',
  'new',
  'build',
  'graph',
  'verify',
];

/** The shim's variables as a command sees them, which must be the same by way of `run` and of `env`. */
function variables(options: string, env = {}) {
  const home = new Home();
  const [launched, exported] = [`"$0" run ${options} -- env`, `eval "$("$0" env ${options})"; env`].map((script) => {
    const lines = succeeded(home.shell(script, { env })).match(/^(DEPTH|QUEUE|UTHREADS|SQE|FOREACTOR)_.*/gm) ?? [];
    return Object.fromEntries(lines.map((line) => line.split(/=(.*)/, 2)));
  });
  expect(exported).toEqual(launched);
  return launched;
}

function forEveryGraph(prefix: string, value: string) {
  return Object.fromEntries(Object.values(GRAPH).map((id) => [`${prefix}_${id}`, value]));
}

test('by default, only the library is set', () => {
  expect(variables('')).toEqual({});
  const lines = succeeded(new Home().foreactor(['env'])).replaceAll("'", '');
  expect(lines).toBe(`[ ! -r ${SHIM} ] || export LD_PRELOAD=${SHIM} USE_FOREACTOR=yes\n`);
});

test('saved lines do nothing, quietly, once the library is gone', () => {
  const home = new Home();
  copyFileSync(SHIM, home.at('libforeactor.so'));
  home.write(
    'saved.sh',
    succeeded(home.foreactor(['env', '--depth', '8'])).replaceAll(SHIM, home.at('libforeactor.so')),
  );
  const source = () => home.spawn(['sh', '-ec', '. ./saved.sh && env']);
  expect(source().stdout).toContain('LD_PRELOAD=');
  rmSync(home.at('libforeactor.so'));
  expect(source()).toEqual(home.spawn(['sh', '-ec', 'env']));
});

function libraryComplaint(env) {
  const result = new Home().spawn(['cat', '/dev/null'], { env: { LD_PRELOAD: SHIM, USE_FOREACTOR: 'yes', ...env } });
  expect(result.status).toBe(0);
  return result.stderr;
}

test.for([
  [{ USE_FOREACTOR: '1' }, /USE_FOREACTOR must be yes or no, not '1'; taking it as no/],
  [{ USE_FOREACTOR: 'YES' }, /not 'YES'/],
  [{ USE_FOREACTOR: 'yes\r' }, /not 'yes\r'/],
  [{ FOREACTOR_PLUGINS: 'du,grep' }, /':' between them; ignoring 'du,grep'/],
  [{ FOREACTOR_PLUGINS: 'du:gre' }, /ignoring 'gre'/],
  [{ DEPTH_tar: '8' }, /DEPTH_tar must name the graph by its id, as DEPTH_104/],
])('the library has one line for %j', ([env, message]) => {
  expect(libraryComplaint(env).trimEnd().split('\n')).toEqual([expect.stringMatching(message)]);
});

test.for([
  { USE_FOREACTOR: 'no' },
  { USE_FOREACTOR: '0' },
  { USE_FOREACTOR: '' },
  { FOREACTOR_PLUGINS: 'du:stream:' },
  { QUEUE_NAME: 'jobs' },
])('the library is silent about %j', (env) => {
  expect(libraryComplaint(env)).toBe('');
});

test('--queue says so where io_uring is refused', () => {
  const result = new Home().spawn([packagePath('build/without-io-uring'), FOREACTOR, 'run', '--queue', '8', 'true']);
  expect(result).toMatchObject({ status: 0, stderr: expect.stringMatching(/^foreactor: --queue: io_uring is /) });
});

test('with an unwritable home, plugins share one private folder, and the user is told', () => {
  const home = new Home();
  const env = { HOME: home.at(`${home.write('file', '')}/home`), TMPDIR: home.at('tmp') };
  const print = () => home.foreactor(['env', '--plugin', home.write('blocks.ts', READER_PLUGIN)], { env });
  const first = print();
  expect(first.stderr).toMatch(/^foreactor: cannot write to \S+\/file\/home\/.cache\/foreactor, .*XDG_CACHE_HOME/);
  expect(succeeded(print())).toBe(first.stdout);

  const [folder, ...others] = readdirSync(env.TMPDIR);
  expect(others).toEqual([]);
  chmodSync(`${env.TMPDIR}/${folder}`, 0o777);
  expect(succeeded(print())).not.toContain(`${folder}/`);
});

test('a home in /proc, where nothing can be made, counts as unwritable too', () => {
  const home = new Home();
  const env = { HOME: '/proc/nobody', TMPDIR: home.at('tmp') };
  const { stderr } = home.foreactor(['env', '--plugin', home.write('blocks.ts', READER_PLUGIN)], { env });
  expect(stderr).toMatch(/^foreactor: cannot write to \/proc\/nobody/);
});

test('a graph is chosen by its name or its id', () => {
  expect(variables('--depth du=8 --queue 100=16 --threads tar=300')).toEqual({
    DEPTH_100: '8',
    QUEUE_100: '16',
    UTHREADS_104: '300',
  });
});

test('an option for one graph wins over one for all, in either order', () => {
  expect(variables('--depth grep=0 --depth 8')).toEqual({ ...forEveryGraph('DEPTH', '8'), DEPTH_103: '0' });
});

test('the switches set their variables', () => {
  expect(variables('--sqe-async --warm-only --plugin tar --plugin 100')).toEqual({
    ...forEveryGraph('SQE_ASYNC_FLAG', 'yes'),
    FOREACTOR_SERVE: 'no',
    FOREACTOR_PLUGINS: 'tar:du',
  });
});

test('--mount names mount points by their real paths, the last first, and keeps earlier choices', () => {
  expect(variables('--mount careful --mount /proc/../proc/=nfs', { FOREACTOR_MOUNTS: '/mnt=smb' })).toEqual({
    FOREACTOR_MOUNTS: '/proc=nfs:careful:/mnt=smb',
  });
});

test.for([
  ['NFS', /there is no entry 'NFS'; the entries are careful, .*sshfs/],
  ['/proc', /there is no entry '\/proc'/],
  ['/proc/sys/kernel=nfs', /\/proc\/sys\/kernel is not a mount point; it lies on \/proc/],
  ['/no/such/folder=nfs', /cannot read \/no\/such\/folder/],
] as const)('--mount %s is refused', ([value, message]) => {
  expectRefused(new Home().foreactor(['run', '--mount', value, '--', 'true']), message);
});

test('variables in the environment hold unless an option overrides them', () => {
  const env = { DEPTH_100: '5', DEPTH_104: '6', UTHREADS_104: '7' };
  expect(variables('--depth tar=9 --queue tar=32', env)).toEqual({ DEPTH_100: '5', DEPTH_104: '9', QUEUE_104: '32' });
});

test('env quotes its values for the shell', () => {
  const home = new Home();
  const env = { FOREACTOR_PLUGINS: `it's "$(touch oops)" \`;*\\` };
  const script = 'eval "$("$0" env --plugin du)"; printf %s "$FOREACTOR_PLUGINS"';
  expect(succeeded(home.shell(script, { env }))).toBe(`${env.FOREACTOR_PLUGINS}:du`);
  expect(existsSync(home.at('oops'))).toBe(false);
});

test.for([
  ['--depth dux=4', /--depth: there is no graph 'dux'; the graphs are du \(100\), find \(101\)/],
  ['--threads 7=4', /--threads: there is no graph '7'/],
  ['--depth 4097', /--depth: '4097' is not a whole number from 0 to 4096/],
  ['--depth -1', /--depth: '-1' is not a whole number/],
  ['--depth du=1.5', /--depth: '1.5' is not a whole number/],
  ['--depth du=', /--depth: '' is not a whole number/],
  ['--queue 0', /--queue: '0' is not a whole number from 1 to 1024/],
  ['--threads 1025', /--threads: '1025' is not a whole number from 1 to 1024/],
  ['--depth 64 --queue 32', /--queue 32 is below --depth 64 for du; it must be from 64 to 1024/],
  ['--plugin missing.ts', /--plugin: 'missing.ts' is neither a file nor a plugin that ships; those are du .*leveldb/],
  ['--plugin .', /--plugin: '.' is neither a file/],
  ['--stats=missing/stats.json', /--stats: cannot write missing\/stats.json: no such file/],
  ['--trace .', /--trace: cannot write .: it is a directory/],
  ['--trace', /--trace needs a file name/],
  ['--stats counters.json', /no program 'counters.json'.*--stats=counters.json/],
  ['--dept 4', /unknown option '--dept'\n.*--depth/],
])('run %s is refused before anything is launched', ([options, message]) => {
  const home = new Home();
  expectRefused(home.foreactor(['run', ...options.split(' '), '--', 'touch', 'launched']), message);
  expect(existsSync(home.at('launched'))).toBe(false);
});

test.for([
  [[], /Usage: foreactor/],
  [['run'], /missing required argument 'command'/],
  [['rnu'], /unknown command 'rnu'/],
  [['env', '--queue', '2000'], /--queue: '2000'/],
])('foreactor %j is refused', ([args, message]) => {
  expectRefused(new Home().foreactor(args), message);
});

test('list shows each graph with its programs and description', () => {
  const home = new Home();
  const table = succeeded(home.foreactor(['list']));
  expect(table).toMatch(/^102 +ls +ls dir vdir +stats a listing/m);
  expect(table).toMatch(/^107 +walk +\(any\) +\w/m);
  const { graphs } = JSON.parse(succeeded(home.foreactor(['list', '--json'])));
  expect(Object.fromEntries(graphs.map(({ name, id }) => [name, id]))).toEqual(GRAPH);
});

test('the help names every command, and each has an example and no colour', () => {
  const home = new Home();
  expect(succeeded(home.foreactor(['--help'])).match(/(?<=^ {2})[a-z]+(?= \[)/gm)).toEqual([...COMMANDS, 'help']);
  for (const command of COMMANDS) {
    const help = succeeded(home.foreactor([command, '--help']));
    expect(help).toMatch(new RegExp(`Examples?:\n.*foreactor ${command}`));
    expect(help).not.toContain('\x1b');
  }
});

test.for(['', '1'])('on a terminal with NO_COLOR=%s, help, tables and errors are plain text', (NO_COLOR) => {
  const line = ['--help', 'list', 'rnu'].map((word) => `'${FOREACTOR}' ${word}`).join('; ');
  const { stdout } = new Home().spawn(['script', '-qc', line, '/dev/null'], { env: { NO_COLOR, TERM: 'xterm' } });
  expect(stdout).toMatch(/Usage: .*description.*unknown command/s);
  expect(stdout).not.toContain('\x1b');
});

test('a reader that leaves early is no error, but a full disk is', () => {
  const home = new Home();
  const closedPipe = 'pipe(R, W); close(R); open(STDOUT, ">&W"); exec @ARGV';
  expect(home.spawn(['perl', '-e', closedPipe, FOREACTOR, 'list'])).toMatchObject({ status: 0, stderr: '' });
  expect(home.shell('"$0" list >/dev/full')).toMatchObject({ status: 1, stderr: expect.stringMatching(/no space/) });
});
