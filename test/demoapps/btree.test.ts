import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { folderWith } from '../support/plugins.js';
import { ENGINES, outcome, scratchFolder } from '../support/shim.js';
import { allowsDirect, BLOCK, demo, DEPTHS, expectUnchanged, runTrial, trialOf, verdictOn } from './support.js';

const BTREE = demo('btree');
const FANOUT = 255;
/** Three levels: 275 leaves, two nodes above them, and the root. */
const RECORDS = 70_000;
const MODES = allowsDirect() ? [[], ['--direct']] : [[]];

function btree(cwd: string, args: string, input = '') {
  return spawnSync(BTREE, args.split(' '), { cwd, input, encoding: 'utf8', maxBuffer: Infinity });
}

function generated(records = RECORDS): Buffer {
  const tree = join(scratchFolder(), 'tree');
  execFileSync(BTREE, ['generate', tree, String(records)]);
  return readFileSync(tree);
}

describe('the B+-tree', () => {
  test.for([0, 1, FANOUT, FANOUT + 1, FANOUT ** 2 + 1])('gives back %d records', (count) => {
    const folder = scratchFolder();
    const lines = Array.from({ length: count }, (_, i) => `${3 * i} ${i * i}\n`);
    expect(btree(folder, 'load tree', lines.toReversed().join('')).stdout).toBe(`${count} records\n`);
    expect(btree(folder, 'scan tree').stdout).toBe(lines.join(''));
    expect(btree(folder, 'scan tree 760 768').stdout).toBe(lines.slice(254, 257).join(''));
    expect(btree(folder, 'get tree 1').stderr).toContain('there is no key 1');
    if (count > 0) expect(btree(folder, `get tree ${3 * (count - 1)}`).stdout).toBe(`${(count - 1) ** 2}\n`);
  });

  test.for([
    ['load new', '1 2\n1 3\n', 'the key 1 occurs twice'],
    ['load new', '1 2\n3\n', 'line 2: expected a key and a value'],
    ['load new', '-1 2\n', "line 1: '-1' is not a whole number"],
    ['load text', '1 2\n', 'File exists'],
    ['scan text', '', 'not a B+-tree'],
    ['scan text 1', '', 'usage:'],
  ])('refuses %s with %j', ([args, input, complaint]) => {
    const { status, stderr } = btree(folderWith({ text: 'words' }), args, input);
    expect(stderr).toContain(complaint);
    expect(status).not.toBe(0);
  });
});

describe('its plugins pass verify, and are the same at every depth', () => {
  test('load', async () => {
    const trial = await trialOf(packagePath('demoapps/btree/load.ts'), [BTREE]);
    for (const mode of MODES) {
      const load = { ...trial, command: [BTREE, ...mode, 'generate', 'tree', String(RECORDS)] };
      expect(await verdictOn(load)).toEqual({ calls: 278, runs: 3, differences: [] });
      for (const { counters } of await expectUnchanged(load, { depths: DEPTHS }))
        expect(counters.served).toBeGreaterThan(270);
    }
  });

  test('scan', async () => {
    const trial = await trialOf(packagePath('demoapps/btree/scan.ts'), [BTREE], { files: { tree: generated() } });
    for (const mode of MODES) {
      for (const [range, calls] of [
        [[], 278],
        [['640000', '660000'], 12],
      ] as const) {
        const scan = { ...trial, command: [BTREE, ...mode, 'sum', 'tree', ...range] };
        expect(await verdictOn(scan)).toEqual({ calls, runs: 1, differences: [] });
        await expectUnchanged(scan, { depths: DEPTHS });
      }
    }
  });
});

test('by default, a long scan of cached pages is left to the kernel', async () => {
  const leaves = 8000;
  const files = { tree: generated(leaves * FANOUT) };
  const trial = await trialOf(packagePath('demoapps/btree/scan.ts'), [BTREE, 'sum', 'tree'], { files });
  const result = await runTrial(trial, 'pool', { env: { [`DEPTH_${trial.id}`]: undefined } });
  expect(outcome(result)).toEqual(outcome(await runTrial(trial, 'plain')));
  expect(result.counters.seen).toBeGreaterThan(0);
  expect(result.counters.seen).toBeLessThan(leaves / 2);
});

test('a scan reports a damaged tree as it does plain', async () => {
  const tree = generated().fill(0xff, 277 * BLOCK, 278 * BLOCK);
  const command = [BTREE, ...MODES.at(-1), 'sum', 'tree'];
  const trial = await trialOf(packagePath('demoapps/btree/scan.ts'), command, { files: { tree } });
  const plain = await runTrial(trial, 'plain');
  expect(plain.stderr).toContain('a damaged one');
  for (const engine of ENGINES) {
    const result = await runTrial(trial, engine, { depth: 64 });
    expect(outcome(result)).toEqual(outcome(plain));
    expect(result.counters.preIssued).toBeGreaterThan(0);
  }
});
