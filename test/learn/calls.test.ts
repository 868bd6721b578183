/** What is recorded, and that replaying it changes nothing. Each run has a new folder, so paths must be relative. */
import { readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ENGINES, expectSameAsPlain, outcome, run, type RunOptions } from '../support/shim.js';
import { ENTRIES } from '../transparency/harness.js';
import {
  FLAGS,
  INTERFERENCES,
  LEARNER,
  learning,
  makeFolder,
  ownCalls,
  randomBelow,
  readTracks,
  sealed,
} from './support.js';

async function record(command: string[], options: Partial<RunOptions> = {}) {
  const settings = learning({ cwd: makeFolder, ...options });
  const first = await run('pool', command, settings);
  expect(first).toMatchObject({ status: 0, stderr: '', counters: { preIssued: 0 } });
  return settings;
}

async function expectReplayed(command: string[], settings: RunOptions, leastServed: number) {
  const runs = await expectSameAsPlain(command, settings);
  expect(runs.plain).toMatchObject({ status: 0, stderr: '' });
  for (const engine of ENGINES) expect(runs[engine].counters.served, engine).toBeGreaterThanOrEqual(leastServed);
  return runs;
}

test('a recording has each kind of call, no contents, and is for its owner alone', async () => {
  const command = [LEARNER, 'each-kind'];
  const settings = await record(command);
  expect(ownCalls(settings.file).slice(ENTRIES - 1)).toMatchObject([
    { kind: 'open', path: 'files/f17', pages: 1 },
    { kind: 'stat', path: 'links/l1', flags: FLAGS.nofollow },
    { kind: 'stat', path: 'missing', flags: FLAGS.failed },
    { kind: 'readlink', path: 'links/l2' },
    { kind: 'directory', path: 'nested/d3', flags: FLAGS.listed },
    { kind: 'open', path: 'nested/d3/f1' },
    { kind: 'open', path: 'large', flags: FLAGS.readAtRandom, pages: 0 },
    { kind: 'read', path: 'large', firstPage: 300, pages: 1 },
    { kind: 'read', path: 'large', firstPage: 100, pages: 3 },
    { kind: 'unseen', path: 'plugin.so' },
  ]);
  expect(readFileSync(settings.file, 'latin1')).not.toContain('secret');
  expect(statSync(settings.file).mode & 0o777).toBe(0o600);
  await expectReplayed(command, settings, ENTRIES / 2);
});

test('each thread follows its own track', async () => {
  const command = [LEARNER, 'threads'];
  const { pool } = await expectReplayed(command, await record(command), 1);
  expect(pool.counters.served + pool.counters.warmed).toBeGreaterThan(2.5 * ENTRIES);
});

test('each process of a script follows its own track, through exec too', async () => {
  const script = '"$0" files; cd others; "$0" files f%d | cat; exec "$0" files ../links/l%d';
  const command = ['bash', '-c', script, LEARNER];
  await expectReplayed(command, await record(command), 2 * ENTRIES);
});

test('a command that did not run this time keeps its track', async () => {
  const command = ['bash', '-c', '"$0" files "$FORMAT"; true', LEARNER];
  const settings = await record(command, { env: { FORMAT: 'files/f%d' } });
  await run('pool', command, { ...settings, env: { ...settings.env, FORMAT: 'others/f%d' } });
  expect(ownCalls(settings.file).map(({ path }) => path)).toEqual(expect.arrayContaining(['files/f1', 'others/f1']));
});

test('the place is found again after files that were renamed, and the recording is brought up to date', async () => {
  const command = ['bash', '-c', 'for name in files/*; do read -r line <"$name"; echo "$line"; done'];
  const settings = await record(command);
  const withRenamed = () => {
    const folder = makeFolder();
    for (const n of [12, 13, 20]) renameSync(join(folder, `files/f${n}`), join(folder, `files/f${n}.new`));
    return folder;
  };
  await expectReplayed(command, { ...settings, cwd: withRenamed }, ENTRIES / 2);
  const paths = ownCalls(settings.file).map(({ path }) => path);
  expect(paths).toContain('files/f12.new');
  expect(paths).not.toContain('files/f12');
});

test('what the command changes itself is not fetched early by any of its processes', async () => {
  const command = [LEARNER, 'told-of-changes'];
  const settings = await record(command);
  expect(ownCalls(settings.file).filter(({ path }) => path.startsWith('others'))).toEqual([]);
  const { plain } = await expectReplayed(command, settings, ENTRIES / 2);
  expect(plain.stdout.match(/changed/g)).toHaveLength(ENTRIES);
});

describe('names that are missing', () => {
  test('are served as such, to each kind of call', async () => {
    const command = [LEARNER, 'search'];
    await expectReplayed(command, await record(command), 100);
  });

  test('are not served with --warm-only', async () => {
    const settings = await record([LEARNER, 'search']);
    const { pool } = await expectSameAsPlain([LEARNER, 'search'], { ...settings, serve: 'no' });
    expect(pool.counters.served).toBe(0);
  });

  test.for(INTERFERENCES)('are looked up again after this: %s', async (INTERFERENCE) => {
    const command = [LEARNER, 'appearing'];
    const settings = await record(command);
    const recorded = readFileSync(settings.file);
    const cwd = () => (writeFileSync(settings.file, recorded), makeFolder());
    const { plain } = await expectReplayed(command, { ...settings, cwd, env: { ...settings.env, INTERFERENCE } }, 12);
    expect(plain.stdout).not.toContain('late: No such file');
  });
});

test('damaged records that pass the checksum change no result', async () => {
  const command = [LEARNER, 'each-kind'];
  const cwd = makeFolder();
  const settings = await record(command, { cwd });
  const plain = await run('plain', command, settings);
  const sound = readFileSync(settings.file);
  expect(readTracks(settings.file)).toHaveLength(1);
  const firstRecord = 32 + sound.readUInt32LE(28) + 20;
  const below = randomBelow(Number(process.env.SOAK_SEED ?? 1));
  let preIssued = 0;
  for (let round = 0; round < 20; round++) {
    const damaged = Buffer.from(sound);
    for (let n = 0; n < 4; n++) damaged[firstRecord + below(sound.length - firstRecord)] = below(256);
    writeFileSync(settings.file, sealed(damaged));
    const replayed = await run(ENGINES[round % 2], command, settings);
    expect(outcome(replayed), `round ${round}`).toEqual(outcome(plain));
    preIssued += replayed.counters.preIssued;
  }
  expect(preIssued).toBeGreaterThan(0);
});
