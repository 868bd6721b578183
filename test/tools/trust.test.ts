/** `trust` in a plugin: a site's calls go ahead before the program has made one. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { folderWith } from '../support/plugins.js';
import { WALKING, compare } from '../transparency/harness.js';

const pluginThat = (action: string) => `
import { definePlugin, type Directory, list, lstat, openDirectory, trust } from 'foreactor/plugin';
export default definePlugin({ id: 1, name: 'example', on: 'list',
  graph(directory: Directory) {
    for (const entry of list(directory)) lstat(directory, entry.name);
    const others = openDirectory(directory, '../others');
    ${action};
  },
});`;

test.for([
  ['trust(others)', true],
  ['', false],
] as const)('with "%s", an open that the program never makes is issued: %s', async ([action, isIssued]) => {
  const folder = folderWith({ 'plugin.ts': pluginThat(action), trace: '' });
  const [plugin, trace] = [join(folder, 'plugin.so'), join(folder, 'trace')];
  await buildPlugin(join(folder, 'plugin.ts'), plugin);
  await compare('undisturbed_files', { ...WALKING, graphs: [1], plugins: [plugin], env: { FOREACTOR_TRACE: trace } });
  expect(/\tearly\t.*\topen\t\.\.\/others$/m.test(readFileSync(trace, 'utf8'))).toBe(isIssued);
});
