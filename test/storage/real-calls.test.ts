/** The generated calls of ../property, on real mounts. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, type TestContext } from 'vitest';
import { packagePath } from '../../cli/paths.js';
import { plantTree, scripts, trees } from '../property/scripts.js';
import { LEAST_MOUNT_CALLS, SEED, SOAKING, TIMEOUT_MS } from '../property/settings.js';
import { type ColdStorage, runAs, type Setup } from '../support/cold-runs.js';
import { type MountCase, MOUNTS, real } from '../support/real-storage.js';
import { ENGINES, GRAPH } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';

const PERFORM = packagePath('build/test/perform');
const PROGRAMS = ['tar', 'grep', 'cp', 'walk'];
const MOST_LINES = 100;

/**
 * What gives no one result even plain. Two names of one file have separate caches, which expire by the clock. Threads
 * race for the one listing that has types.
 */
const BY_CHANCE = /^(link|parallel) /;
/** rclone and s3fs upload after the close, and until then answer by how far that has come. */
const WRITING =
  /^(write|pwrite|rawpwrite|fwrite|aio|kernelaio|fputs|truncate|ftruncate|copy|mknod) |^(open|rawopen) \S+ \S+ \d+ (\d+)$/;
/** Given a folder, these store an object for it. rclone's S3 server refuses that, and s3fs retries for minutes. */
const STORING_FOLDERS = /^(mkdir|rawmkdir|rename|exchange|chmod|symlink) /;

/**
 * A file that was removed while open is hidden, and goes in the background after its last close. On sshfs that gives the
 * next listing its types back, so even a plain run must wait to know which listing that is.
 */
const CLOSING = /^(close|rawclose|threadclose|closefrom|fclose|dup2|rawdup3) /;
const settled = (line: string) => (CLOSING.test(line) ? [line, 'pause - - 1000 0'] : [line]);

function suits(kind: string, line: string): boolean {
  if (BY_CHANCE.test(line) || (kind === 's3fs' && STORING_FOLDERS.test(line))) return false;
  const writing = WRITING.exec(line);
  if (!writing || !['rclone', 's3fs'].includes(kind)) return true;
  // As in perform.c, the first two sets of flags are for reading.
  return writing[3] !== undefined && Number(writing[3]) % 8 < 2;
}

function makeCases(kind: string, round: number) {
  const [folder, scriptFolder] = [newFolder(), newFolder()];
  const examples = fc.sample(fc.tuple(trees, scripts), { seed: SEED + 100_000 * round, numRuns: PROGRAMS.length });
  const cases = examples.map(([tree, script], at) => {
    const program = PROGRAMS[at];
    mkdirSync(join(folder, program));
    plantTree(join(folder, program), tree);
    const lines = script
      .filter((line) => suits(kind, line))
      .slice(0, MOST_LINES)
      .flatMap(settled);
    // The last walks show what the script has left.
    writeFileSync(join(scriptFolder, program), [...lines, ...Array(8).fill('walk - - 7 0')].join('\n'));
    return { program, script: join(scriptFolder, program) };
  });
  return { folder, cases };
}

/** On SMB a file that is removed while open keeps its link until the cached attributes expire. */
const resultsIn = (output: string) => output.replace(/ links=\d+/g, '').split('\n');

async function performAll(storage: ColdStorage, setup: Setup, cases) {
  const perform = (path, { program, script }) =>
    runAs(setup, [PERFORM, script], {
      graphs: [GRAPH[program], GRAPH.stream],
      argv0: program,
      cwd: join(path, program),
      timeoutMs: 300_000,
    });
  const { result } = await storage((path) => Promise.all(cases.map((example) => perform(path, example))));
  return {
    seen: result.map(({ stdout, stderr, status }) => ({ stderr, status, results: resultsIn(stdout) })),
    preIssued: result.reduce((sum, { counters }) => sum + counters.preIssued, 0),
  };
}

/** Whether sshfs gives types at a second listing depends on the age of its cache, so a type may stand for none. */
function withTypesHiddenAsIn(plain: string[], results: string[]): string[] {
  return results.map((line, at) => (line.replace(/ type=\d+$/, ' type=0') === plain[at] ? plain[at] : line));
}

/** Returns how many results it has compared. */
async function compareRound(context: TestContext, mount: MountCase, round: number): Promise<number> {
  const { folder, cases } = makeCases(mount.kind, round);
  const storage = real(context, folder, mount);
  const plain = await performAll(storage, 'plain', cases);
  for (const seen of plain.seen) expect(seen).toMatchObject({ stderr: '', status: 0 });
  for (const engine of ENGINES) {
    const { seen, preIssued } = await performAll(storage, engine, cases);
    for (const [at, ours] of seen.entries()) {
      const results = withTypesHiddenAsIn(plain.seen[at].results, ours.results);
      expect({ ...ours, results }, `as ${PROGRAMS[at]} on the ${engine}`).toEqual(plain.seen[at]);
    }
    expect(preIssued).toBeGreaterThan(0);
  }
  return plain.seen.reduce((sum, { results }) => sum + results.length, 0);
}

test.concurrent.for(MOUNTS)('%s', { timeout: Math.max(TIMEOUT_MS, 1_200_000) }, async ([, mount], context) => {
  let calls = 0;
  for (let round = 0; calls < LEAST_MOUNT_CALLS; round++) {
    // FUSE releases a closed file in the background, so once in a while even a plain run finds it in the way.
    // And sshfs keeps the old size of a file that is opened with O_TRUNC while another of the programs writes.
    calls += await compareRound(context, mount, round).catch(() => compareRound(context, mount, round));
  }
  if (SOAKING) console.log(`No difference from seed ${SEED} in ${calls} calls`);
});
