/** A recording's file: bad ones, hostile ones, very large ones, and saves that go wrong. */
import { execFileSync } from 'node:child_process';
import { chmodSync, readdirSync, readFileSync, statSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readRecording } from '../../cli/learn.js';
import { packagePath } from '../../cli/paths.js';
import { outcome, run, scratchFolder, SHIM } from '../support/shim.js';
import { extraMibOf, mountForTest, skipUnlessWorks, withPeakMemory } from '../transparency/harness.js';
import { encodeRecording, FLAGS, KINDS, LEARNER, learning, makeFolder, ownCalls, readTracks } from './support.js';

const FILES = [LEARNER, 'files'];

async function recorded(command = FILES, options = learning()) {
  const settings = { ...options, cwd: makeFolder() };
  const first = await run('pool', command, settings);
  expect(first).toMatchObject({ status: 0, stderr: '' });
  return { settings, file: settings.file, first, bytes: readFileSync(settings.file) };
}

/** The tracer itself runs plain. */
const traced = (flags: string[], command: string[]) => [
  ...['env', '-u', 'LD_PRELOAD', '-u', 'USE_FOREACTOR', 'strace', '-f', '-qq', ...flags],
  ...['-E', `LD_PRELOAD=${SHIM}`, '-E', 'USE_FOREACTOR=yes', ...command],
];

describe('a bad file gets one line, and the command runs', () => {
  const changed = (at: number, byte: number) => (file, bytes) =>
    writeFileSync(file, Buffer.from(bytes).fill(byte, at, at + 1));

  test.for([
    ['it is cut short', (file) => truncateSync(file, 100), 'replaced'],
    ['it is cut short', (file) => truncateSync(file, 20), 'replaced'],
    ['it is corrupt', changed(150, 0xff), 'replaced'],
    ['it is corrupt', changed(31, 0xff), 'replaced'],
    ['it is larger than 20 MiB', (file) => truncateSync(file, 21 << 20), 'replaced'],
    ['it is from a later version of foreactor', changed(16, 2), 'kept'],
    ['it is not a recording', (file) => writeFileSync(file, 'my notes\n'), 'kept'],
  ] as const)('%s', async ([cause, spoil, fate]) => {
    const { settings, file, first, bytes } = await recorded();
    spoil(file, bytes);
    const spoilt = readFileSync(file);
    const { stderr, ...rest } = await run('pool', ['bash', '-c', '"$@"; true', '-', ...FILES], settings);
    expect(stderr).toMatch(RegExp(`^foreactor: [^\n]*${file}: ${cause}\n$`));
    expect(rest).toMatchObject({ status: 0, stdout: first.stdout });
    if (fate === 'kept') expect(readFileSync(file)).toEqual(spoilt);
    else expect((await run('pool', FILES, settings)).counters.served).toBeGreaterThan(0);
  });

  test('a FIFO', async () => {
    const settings = learning({ cwd: makeFolder() });
    execFileSync('mkfifo', [settings.file]);
    const stderr = `foreactor: cannot use ${settings.file}: it is not a regular file\n`;
    expect(await run('pool', FILES, settings)).toMatchObject({ status: 0, stderr });
  });

  test('a word that is meant as yes', async () => {
    const cwd = scratchFolder();
    const { stderr } = await run('pool', FILES, learning({ cwd, env: { FOREACTOR_LEARN: '1' } }));
    expect(stderr).toMatch(/^foreactor: FOREACTOR_LEARN must be yes, no or a path[^\n]*\n$/);
    expect(readdirSync(cwd)).toEqual([]);
  });
});

test('the reader survives a fuzz', async () => {
  const { file } = await recorded(['bash', '-c', '"$0" each-kind; "$0" threads', LEARNER]);
  const words = [file, process.env.SOAK_SEED ?? '1', process.env.SOAK_CALLS ?? '10000'];
  const counts = JSON.parse(execFileSync(packagePath('build/test/fuzz-recordings'), words, { encoding: 'utf8' }));
  for (const count of Object.values(counts)) expect(count).toBeGreaterThan(1000);
});

test('a hostile recording opens only regular files and directories, and only to read', async (context) => {
  skipUnlessWorks(context, 'strace', '-o', '/dev/null', 'true');
  const { settings, file, first } = await recorded();
  const lair = scratchFolder();
  execFileSync('bash', ['-c', 'mkfifo fifo; mkdir folder; echo text >regular; echo text >last'], { cwd: lair });
  symlinkSync('fifo', join(lair, 'link'));
  symlinkSync('/dev/null', join(lair, 'device'));
  symlinkSync('/proc/self/status', join(lair, 'pseudo'));
  const before = readdirSync(lair);
  const hostile = [...before, 'missing'].flatMap((name) =>
    KINDS.slice(0, -1).flatMap((kind) =>
      [0, FLAGS.listed | FLAGS.readAtRandom, FLAGS.nofollow | FLAGS.stdio].map((flags) => ({
        kind,
        flags,
        path: join(lair, name),
      })),
    ),
  );
  const [track] = readTracks(file);
  const calls = [...track.calls.slice(0, -1), ...hostile, ...track.calls.slice(-1)];
  writeFileSync(file, encodeRecording([{ ...track, calls }]));

  const log = join(scratchFolder(), 'log');
  const tracer = traced(['-y', '-z', '-e', 'trace=openat', '-o', log], [LEARNER, 'lingering']);
  const replayed = await run('pool', tracer, { ...settings, depth: 1024 });
  expect(outcome(replayed)).toEqual(outcome(first));
  const opens = readFileSync(log, 'utf8')
    .split('\n')
    .filter((line) => line.includes(lair) && !line.includes('O_PATH'));
  const opened = new Set(opens.map((line) => /([^/]*)>$/.exec(line)[1]));
  expect([...opened].sort()).toEqual(['folder', 'last', 'regular']);
  expect(opens.filter((line) => !line.includes('O_RDONLY') || /O_CREAT|O_TRUNC/.test(line))).toEqual([]);
  expect(readdirSync(lair)).toEqual(before);
});

describe('saving', () => {
  const LONGER = ['env', `ENDING=${'x'.repeat(200)}`, LEARNER, 'many', '700'];

  test.for(['pwrite64:when=1', 'pwrite64:when=2', '/^renameat:when=1'])(
    'kill -9 at %s leaves the old recording whole',
    async (moment, context) => {
      skipUnlessWorks(context, 'strace', '-o', '/dev/null', 'true');
      const { settings, file, bytes } = await recorded();
      const flags = ['-o', '/dev/null', '-e', 'trace=pwrite64,/^renameat'];
      const killed = await run('pool', traced([...flags, '-e', `inject=${moment}:signal=KILL`], LONGER), settings);
      expect(killed).toMatchObject({ status: 0, stderr: expect.stringMatching(/cannot save .* was killed\n$/) });
      expect(readFileSync(file)).toEqual(bytes);
    },
  );

  test('a full disk leaves the old recording whole, and nothing else', async (context) => {
    const options = learning();
    mountForTest(context, '-t', 'tmpfs', '-o', 'size=64k', 'none', dirname(options.file));
    const { settings, file, bytes } = await recorded(FILES, options);
    const stderr = `foreactor: cannot save ${file}: no space left on the device\n`;
    expect(await run('pool', LONGER, settings)).toMatchObject({ status: 0, stdout: '0\n', stderr });
    expect(readFileSync(file)).toEqual(bytes);
    expect(readdirSync(dirname(file))).toEqual(['recording']);
  });

  test("a limit on a file's size does not kill the command", async () => {
    const { settings, file, bytes } = await recorded();
    const limited = await run('pool', ['prlimit', '--fsize=40000', ...LONGER], settings);
    expect(limited).toMatchObject({ status: 0, stderr: expect.stringMatching(/limit on a file's size\n$/) });
    expect(readFileSync(file)).toEqual(bytes);
  });

  test('concurrent runs each find a whole recording, and leave one', async () => {
    const { settings, file } = await recorded();
    const rounds = async (lane: number) => {
      for (let round = 0; round < 5; round++) {
        const result = await run('pool', [LEARNER, 'many', String(2000 + 10 * lane + round)], settings);
        expect(result).toMatchObject({ status: 0, stderr: '' });
      }
    };
    await Promise.all([0, 1, 2, 3, 4, 5].map(rounds));
    expect(readRecording(file)).not.toHaveProperty('fault');
    expect(readdirSync(dirname(file))).toEqual(['recording']);
  });

  test('nothing is written if the run was the same, or the file is write-protected', async () => {
    const { settings, file } = await recorded();
    const { ino } = statSync(file);
    await run('pool', FILES, settings);
    chmodSync(file, 0o444);
    const protectedRun = await run('pool', [LEARNER, 'each-kind'], settings);
    expect(protectedRun.stderr).toBe('');
    expect(protectedRun.counters.served).toBeGreaterThan(0);
    expect(statSync(file).ino).toBe(ino);
  });
});

describe('long runs', () => {
  // `make soak` takes a million.
  const CALLS = Number(process.env.SOAK_ENTRIES ?? 100_000);

  test(`${CALLS} calls replay within the bound on memory`, async () => {
    const command = withPeakMemory([LEARNER, 'many', String(CALLS)]);
    const settings = learning({ cwd: scratchFolder(), depth: 1024, serve: 'no' });
    const plain = await run('plain', command, settings);
    await run('pool', command, settings);
    expect(readRecording(settings.file)).toHaveProperty(
      'calls',
      expect.toSatisfy((calls) => calls >= CALLS),
    );
    const replayed = await run('pool', command, settings);
    expect(replayed.counters.warmed).toBeGreaterThan(0.99 * CALLS);
    const extraMib = extraMibOf(replayed, plain);
    expect(extraMib).toBeLessThan(64);
    if (process.env.SOAK_ENTRIES) console.log(`${CALLS} recorded calls: ${extraMib.toFixed(1)} MiB extra`);
  });

  test('recording stops at its limit, says so, and keeps the start', async () => {
    const settings = learning({ cwd: scratchFolder(), env: { ENDING: 'x'.repeat(250) } });
    const { stderr, status } = await run('pool', [LEARNER, 'many', '90000'], settings);
    expect(status).toBe(0);
    expect(stderr).toMatch(/^foreactor: stopped recording to [^\n]*limit of 20 MiB[^\n]*\n$/);
    expect(statSync(settings.file).size).toBeLessThanOrEqual(20 << 20);
    expect(ownCalls(settings.file).length).toBeGreaterThan(70_000);
  });
});
