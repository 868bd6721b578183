import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { expect } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildReader, type Home, READER_PLUGIN, succeeded } from '../cli/support.js';

export const INSTALLING = { timeout: 900_000 };
/** Optimising would only make the builds take longer. */
export const QUICK_BUILD = { CFLAGS: '-O0', CXXFLAGS: '-O0' };

/** With the real HOME, for its settings and its cache. */
export function npm(home: Home, args: string[], cwd = home.path) {
  const env = { ...process.env, MAKEFLAGS: '', ...QUICK_BUILD };
  return succeeded(home.spawn(['npm', ...args, '--prefer-offline', '--no-audit', '--no-fund'], { cwd, env }));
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
