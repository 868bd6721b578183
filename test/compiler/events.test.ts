/** Users' plugins that start at events, and that peek at files for their names. */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { expectForeseen, makeTree, PATHS, shell } from '../sources/support.js';
import { writeFiles } from '../support/plugins.js';
import { ENGINES } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';

const IMPORTED = `type Bytes, cast, definePlugin, type Directory, type Fd, type i16be, type i64be, list, lstat, open,
  peek, peekDirectory, peekFile, type Pointer, pread, records, sorted, textIn, type u8, type u32be, type u64,
  type u64be, warm`;

/** Checks that all but the first few of so many calls were foreseen, and that none was issued in vain. */
async function expectFollowed(cwd: string, fields: string, command: string[], calls: number) {
  const source = `import { ${IMPORTED} } from 'foreactor/plugin';
    export default definePlugin({ id: 1, name: 'own', programs: ['${command[0]}'], serve: true, ${fields} });`;
  const folder = writeFiles(newFolder(), { 'own.ts': source });
  await buildPlugin(join(folder, 'own.ts'), join(folder, 'own.so'));
  const runs = await expectForeseen(command, 1, calls - 5, { cwd, plugins: [join(folder, 'own.so')] });
  expect(runs.plain).toMatchObject({ status: 0, stderr: '' });
  for (const engine of ENGINES) expect(runs[engine].counters.preIssued).toBeLessThanOrEqual(calls);
}

test.concurrent("on: 'start', with the records of a file that the arguments name", async () => {
  const cwd = makeTree();
  const sums = shell(cwd, 'xargs md5sum <list');
  writeFiles(cwd, { sums: sums.replaceAll('\n', '\r\n').trimEnd() });
  const fields = `on: 'start', graph(args: readonly string[]) {
    const sums = peek(peekFile(args[1]), 1 << 16, 0);
    for (const line of records(sums, sums.size)) warm(open(line.slice(34)));
  }`;
  await expectFollowed(cwd, fields, ['md5sum', '-c', 'sums'], PATHS.length);
});

test.concurrent("on: 'open', with big-endian numbers and text of a given length", async () => {
  // A count, and then for each path its length twice, once negated, and its bytes with no zero after them.
  const entries = PATHS.map((path) => {
    const head = Buffer.alloc(18);
    head.writeBigUInt64BE(BigInt(path.length));
    head.writeBigInt64BE(BigInt(-path.length), 8);
    head.writeInt16BE(-2, 16);
    return Buffer.concat([head, Buffer.from(path)]);
  });
  const cwd = writeFiles(makeTree(), { 'a/own.index': Buffer.concat([Buffer.of(0, 0, 0, PATHS.length), ...entries]) });
  const fields = `on: 'open', path: 'a/own.index', graph(path: string) {
    const index = cast<u8>(peek(peekFile(path), 1 << 16, 0));
    let entry = index.plus(4);
    for (let left = cast<u32be>(index)[0]; left > 0; left--) {
      const length = cast<u64be>(entry)[0];
      if (cast<i64be>(entry)[1] !== -length || cast<i16be>(entry)[8] !== -2) return;
      warm(open(textIn(entry.plus(18), length)));
      entry = entry.plus(18 + length);
    }
  }`;
  const script = `open INDEX, "a/own.index"; for (qw(${PATHS.join(' ')})) { open FILE, $_; print <FILE> }`;
  await expectFollowed(cwd, fields, ['perl', '-e', script], PATHS.length);
});

test.concurrent("on: 'list', backwards through a directory that only the graph lists", async () => {
  const names = Array.from({ length: 40 }, (_, n) => `f${n}`);
  const cwd = writeFiles(newFolder(), Object.fromEntries(names.map((name) => [name, name])));
  const fields = `on: 'list', graph(directory: Directory) {
    for (const entry of sorted(list(peekDirectory(directory, '.')), 'reversed')) lstat(directory, entry.name);
  }`;
  const script = 'opendir DIR, "."; print +(lstat)[7] for reverse grep /f/, readdir DIR';
  await expectFollowed(cwd, fields, ['perl', '-e', script], names.length);
});

test.concurrent("on: 'names', with another file for each name", async () => {
  const cwd = writeFiles(makeTree(), Object.fromEntries(PATHS.map((path) => [`${path}.label`, 'cat'])));
  const fields = `on: 'names', graph(paths: readonly string[]) {
    for (const path of paths) { warm(open(path)); warm(open(path + '.label')); }
  }`;
  const script = 'open LIST, "list"; for (<LIST>) { chomp; for ($_, "$_.label") { open FILE, $_; print <FILE> } }';
  await expectFollowed(cwd, fields, ['perl', '-e', script], 2 * PATHS.length);
});

test.concurrent("on: 'seek', along a chain of blocks", async () => {
  const BLOCKS = 101;
  const chain = Buffer.alloc(BLOCKS * 512);
  for (let n = 0; n < BLOCKS; n++) chain.writeUInt32BE((n + 37) % BLOCKS, n * 512 + 8);
  chain.write('CHAIN');
  const fields = `on: 'seek', header: 'CHAIN', graph(file: Fd, size: number, count: number, offsets: Pointer<u64>, bytes: Bytes) {
    for (let next = cast<u32be>(bytes)[2]; next; next = (next + 37) % ${BLOCKS}) pread(file, size, next * size);
  }`;
  const script =
    'open F, "chain"; do { sysseek F, $n * 512, 0; sysread F, $_, 512; print $n = unpack "x8 N" } while $n';
  await expectFollowed(writeFiles(newFolder(), { chain }), fields, ['perl', '-e', script], BLOCKS);
});
