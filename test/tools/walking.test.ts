/** Programs that no graph names. The `walk` graph learns their habits. */
import { expect, test } from 'vitest';
import { GRAPH, PYTHON } from '../support/shim.js';
import { expectPredicted, expectSameFilesAsPlain } from './tree.js';

const READ_TREE = `
import os
for folder, folders, names in os.walk(b'tree'):
    if SORTED: folders.sort(); names.sort()
    for path in (os.path.join(folder, name) for name in names):
        if os.path.isfile(path): print(path, len(open(path, 'rb').read()))`;

const GIT = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_OPTIONAL_LOCKS: '0' };
const REPOSITORY = 'git init -q --template= .; echo "*.o" >tree/.gitignore; : >tree/a/x/ignored.o';

const WALKERS = {
  'Python, in the order of the listing': { command: [...PYTHON, '-c', READ_TREE.replace('SORTED', 'False')] },
  'Python, in order of name': {
    command: [...PYTHON, '-c', READ_TREE.replace('SORTED', 'True')],
    // Telling one order from another takes more than a handful of names.
    prepare: 'cd tree; seq 300 | xargs touch',
  },
  'diff -r': {
    command: ['diff', '-r', '--no-dereference', 'tree', 'copy'],
    prepare: 'cp -a tree copy; echo more >>copy/c/z/one.c; rm -r copy/B/x',
    status: 1,
  },
  'rm -r': { command: ['rm', '-rv', 'tree/a', 'tree/deep', 'tree/odd', 'tree/B'] },
  'chmod -R': { command: ['chmod', '-Rv', 'go-rx', 'tree'] },
  'git status': {
    command: ['git', 'status', '--short', '--untracked-files=all'], // It turns only to directories, and the first few go to learning its order.
    prepare: `${REPOSITORY}; mkdir -p tree/many/{1..60}`,
    env: GIT,
  },
  'zip -r': {
    command: ['zip', '-rXy', 'tree.zip', 'tree'],
    prepare: 'rm tree/odd/fifo; touch -d @1000000000 tree/odd',
  },
};

test.for(Object.entries(WALKERS))('%s', async ([, { command, status = 0, ...options }]) => {
  const runs = await expectSameFilesAsPlain(command, { graphs: [GRAPH.walk], ...options });
  expect(runs.plain).toMatchObject({ status, stderr: '', stdout: expect.stringContaining('tree/') });
  expectPredicted(runs);
});
