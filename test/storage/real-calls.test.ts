/** The generated calls of ../property, on real mounts. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, type TestContext } from 'vitest';
import { plantTree, scripts, trees } from '../property/scripts.js';
import { LEAST_MOUNT_CALLS, SEED, SOAKING, TIMEOUT_MS } from '../property/settings.js';
import { type ColdStorage, runAs, type Setup, SHIMMED } from '../support/cold-runs.js';
import { type MountCase, MOUNTS, real } from '../support/real-storage.js';
import { GRAPH, testProgram } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';

const PERFORM = testProgram('perform');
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
/** s3fs checks the caller's rights only if the kernel has to ask it, so even a plain result depends on what is cached. */
const CHANGING_RIGHTS = /^rights /;

/**
 * FUSE tells its server of a close in the background. A removal that overtakes that leaves a hidden file, which keeps its
 * folder alive, and on sshfs its going gives the next listing its types back. So even a plain run must wait for it.
 */
const CLOSING = /^(close|rawclose|threadclose|closefrom|fclose|dup2|rawdup3|fopen|fend) /;
const REMOVING = /^(unlink|rawunlink|rmdir|rename|exchange) /;
const SETTLE = 'settle - - 0 0';

function settled(line: string): string[] {
  if (CLOSING.test(line)) return [line, 'pause - - 1000 0', SETTLE];
  return REMOVING.test(line) ? [SETTLE, line] : [line];
}

/**
 * What a process that runs beside another may do, within the limits that docs/guarantees.md states. It could find a
 * guessed file still open, so it removes nothing. It starts no walk, whose guesses would be in the other's way. And
 * where sshfs has a cache of its own, an early call that crossed a change of a name or mode would leave the old one there.
 */
function suitsPeer({ kind, options }: MountCase, line: string): boolean {
  const hasOwnCache = kind === 'sshfs' && options !== 'dir_cache=no';
  return /^(stat|cat|readlink|cached) /.test(line) || (!hasOwnCache && /^(fputs|truncate|mkdir|symlink) /.test(line));
}

function suits(kind: string, line: string): boolean {
  if (BY_CHANCE.test(line)) return false;
  // It makes a plain rename of this, which shows only once the kernel's cache has expired.
  if (kind === 'seaweedfs' && line.startsWith('exchange ')) return false;
  if (kind === 's3fs' && (STORING_FOLDERS.test(line) || CHANGING_RIGHTS.test(line))) return false;
  const writing = WRITING.exec(line);
  if (!writing || !['rclone', 's3fs'].includes(kind)) return true;
  // As in perform.c, the first two sets of flags are for reading.
  return writing[3] !== undefined && Number(writing[3]) % 8 < 2;
}

/** Each of the peer's blocks becomes one line that suits it, taken from the script's end. */
function linesFor(mount: MountCase, script: string[]): string[] {
  const possible = script.filter((line) => suits(mount.kind, line));
  const forPeer = possible.filter((line) => suitsPeer(mount, line));
  const byPeer = () => (forPeer.length ? ['peer - - 1 0', forPeer.pop()] : []);
  const lines = possible.slice(0, MOST_LINES).flatMap((line) => (line.startsWith('peer ') ? byPeer() : settled(line)));
  // The last walks show what the script has left.
  return [...lines, 'handover - - 15 0', ...Array(8).fill('walk - - 7 0')];
}

function makeCases(mount: MountCase, round: number) {
  const [folder, scriptFolder] = [newFolder(), newFolder()];
  const examples = fc.sample(fc.tuple(trees, scripts), { seed: SEED + 100_000 * round, numRuns: PROGRAMS.length });
  const cases = examples.map(([tree, script], at) => {
    const program = PROGRAMS[at];
    mkdirSync(join(folder, program));
    plantTree(join(folder, program), tree);
    writeFileSync(join(scriptFolder, program), linesFor(mount, script).join('\n'));
    return { program, script: join(scriptFolder, program) };
  });
  return { folder, cases };
}

/** On SMB a file that is removed while open keeps its link until the cached attributes expire. */
const resultsIn = (output: string) => output.replace(/ links=\d+/g, '').split('\n');

/** `uncounted` is `adaptive` with no counters, which is just as a user runs it. `careful` is `pool` with that entry. */
type Way = Setup | 'uncounted' | 'careful';
const VARIANTS = {
  uncounted: { setup: 'adaptive', env: { FOREACTOR_STATS: undefined } },
  careful: { setup: 'pool', env: { FOREACTOR_MOUNTS: 'careful' } },
};

/** One program at a time, since sshfs keeps the old size of a file that is opened with O_TRUNC while another writes. */
async function performAll(storage: ColdStorage, way: Way, cases) {
  const perform = (path, { program, script }) =>
    runAs(VARIANTS[way]?.setup ?? way, [PERFORM, script], {
      graphs: [GRAPH[program], GRAPH.stream],
      argv0: program,
      cwd: join(path, program),
      env: VARIANTS[way]?.env,
      timeoutMs: 300_000,
    });
  const result = [];
  await storage(async (path) => {
    for (const example of cases) result.push(await perform(path, example));
  });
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
  const { folder, cases } = makeCases(mount, round);
  const storage = real(context, folder, mount);
  const plain = await performAll(storage, 'plain', cases);
  for (const seen of plain.seen) expect(seen).toMatchObject({ stderr: '', status: 0 });
  // Options change what the mount does, and not how the engines differ.
  const ways: Way[] = mount.options ? ['ring', 'adaptive'] : [...SHIMMED, 'uncounted'];
  if (mount.kind !== 'rclone') ways.push('careful');
  for (const way of ways) {
    const { seen, preIssued } = await performAll(storage, way, cases);
    for (const [at, ours] of seen.entries()) {
      const results = withTypesHiddenAsIn(plain.seen[at].results, ours.results);
      expect({ ...ours, results }, `as ${PROGRAMS[at]} (${way})`).toEqual(plain.seen[at]);
    }
    if (way !== 'uncounted') expect(preIssued, way).toBeGreaterThan(0);
  }
  return plain.seen.reduce((sum, { results }) => sum + results.length, 0);
}

test.concurrent.for(MOUNTS)('%s', { timeout: Math.max(TIMEOUT_MS, 1_200_000) }, async ([, mount], context) => {
  let calls = 0;
  for (let round = 0; calls < LEAST_MOUNT_CALLS; round++) calls += await compareRound(context, mount, round);
  if (SOAKING) console.log(`No difference from seed ${SEED} in ${calls} calls`);
});
