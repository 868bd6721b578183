/** The tools that have a graph of their own, and only read the tree. */
import { describe, expect, test } from 'vitest';
import { UNPRIVILEGED } from '../cli/support.js';
import { ENGINES, expectSameAsPlain, GRAPH } from '../support/shim.js';
import { expectPredicted, folderWithTree } from './tree.js';

const cwd = folderWithTree();

function compare(line: string, options = {}) {
  const command = line.split(' ');
  return expectSameAsPlain(command, { graphs: [GRAPH[command[0]]], cwd, ...options });
}

describe.for(['always', 'no'])('with FOREACTOR_SERVE=%s', (serve) => {
  test.for([
    'du -s tree',
    'du -ab tree/a tree/odd tree/wide',
    'find tree -size +1k',
    'find tree -printf %p,%y,%s,%m,%n,%i,%T@,%l\\n',
    'ls -l tree/wide',
    'ls -lR tree',
    'ls -laiR --full-time tree',
    'grep -ra needle tree',
    'grep -rc text tree',
    'tar cf - tree',
    'tar cf - --sort=name tree',
    'tar cSf - -C tree .',
  ])('%s is foreseen', async (line) => {
    const runs = await compare(line, { serve });
    expect(runs.plain).toMatchObject({ status: 0, stderr: '', stdout: expect.stringMatching(/./) });
    expectPredicted(runs);
    if (serve === 'no') for (const engine of ENGINES) expect(runs[engine].counters.served).toBe(0);
  });
});

test.for(['grep -r needle tree', 'tar cf - tree'])('%s is handed files that were opened early', async (line) => {
  const runs = await compare(line);
  for (const engine of ENGINES) expect(runs[engine].counters.served).toBeGreaterThan(0);
});

test.for([
  ['du -aL tree', 1],
  ['du -a --exclude=*.c --exclude=B tree', 0],
  ['du -s missing tree', 1],
  ['find tree -name *.h', 0],
  ['find tree -name B -prune -o -size -2 -print', 0],
  ['find tree -depth -maxdepth 2 -empty', 0],
  ['find -L tree -size +1k', 1],
  ['find tree -size -2 -name 50 -print -quit', 0],
  ['find tree -name *.h -size -2 -execdir cat {} ;', 0],
  ['ls -lRSr tree', 0],
  ['ls -lRL tree', 1],
  ['grep -r absent tree', 1],
  ['grep -r --include=*.c --exclude-dir=x needle tree', 0],
  ['grep -R -D skip needle tree', 2],
  ['tar cf - --exclude=*.h tree missing', 2],
  ['tar cf - --sort=inode tree', 0],
  ['tar chf - tree', 2],
] as const)('%s strays from its graph, and still exits with %i', async ([line, status]) => {
  expect((await compare(line)).plain.status).toBe(status);
});

test.for([1, 1024])('a depth of %i changes nothing', async (depth) => {
  await compare('tar cf - tree', { depth });
});

test('a directory that fts sorts by inode is foreseen', async () => {
  const crowded = folderWithTree('cd tree/empty; seq 10500 | xargs touch');
  expectPredicted(await compare('du -a tree', { cwd: crowded }));
});

test.for(['du -a tree', 'find tree -size +1k', 'ls -lR tree', 'grep -r needle tree', 'tar cf - tree'])(
  '%s reports what it may not read',
  async (line) => {
    const locked = folderWithTree('chmod 0 tree/a/x tree/wide/50; chmod 444 tree/B');
    const command = line.split(' ');
    const options = { graphs: [GRAPH[command[0]]], cwd: locked, env: { LC_ALL: 'C' } };
    const { plain } = await expectSameAsPlain([...UNPRIVILEGED, ...command], options);
    expect(plain.stderr).toContain('Permission denied');
  },
);
