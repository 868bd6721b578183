import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { buildPlugin } from '../../plugins/compiler/index.js';
import { foreactorIn } from '../support/plugins.js';
import { ENGINES, outcome, run, scratchFolder } from '../support/shim.js';
import { demo, DEPTHS } from './support.js';

const YCSB = demo('ycsb');
const RECORDS = '6000';
const TMPFS = 0x01021994;
/** The plugin leaves cached tables alone. */
const canEvict = statfsSync(tmpdir()).type !== TMPFS;
let folder: string;

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'leveldb-'));
  execFileSync(YCSB, ['--small-tables', 'load', join(folder, 'db'), RECORDS]);
  await buildPlugin(packagePath('plugins/builtin/leveldb/index.ts'), join(folder, 'leveldb.so'));
});
afterAll(() => rmSync(folder, { recursive: true }));

function withDatabase(): string {
  const cwd = scratchFolder();
  cpSync(join(folder, 'db'), join(cwd, 'db'), { recursive: true });
  execFileSync('sh', ['-c', 'sync db/*'], { cwd }); // only clean pages can be evicted
  return cwd;
}

async function expectSameAtEveryDepth(mix: string[], depths: number[], fetchesEarly: boolean): Promise<void> {
  const command = [YCSB, '--small-tables', 'run', '--cold', 'db', RECORDS, ...mix];
  const options = { graphs: [110], plugins: [join(folder, 'leveldb.so')], cwd: withDatabase };
  const plain = await run('plain', command, options);
  expect(plain.stdout).toMatch(/^checksum/);
  for (const depth of depths) {
    for (const engine of ENGINES) {
      const result = await run(engine, command, { ...options, depth });
      expect(outcome(result), `on the ${engine} at depth ${depth}`).toEqual(outcome(plain));
      if (canEvict) expect(result.counters.preIssued > 0).toBe(fetchesEarly && depth > 0);
    }
  }
}

// Mix e only scans, and makes no Get.
test.for([...'abcdef'])('mix %s is the same at every depth', (mix) =>
  expectSameAtEveryDepth([mix, '500'], DEPTHS, mix !== 'e'),
);

test('many threads get the same', () => expectSameAtEveryDepth(['c', '500', '8'], [64], true));

test('and so does a client that holds compactions back', () =>
  expectSameAtEveryDepth(['--keep-levels', 'c', '500'], [64], true));

test('--plugin leveldb passes verify', () => {
  const command = [YCSB, 'run', 'db', RECORDS, 'c', '500'];
  const { status, stderr } = foreactorIn(withDatabase(), ['verify', '--plugin', 'leveldb', '--', ...command]);
  expect(stderr).toContain('leveldb holds');
  expect(status).toBe(0);
});

test.for([
  [`run db ${RECORDS} g 1`, 'is not a letter from a to f'],
  [`run db ${RECORDS} a 1 2`, 'only mix c'],
  [`run --keep-levels db ${RECORDS} a 1`, 'writes wait for them'],
  [`run --uniform db 999999 c 100`, 'were fewer RECORDS loaded?'],
  ['load db 1', 'exists'],
])('the client refuses %s', ([args, complaint]) => {
  const { status, stderr } = spawnSync(YCSB, args.split(' '), { cwd: withDatabase(), encoding: 'utf8' });
  expect(stderr).toContain(complaint);
  expect(status).not.toBe(0);
});
