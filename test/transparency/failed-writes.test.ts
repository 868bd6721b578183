/** Writes that are issued early, and that the kernel refuses. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { expectSameAsPlain } from '../support/shim.js';
import { mountForTest, newFolder } from './harness.js';

const REPLAY = packagePath('build/test/replay');
const [BLOCKS, BLOCK_BYTES] = [20, 4096];
const plugin = join(newFolder(), 'write-blocks.so');

beforeAll(() =>
  buildPlugin(packagePath('test/transparency/programs/write-blocks.ts'), plugin, { program: REPLAY }).then(() => {}),
);

/** Writes eight bytes to each block of the file `data`, and checks that it ends the same in every mode. */
async function compareWrites(prefix: string[], prepareFolder: () => string) {
  const writes = Array.from({ length: BLOCKS }, (_, i) => `pwrite 0 ${'78'.repeat(8)} 8 ${i * BLOCK_BYTES}`);
  const input = [`${BLOCKS} ${BLOCKS} ${BLOCK_BYTES} 0 0 0 0 0 0 0`, ...writes].join('\n');
  const folders = [];
  const cwd = () => folders[folders.push(prepareFolder()) - 1];
  const { plain } = await expectSameAsPlain([...prefix, REPLAY], { graphs: [1], plugins: [plugin], cwd, input });
  expect(new Set(folders.map((folder) => readFileSync(join(folder, 'data'), 'latin1'))).size).toBe(1);
  return plain;
}

function withData(folder = newFolder(), blocks = 0): string {
  writeFileSync(join(folder, 'data'), Buffer.alloc(blocks * BLOCK_BYTES, '.'));
  return folder;
}

const SIZE_LIMIT = ['prlimit', '--core=0', `--fsize=${10 * BLOCK_BYTES + 3}`];

test('a short write and EFBIG come at their own calls', async () => {
  const plain = await compareWrites(['env', '--ignore-signal=XFSZ', ...SIZE_LIMIT], withData);
  expect(plain.stdout.match(/= \S+/g).join(' ')).toMatch(/^(= 8\/0 ){10}= 3\/0( = -1\/27){9}$/);
});

test('and so does SIGXFSZ', async () => {
  expect((await compareWrites(SIZE_LIMIT, withData)).signal).toBe('SIGXFSZ');
});

test('and ENOSPC', async (context) => {
  const plain = await compareWrites([], () => {
    const folder = newFolder();
    mountForTest(context, '-t', 'tmpfs', '-o', 'nr_blocks=1', 'none', folder);
    return withData(folder, 1);
  });
  expect(plain.stdout.match(/= \S+/g).join(' ')).toMatch(/^= 8\/0( = -1\/28){19}$/);
});
