/** Names from git's index, on local storage. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { GRAPH, outcome, run, SANITIZER } from '../support/shim.js';
import { GIT, INDEX_FORMS, makeRepository } from './repositories.js';
import { callsOfUse, callsOnNames, expectForeseen, makeTree, PATHS, shell } from './support.js';

const status = ['bash', '-c', `${GIT} status --short`];

test.concurrent.for(Object.keys(INDEX_FORMS))('%s', async (form) => {
  const cwd = makeRepository(makeTree(), form);
  const { plain } = await expectForeseen(status, GRAPH.git, PATHS.length, { cwd });
  expect(plain.stdout).toContain('AM tree/c/f3.txt');
});

test.skipIf(SANITIZER).for(['version 2', 'version 4'])('%s, of many chunks', async (form) => {
  const FILES = 3000;
  const cwd = makeTree();
  shell(cwd, `mkdir many; cd many; seq -f '%g-${'long'.repeat(30)}' ${FILES} | xargs touch`);
  makeRepository(cwd, form);
  const command = ['bash', '-c', `${GIT} -c core.preloadIndex=false diff-files --name-only`];
  await expectForeseen(command, GRAPH.git, FILES / 2, { cwd });
});

test('a link is not followed, and an entry that git is told to skip is left alone', async () => {
  const cwd = makeTree();
  shell(cwd, 'for n in 1 2 3; do ln -s ../../list tree/c/link$n; done');
  makeRepository(cwd, 'version 3');
  await expectForeseen(status, GRAPH.git, PATHS.length, { cwd });
  const early = (await callsOnNames(status, { graphs: [GRAPH.git], cwd })).filter((call) =>
    /statx\(|O_NOATIME/.test(call),
  );
  expect(early.join('\n')).toMatch(/openat.*"tree\/d\/f1.txt"/);
  expect(early.join('\n')).toContain('"tree/c/link2"');
  expect(early.filter((call) => /"tree\/c\/link/.test(call) && !/statx.*NOFOLLOW/.test(call))).toEqual([]);
  expect(early.filter((call) => /"tree\/b\/f[45]/.test(call))).toEqual([]);
});

const DAMAGE: Record<string, (index: Buffer) => Buffer> = {
  'cut short': (index) => index.subarray(0, index.length / 2),
  'with a wild count': (index) => index.fill(0xff, 8, 12),
  'with a wild version': (index) => index.fill(0x7f, 4, 8),
  'full of ones': (index) => index.fill(0xff, index.length >> 1),
  'full of zeros': (index) => index.fill(0, index.length >> 1),
};

// git itself would stop at once, or read out of bounds. So another program takes its name, and goes through the files.
test.for(['version 2', 'version 4'])('a corrupt index of %s is harmless', async (form) => {
  const cwd = makeRepository(makeTree(), form);
  const path = join(cwd, '.git/index');
  const sound = readFileSync(path);
  const script = `: <.git/index; for name in list ${PATHS.toSorted().join(' ')}; do test -f $name && echo $name; done`;
  const [command, options] = [['bash', '-c', script], { graphs: [GRAPH.git], cwd, argv0: 'git' }];
  const plain = await run('plain', command, options);
  for (const [kind, damage] of Object.entries(DAMAGE)) {
    writeFileSync(path, damage(Buffer.from(sound)));
    const ours = await run('pool', command, options);
    expect(outcome(ours), kind).toEqual(outcome(plain));
    expect(ours.counters.seen, kind).toBeGreaterThan(PATHS.length);
    // The entries before the damage are still of use.
    if (!kind.includes('wild')) expect(callsOfUse(ours), kind).toBeGreaterThan(8);
  }
});
