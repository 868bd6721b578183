/** What `make packages` has left in build/packages. `make test-packages` runs this. */
import { readdirSync, symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { Home, succeeded } from '../cli/support.js';
import { expectWorking } from '../install/support.js';
import { realStorage } from '../support/real-storage.js';

const FOLDER = packagePath('build/packages');
const PACKAGES = readdirSync(FOLDER).filter((name) => /\.(deb|tar\.gz)$/.test(name));

function unpacked(name: string): Home {
  const home = new Home();
  const isDeb = name.endsWith('.deb');
  const unpack = isDeb
    ? 'dpkg-deb --extract "$0" top'
    : 'mkdir -p top/usr && tar -xf "$0" -C top/usr --strip-components 1';
  succeeded(home.spawn(['sh', '-c', unpack, `${FOLDER}/${name}`]));
  home.command = home.at('top/usr/bin/foreactor');
  return home;
}

test('lintian finds no error in the .deb', { timeout: 600_000 }, () => {
  const deb = PACKAGES.find((name) => name.endsWith('.deb'));
  const { status, stdout } = new Home().spawn(['lintian', '--fail-on', 'error', `${FOLDER}/${deb}`]);
  expect(status, stdout).toBe(0);
});

describe.for(PACKAGES)('%s', (name) => {
  test('works with Node, and takes a plugin', () => expectWorking(unpacked(name)));

  test('reads ahead of tar on sshfs, with no Node and no compiler on PATH', async (context) => {
    const home = unpacked(name);
    for (let n = 0; n < 4; n++) home.tree(`data/tree-${n}`);
    home.write('only/.keep', '');
    symlinkSync('/bin/tar', home.at('only/tar'));
    const storage = realStorage(context, 'sshfs', home.at('data'));
    const archive = async (launcher: string[], env = {}) => {
      const work = ({ path }) =>
        succeeded(
          home.spawn([...launcher, 'tar', 'c', '--sort=name', '.'], {
            cwd: path,
            env: { PATH: home.at('only'), ...env },
          }),
        );
      return (await storage.use(work, { latencyUs: 5000 })).result;
    };
    home.write('trace', '');
    expect(await archive([home.command], { FOREACTOR_TRACE: home.at('trace') })).toBe(await archive([]));
    expect(home.read('trace').match(/^(?!program).*\bopen/gm).length).toBeGreaterThan(40);
  });
});
