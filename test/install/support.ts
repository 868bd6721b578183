import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { expect } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildReader, type Home, READER_PLUGIN, succeeded } from '../cli/support.js';

export const INSTALLING = { timeout: 900_000 };
/** Optimising would only make the builds take longer. */
export const QUICK_BUILD = { CFLAGS: '-O0', CXXFLAGS: '-O0' };

const AIO_USER = `import { stat } from 'foreactor/aio';
console.log((await stat('package.json')).isFile());`;

const PACKAGE_MANAGERS = ['apt', 'apt-get', 'dpkg', 'sudo'];

/** Runs npm with the real HOME, for its settings and its cache, and checks that no system package manager ran. */
export function npm(home: Home, args: string[], cwd = home.path) {
  const log = home.write('traps/log', '');
  for (const name of PACKAGE_MANAGERS) home.write(`traps/${name}`, `#!/bin/sh\necho "$0" >>'${home.at(log)}'`, 0o755);
  const env = { ...process.env, PATH: `${home.at('traps')}:${home.env.PATH}`, MAKEFLAGS: '', ...QUICK_BUILD };
  const result = home.spawn(['npm', ...args, '--prefer-offline', '--no-audit', '--no-fund'], { cwd, env });
  expect(home.read(log)).toBe('');
  return succeeded(result);
}

/** Packs the checkout, and returns the tarball's path. */
export function pack(home: Home) {
  const [{ filename }] = JSON.parse(npm(home, ['pack', '--json', '--pack-destination', home.path], packagePath('')));
  return home.at(filename);
}

/** Commits the checkout's sources, with any changes to them, to a new repository, and returns its URL. */
export function publishToGit(home: Home) {
  const repository = home.at('repository');
  const generated = ['.git', 'build', 'dist', 'node_modules'].map(packagePath);
  cpSync(packagePath(''), repository, { recursive: true, filter: (path) => !generated.includes(path) });
  const git = (...args) => execFileSync('git', args, { cwd: repository, env: home.env, stdio: 'pipe' });
  git('init');
  git('add', '.');
  git('-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-m', 'Publish');
  return `git+file://${repository}`;
}

/** Runs the main job and a user's plugin with the home's command. */
export function expectWorking(home: Home) {
  const tar = home.counters('tar', ['--depth', 'tar=16'], ['tar', 'cf', '-', home.tree()]);
  expect(tar.preIssued).toBeGreaterThan(0);
  const options = ['--plugin', home.write('blocks.ts', READER_PLUGIN), '--depth', 'blocks=8'];
  expect(home.counters('blocks', options, [buildReader(home)]).preIssued).toBeGreaterThan(0);
}

/** In a project that has the package installed, runs foreactor/aio and type-checks users of both modules. */
export function expectModules(home: Home, project: string) {
  const cwd = home.at(project);
  expect(succeeded(home.spawn(['node', '--input-type=module'], { cwd, input: AIO_USER }))).toBe('true\n');

  home.write(`${project}/main.ts`, AIO_USER);
  home.write(`${project}/blocks.ts`, READER_PLUGIN);
  succeeded(home.foreactor(['new', 'elsewhere']));
  const tsc = [packagePath('node_modules/.bin/tsc'), '--noEmit', '--strict', '--module', 'nodenext'];
  const nodeTypes = ['--types', 'node', '--typeRoots', packagePath('node_modules/@types')];
  const clean = { status: 0, stdout: '' };
  expect(home.spawn([...tsc, ...nodeTypes, 'main.ts', 'blocks.ts'], { cwd })).toMatchObject(clean);
  expect(home.spawn([...tsc, 'elsewhere.ts'])).toMatchObject(clean);
}
