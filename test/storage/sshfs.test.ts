/** Scenarios that need both the habits of sshfs and the right to add and remove names. */
import { mkdirSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test, type TestContext } from 'vitest';
import { compareCold, LONG_WAIT_US, runAs, runCold } from '../support/cold-runs.js';
import { real, realStorage } from '../support/real-storage.js';
import { ENGINES, GRAPH, outcome, type RunOptions } from '../support/shim.js';
import { eachScenario, makeFiles, newFolder, newTrace, SCENARIOS, WALKING } from '../transparency/harness.js';
import { crowd, makeListings } from './listings.js';

/** One mount does for every mode. Each has a folder of its own, made at the server, which sshfs has never seen. */
async function compareOnSshfs(context: TestContext, name: string, fill, options: RunOptions, latencyUs = 0) {
  const { result } = await realStorage(context, 'sshfs', newFolder()).use(
    async ({ path, backing }) => {
      const runs = [];
      for (const mode of ['plain' as const, ...ENGINES]) {
        mkdirSync(join(backing, mode));
        fill(join(backing, mode));
        runs.push(await runAs(mode, [SCENARIOS, name], { ...options, cwd: join(path, mode) }));
        // sshfs aborts if the first read of an open directory is not from its start.
        await expect(statfs(path), `the mount after the ${mode} run`).resolves.toBeDefined();
      }
      return runs;
    },
    { latencyUs },
  );
  const [plain, ...shimmed] = result;
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  for (const ours of shimmed) expect(outcome(ours)).toEqual(outcome(plain));
  return { plain, shimmed };
}

async function compareListing(name: string, context: TestContext, fill) {
  const { plain, shimmed } = await compareOnSshfs(context, name, fill, WALKING);
  for (const { counters } of shimmed) expect(counters.served).toBeGreaterThan(0);
  return plain.stdout;
}

describe('names, order and types are the same', () => {
  for (const prefix of ['listed_', 'emptied_']) {
    eachScenario(prefix, (name, context) => compareListing(name, context, (folder) => crowd(makeListings(folder))));
  }
});

describe("a listing shows the program's own change, though times have whole seconds", () => {
  for (const prefix of ['named_', 'unnamed_']) {
    eachScenario(prefix, async (name, context) => {
      // SFTP cannot make a FIFO or a socket.
      const expected = /mkfifo|bind/.test(name) ? 'entries, as before' : 'entries, changed';
      expect(await compareListing(name, context, makeListings)).toContain(expected);
    });
  }
});

describe('a folder can be removed once its file has been read', () => {
  function withLargeFile(folder: string): void {
    mkdirSync(join(folder, 'folder'));
    writeFileSync(join(folder, 'folder/large'), '');
    truncateSync(join(folder, 'folder/large'), 24 << 20);
    utimesSync(join(folder, 'folder/large'), 1e9, 1e9); // one that has just changed is not read ahead
  }

  eachScenario('removed_', async (name, context) => {
    const { plain, shimmed } = await compareOnSshfs(context, name, withLargeFile, { graphs: [GRAPH.stream] }, 10_000);
    expect(plain.stdout).toContain('rmdir("folder") = 0');
    // Reads in order through the page cache are left to the kernel.
    const proof = name.endsWith('in_order') ? 'seen' : 'preIssued';
    for (const { counters } of shimmed) expect(counters[proof]).toBeGreaterThan(0);
  });
});

test.concurrent('a program that trusts the types in a listing finds every file', async (context) => {
  const folder = newFolder();
  for (let n = 0; n < 72; n++) makeFiles(folder, `t${n % 12}/d${n}`, 5);
  const storage = real(context, folder, { kind: 'sshfs' });
  const { plain, shimmed } = await compareCold(storage, [SCENARIOS, 'counted_by_type'], { graphs: [GRAPH.walk] });
  expect(plain.stdout).toBe('360 files\n');
  for (const [setup, { counters }] of shimmed) expect(counters.preIssued, setup).toBeGreaterThan(0);
});

test('grep is handed its files at a second listing too, which has no types', async (context) => {
  const folder = newFolder();
  for (let n = 0; n < 4; n++) makeFiles(folder, `d${n}`, 25);
  const { result } = await realStorage(context, 'sshfs', folder).use(
    async ({ path }) => {
      const options = { graphs: [GRAPH.grep], cwd: path };
      return [await runAs('plain', ['grep', '-r', 'f'], options), await runAs('pool', ['grep', '-r', 'f'], options)];
    },
    { latencyUs: 1000 },
  );
  const [plain, ours] = result;
  expect(outcome(ours)).toEqual(outcome(plain));
  expect(ours.counters.served).toBeGreaterThan(80);
});

test('with the default settings, grep is handed most of its files', async (context) => {
  const folder = newFolder();
  for (let n = 0; n < 8; n++) makeFiles(folder, `d${n}`, 25);
  const grep = (setup, latencyUs) =>
    runCold(real(context, folder, { kind: 'sshfs', latencyUs }), setup, ['grep', '-r', 'f'], { graphs: [GRAPH.grep] });
  const [plain, ours] = [await grep('plain', 0), await grep('adaptive', LONG_WAIT_US)];
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  expect(outcome(ours)).toEqual(outcome(plain));
  expect(ours.counters.served).toBeGreaterThan(100);
});

test('no file is read for a walk that opens only directories', async (context) => {
  const folder = newFolder();
  for (let n = 0; n < 12; n++) makeFiles(folder, `top/d${n}`, 3);
  const { env, calls } = newTrace();
  const { result } = await realStorage(context, 'sshfs', folder).use(
    ({ path }) => runAs('adaptive', ['rm', '-r', 'top'], { graphs: [GRAPH.walk], cwd: path, env }),
    { latencyUs: LONG_WAIT_US },
  );
  const early = calls().filter(({ isEarly }) => isEarly);
  expect(result).toMatchObject({ status: 0, stderr: '' });
  expect(early.length).toBeGreaterThan(0);
  expect(early.filter(({ text }) => text.includes('read'))).toEqual([]);
});

test('a child can remove a folder whose files its parent has begun to read', async (context) => {
  const folder = newFolder();
  makeFiles(folder, 'd', 60);
  // FUSE tells its server of a close in the background. The child's round trips let that arrive, and free no open file.
  const remove = "sh -c 'stat -f . . . . >/dev/null; exec rm -r d'";
  const script = `for name in d/*; do read -r line <"$name"; ((++n < 20)) || break; done; ${remove}; ls -A`;
  const storage = real(context, folder, { kind: 'sshfs' });
  const { shimmed } = await compareCold(storage, ['bash', '-c', script], { graphs: [GRAPH.walk] }, ['pool']);
  expect(shimmed[0][1].counters.served).toBeGreaterThan(0);
});

// If one crossed a change of the child's, sshfs could keep the old answer.
test('no early request is under way while a child runs', async (context) => {
  const folder = newFolder();
  for (let n = 0; n < 24; n++) makeFiles(folder, `d${n}`, 1);
  const { env, calls } = newTrace();
  const command = ['find', '.', '-type', 'f', '-exec', 'cat', '/dev/null', ';'];
  await realStorage(context, 'sshfs', folder).use(
    ({ path }) => runAs('pool', command, { graphs: [GRAPH.find], depth: 16, cwd: path, env }),
    { latencyUs: 10_000 },
  );
  const early = calls().filter(({ isEarly }) => isEarly);
  const ofChildren = calls().filter(({ text }) => text === 'open /dev/null');
  expect(ofChildren.length).toBeGreaterThan(10);
  expect(early.filter(({ startNs }) => startNs > ofChildren[0].startNs).length).toBeGreaterThan(10);
  const crossing = early.filter((call) =>
    ofChildren.some(({ startNs }) => call.startNs < startNs && startNs < call.endNs),
  );
  expect(crossing).toEqual([]);
});
