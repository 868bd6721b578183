import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { type Files, folderWith, foreactorIn } from '../support/plugins.js';
import { allowsDirect, BLOCK, demo, DEPTHS, expectUnchanged, noise, trialOf, verdictOn } from './support.js';

const data = noise(100);
const pluginOf = (shape: string) => packagePath(`demoapps/shapes/${shape}.ts`);
const numbered = (count: number, file: (index: number) => [string, Buffer]): Files =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => file(index)));

/** A table of four blocks, which holds the multiples of `step` up to 40. */
function table(step: number): Buffer {
  const bytes = Buffer.alloc(4 * BLOCK);
  for (let key = step; key <= 40; key += step) {
    const at = (key % 4) * BLOCK + key * 16;
    bytes.writeUInt32LE(key, at);
    bytes.writeUInt32LE(step, at + 8);
  }
  return bytes;
}

interface Shape {
  args: string;
  files?: Files;
  prepare?: (folder: string) => void;
  /** Whether the program takes --direct. */
  direct?: boolean;
  /** How many of its calls the plugin predicts. */
  calls: number;
}

const SHAPES: Record<string, Shape> = {
  'round-trip': { args: 'new hello', calls: 4 },
  'scratch-file': { args: '. new hello', calls: 10 },
  branches: {
    args: 'data link empty gone text . data',
    files: { data, empty: '', text: 'words' },
    prepare: (folder) => symlinkSync('text', join(folder, 'link')),
    calls: 7 + 1 + 3 * 3,
  },
  'nested-loops': {
    args: 'folder',
    files: { ...numbered(12, (i) => [`folder/${i}`, noise(i, `${i}`)]), 'folder/inner/file': data },
    direct: true,
    calls: 12 * 3 + 66,
  },
  'weak-edge': {
    args: 'data ticks',
    files: { data: Buffer.concat([noise(30), Buffer.from('END'), data]) },
    direct: true,
    calls: 31 + 30,
  },
  'read-modify-write': { args: 'data 1 2 3 2 2 9 1 50 51 52 53 3', files: { data }, direct: true, calls: 24 },
  'many-reads': { args: 'data 90', files: { data }, direct: true, calls: 90 },
  'many-writes': { args: 'data 90', files: { data }, direct: true, calls: 90 },
  transform: { args: 'data masked 12345', files: { data }, direct: true, calls: 200 },
  'linked-copy': { args: 'data copy', files: { data: noise(100.3) }, calls: 52 },
  'lsm-lookup': {
    args: '40 0 1 2',
    files: numbered(3, (i) => [`${i}`, table([5, 3, 2][i])]),
    direct: true,
    calls: 3 + 40 + 32 + 21,
  },
};

test('every shape is tested', () => {
  const plugins = readdirSync(packagePath('demoapps/shapes')).filter((name) => name.endsWith('.ts'));
  expect(plugins.map((name) => name.slice(0, -3)).sort()).toEqual(Object.keys(SHAPES).sort());
});

test.for(Object.keys(SHAPES))('%s passes verify, and is the same at every depth', async (name) => {
  const { args, direct, calls, ...inputs } = SHAPES[name];
  const trial = await trialOf(pluginOf(name), [demo(name), ...args.split(' ')], inputs);
  const verdict = await verdictOn(trial);
  expect(verdict.differences).toEqual([]);
  expect(verdict.calls).toBeGreaterThanOrEqual(calls);

  await expectUnchanged(trial, { depths: DEPTHS });
  if (!direct || !allowsDirect()) return;
  const runs = await expectUnchanged({ ...trial, command: [...trial.command, '--direct'] }, { depths: DEPTHS });
  for (const { counters } of runs) expect(counters.served).toBeGreaterThan(0);
});

describe('foreactor verify', () => {
  const verify = (folder: string, plugin: string) =>
    foreactorIn(folder, ['verify', '--plugin', plugin, '--', demo('linked-copy'), 'data', 'copy']);

  test('passes a right plugin', () => {
    const { status, stderr } = verify(folderWith({ data }), pluginOf('linked-copy'));
    expect(stderr).toContain('linked-copy holds: 50 calls predicted rightly in 1 run');
    expect(status).toBe(0);
  });

  test.for([
    ['a wrong offset', 'wanted, offset);', 'wanted, offset + 1);'],
    [
      'wrong bytes',
      'pwrite(output, pread(input, wanted, offset),',
      'pread(input, wanted, offset); pwrite(output, buffer(wanted),',
    ],
    ['a wrong file', 'pwrite(output', 'pwrite(input'],
    ['a call too many', 'offset < size', 'offset <= size'],
  ])('fails %s at its line, and does no harm', ([, right, wrong]) => {
    const source = readFileSync(pluginOf('linked-copy'), 'utf8').replace('{ definePlugin', '{ buffer, definePlugin');
    expect(source).toContain(right);
    const folder = folderWith({ data, 'wrong.ts': source.replace(right, wrong) });
    const { status, stderr } = verify(folder, 'wrong.ts');
    expect(stderr).toMatch(
      /wrong\.ts:13: linked-copy predicts a call.*\n {2}13 \| .*\n {2}predicted: .+\n {2}actual: .+/,
    );
    expect(status).toBe(1);
    expect(readFileSync(join(folder, 'copy')).equals(data)).toBe(true);
  });
});
