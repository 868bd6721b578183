import { mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { expectSameAsPlain, run, scratchFolder } from '../support/shim.js';
import { loadInNode } from './node-sdk.js';
import { DATA_BYTES, FUNCTIONS, randomPlugin, VALUES } from './plugins.js';
import { PLUGINS, SEED, SOAKING, TIMEOUT_MS } from './settings.js';

const REPLAY = packagePath('build/test/replay');
const LIBRARY = packagePath('build/test/libreplay.so');
const ID = 1;

const inputs = fc.array(fc.array(fc.oneof(fc.nat(9), fc.integer()), { minLength: VALUES, maxLength: VALUES }), {
  minLength: 3,
  maxLength: 3,
});

/** Of `files/f0` to `files/f7`, four are files, two are links and two are missing. */
function makeFiles(root: string): string {
  const folder = mkdtempSync(join(root, 'run-'));
  writeFileSync(join(folder, 'data'), Buffer.from(Array.from({ length: DATA_BYTES }, (_, i) => i * 37)));
  mkdirSync(join(folder, 'files'));
  for (let i = 0; i < 4; i++) writeFileSync(join(folder, `files/f${i}`), 'abc'.repeat(i));
  symlinkSync('f2', join(folder, 'files/f4'));
  symlinkSync('f7', join(folder, 'files/f5'));
  return folder;
}

async function checkPlugin(root: string, source: string, valueLists: number[][]): Promise<number> {
  const nodeFolder = makeFiles(root);
  const [file, plugin, verdicts] = ['random.ts', 'random.so', 'verdicts'].map((name) => join(nodeFolder, name));
  writeFileSync(file, source);
  writeFileSync(verdicts, '');
  await buildPlugin(file, plugin);

  const runInNode = loadInNode(source, nodeFolder);
  const runs = valueLists.flatMap((values) =>
    Array.from({ length: FUNCTIONS }, (_, which) => ({ which, values, calls: runInNode(which, values) })),
  );
  const input = runs.flatMap(({ which, values, calls }) => [[which, calls.length, ...values].join(' '), ...calls]);
  const folders = [];
  const cwd = () => folders[folders.push(makeFiles(root)) - 1];
  const options = { graphs: [ID], plugins: [plugin], cwd, input: input.join('\n') };

  // Every run ends with the same call, so a graph that predicts too much differs there.
  await run('pool', [REPLAY], { ...options, env: { FOREACTOR_VERIFY: verdicts } });
  const found = readFileSync(verdicts, 'utf8').trimEnd().split('\n');
  runs.forEach(({ which, values, calls }, index) => {
    const line = Number(found[index]?.split('\t')[3]);
    const place = `${found[index]} in main${which} with ${values.join()}: ${source.split('\n')[line - 1] ?? ''}`;
    expect(found[index], place).toBe(`ok\t${ID}\t${calls.length}\t0`);
  });

  // When it runs ahead, with early writes, the program sees the same and the file ends as Node left it.
  const { plain } = await expectSameAsPlain([REPLAY], options);
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  for (const folder of folders)
    expect(readFileSync(join(folder, 'data'))).toEqual(readFileSync(join(nodeFolder, 'data')));
  return input.length - runs.length;
}

test('a compiled graph predicts exactly the calls that Node makes', { timeout: TIMEOUT_MS }, async () => {
  const root = scratchFolder();
  const sources = fc
    .noShrink(fc.infiniteStream(fc.noBias(fc.nat())))
    .map((numbers) => randomPlugin((count) => numbers.next().value % count, ID, LIBRARY));
  let calls = 0;
  await fc.assert(
    fc.asyncProperty(
      sources,
      inputs,
      async (source, values) => void (calls += await checkPlugin(root, source, values)),
    ),
    { seed: SEED, numRuns: PLUGINS, endOnFailure: true, includeErrorInReport: true },
  );
  expect(calls).toBeGreaterThan(PLUGINS * FUNCTIONS * 10);
  if (SOAKING) console.log(`No difference from seed ${SEED}: ${PLUGINS * FUNCTIONS} functions, ${calls} calls`);
});
