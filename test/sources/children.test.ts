/** A parent that hands each name to a child of its own. */
import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compareCold, simulated } from '../support/cold-runs.js';
import { writeFiles } from '../support/plugins.js';
import { GRAPH, run, SANITIZER } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';
import { expectForeseen, lines, makeTree, PATHS } from './support.js';

test.concurrent.for([
  ['find tree -type f -exec cat {} \\;', GRAPH.find],
  ['xargs -n1 cat <list', GRAPH.names],
  ['for name in $(cat list); do cat "$name"; done', GRAPH.names],
  ['while read -r name; do cat <"$name"; done <list', GRAPH.names],
] as const)('%s', async ([script, graph]) => {
  const { plain } = await expectForeseen(['bash', '-c', script], graph, PATHS.length / 2, { cwd: makeTree() });
  expect(plain.stdout.split('\n').sort()).toEqual(lines(PATHS).split('\n').sort());
});

test('names are followed again when a series that was cached turns slow', async (context) => {
  const filesFor = (names) => writeFiles(newFolder(), Object.fromEntries(names.map((name) => [name, name])));
  const names = Array.from({ length: 60 }, (_, n) => `f${n}.txt`);
  const cached = filesFor(names);
  const input = lines([...names.map((name) => join(cached, name)), ...names]);
  const storage = simulated(context, filesFor(names), { latencyUs: 2000 });
  const { shimmed } = await compareCold(storage, ['xargs', '-n1', 'cat'], { graphs: [GRAPH.names], input }, [
    'adaptive',
  ]);
  expect(shimmed[0][1].counters.preIssued).toBeGreaterThan(0);
});

// With a sanitizer no child is brief.
test.skipIf(SANITIZER)(
  'a long series of brief children goes without the library, but for those with much to do',
  async () => {
    const small = Array.from({ length: 200 }, (_, n) => `f${n}`);
    const cwd = writeFiles(
      newFolder(),
      Object.fromEntries([...small, 'folder/file', 'large'].map((name) => [name, ''])),
    );
    truncateSync(join(cwd, 'large'), 8 << 20);
    const command = ['xargs', '-n1', 'dash', '-c', 'echo "$0 ${LD_PRELOAD:+has it}"'];
    const input = lines([...small, 'folder', 'large']);
    const { stdout } = await run('pool', command, { graphs: [], depth: 'adaptive', cwd, input });
    expect(stdout).toContain(lines(small.slice(0, 16).map((name) => `${name} has it`)));
    expect(stdout).toMatch(/^f\d+ $/m);
    expect(stdout).toContain('folder has it\nlarge has it\n');
  },
);
