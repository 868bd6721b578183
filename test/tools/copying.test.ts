import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { ENGINES, GRAPH, scratchFolder } from '../support/shim.js';
import { compare, ENTRIES, WALKING } from '../transparency/harness.js';
import { expectPredicted, expectSameFilesAsPlain } from './tree.js';

const STALE_COPY = `
  cp -a tree copy; rm -r copy/a/x copy/wide/1?; mkdir copy/extra
  echo changed >copy/B/one.c; touch -d @900000000 copy/B/one.c`;

test.for([
  ['cp -r tree copy', false],
  ['cp -a tree copy', true],
  ['cp -a --sparse=always --reflink=never tree copy', true],
  ['rsync -a tree/ copy', true],
  ['rsync -aHS tree copy', true],
] as const)('%s is foreseen', async ([line, keepsTimes]) => {
  const command = line.split(' ');
  const runs = await expectSameFilesAsPlain(command, { graphs: [GRAPH[command[0]]], keepsTimes });
  expect(runs.plain).toMatchObject({ status: 0, stderr: '' });
  expectPredicted(runs);
});

test.for([
  ['cp -au tree/. copy', 0],
  ['cp -al tree linked', 0],
  ['cp -a missing tree copy', 1],
  ['rsync -ai --delete tree/ copy', 0],
  ['rsync -aic --exclude=*.h tree/ copy', 0],
  ['rsync -a --remove-source-files tree/ moved', 0],
  ['rsync -a /missing tree/ copy', 23],
] as const)('%s, beside an earlier copy, exits with %i', async ([line, status]) => {
  const command = line.split(' ');
  const options = { graphs: [GRAPH[command[0]]], prepare: STALE_COPY, keepsTimes: true };
  expect((await expectSameFilesAsPlain(command, options)).plain.status).toBe(status);
});

test("rsync's sender is served, although it polls between files", async () => {
  const runs = await expectSameFilesAsPlain(['rsync', '-a', 'tree/', 'copy'], { graphs: [GRAPH.rsync] });
  for (const engine of ENGINES) expect(runs[engine].counters.served).toBeGreaterThan(20);
});

test("no file is held open for a walk that stats before each open, as rsync's generator does", async () => {
  // Like rsync's, this graph has no stat there. Unlike it, it goes in the scenario's order.
  const plugin = join(scratchFolder(), 'plugin.so');
  await buildPlugin(packagePath('test/transparency/programs/opens-only.ts'), plugin, {});
  const runs = await compare('undisturbed_files', { ...WALKING, graphs: [1], plugins: [plugin] });
  for (const engine of ENGINES) {
    expect(runs[engine].counters.warmed).toBeGreaterThan(ENTRIES / 2);
    expect(runs[engine].counters.served).toBe(0);
  }
});
