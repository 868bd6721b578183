/** Plugins from earlier releases. In abi-1/, each `.so` is what commit 47e59f0 built from the source beside it. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { noise } from '../demoapps/support.js';
import { buildWrappable, folderWith, foreactorIn } from '../support/plugins.js';
import { expectSameAsPlain, scratchFolder } from '../support/shim.js';

const stored = (name: string) => join(import.meta.dirname, name);
const tree = () => folderWith(Object.fromEntries(Array.from({ length: 60 }, (_, n) => [`d${n % 4}/f${n}`, 'text'])));

async function compiledNow(name: string, program: string): Promise<string> {
  const plugin = join(scratchFolder(), 'plugin.so');
  await buildPlugin(stored(`abi-1/${name}.ts`), plugin, { program, mustBeReachable: true });
  return plugin;
}

const FORMS = [
  { form: 'compiled', runsHere: process.arch === 'x64', pluginOf: async (name) => stored(`abi-1/${name}.so`) },
  { form: 'as source', runsHere: true, pluginOf: compiledNow },
];

describe.for(FORMS)('a plugin of ABI 1, $form', ({ runsHere, pluginOf }) => {
  test.runIf(runsHere)('follows a walk', async () => {
    const options = { graphs: [2], plugins: [await pluginOf('sizes', 'du')], cwd: tree() };
    const { pool } = await expectSameAsPlain(['du', '-a'], options);
    expect(pool.counters.warmed).toBeGreaterThan(50);
  });

  test.runIf(runsHere)('wraps a function, and has its writes served', async () => {
    const program = buildWrappable(scratchFolder(), stored('gather.c'));
    const input = noise(64);
    const folders = {};
    const cwd = (mode) => (folders[mode] = folderWith({ input }));
    const { pool } = await expectSameAsPlain([program], {
      graphs: [3],
      plugins: [await pluginOf('gather', program)],
      cwd,
    });
    expect(pool.counters.served).toBeGreaterThan(50);
    const [plain, ...shimmed] = Object.values<string>(folders).map((folder) => readFileSync(join(folder, 'output')));
    expect(plain.subarray(0, 4096)).toEqual(input.subarray(-4096));
    for (const output of shimmed) expect(output.equals(plain)).toBe(true);
  });

  test.runIf(runsHere)('is taken by the command', async () => {
    const args = ['run', '--stats', '--depth', 'sizes=8', '--plugin', await pluginOf('sizes', 'du'), '--', 'du', '-s'];
    const { status, stderr } = foreactorIn(tree(), args);
    expect(status).toBe(0);
    expect(stderr).toMatch(/sizes +pool/);
  });
});
