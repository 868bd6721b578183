/** Runs the programs in scenarios/ plain, on the pool and on the ring, and then at default settings on slow storage. */
import { execFileSync, spawnSync } from 'node:child_process';
import {
  chmodSync,
  closeSync,
  constants,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test, type TestContext } from 'vitest';
import {
  ENGINES,
  expectSameAsPlain,
  GRAPH,
  type Mode,
  type Run,
  type RunOptions,
  SANITIZER,
  testProgram,
} from '../support/shim.js';
import { compareAtDefaultSettings, whyNotAtDefaultSettings } from './default-settings.js';

export const SCENARIOS = testProgram('scenarios');
export const ENTRIES = 24;
/** Those that a scenario visits before it does anything else, as in scenarios/scenario.h. */
export const LEAD_IN_ENTRIES = 4;

const root = mkdtempSync(join(tmpdir(), 'transparency-'));
// Node cannot remove paths that are longer than PATH_MAX.
afterAll(() => void execFileSync('rm', ['-rf', root]));

export function newFolder(): string {
  const folder = mkdtempSync(join(root, 'run-'));
  chmodSync(folder, 0o755);
  return folder;
}

/** Every file holds its own path, and only its owner may read it. */
export function makeFiles(folder: string, directory: string, count: number): void {
  mkdirSync(join(folder, directory), { recursive: true });
  for (let i = 0; i < count; i++) {
    writeFileSync(join(folder, directory, `f${i}`), `${directory}/f${i}`, { mode: 0o600 });
  }
}

export function makeFixture(): string {
  const folder = newFolder();
  makeFiles(folder, 'files', ENTRIES);
  makeFiles(folder, 'others', ENTRIES);
  for (let i = 0; i < 8; i++) makeFiles(folder, `nested/d${i}`, 2);
  mkdirSync(join(folder, 'links'));
  for (let i = 0; i < ENTRIES; i++) symlinkSync(`../files/f${i}`, join(folder, 'links', `l${i}`));
  symlinkSync('files', join(folder, 'alias'));
  writeFileSync(join(folder, 'spare'), 'the spare file');
  return folder;
}

export function makeBlocks(): string {
  const folder = newFolder();
  for (const name of ['blocks', 'other-blocks']) {
    const blocks = Array.from({ length: 400 }, (_, i) => `${name} ${i}`.padEnd(4096));
    writeFileSync(join(folder, name), blocks.join('') + 'a short tail');
  }
  return folder;
}

export const WALKING: RunOptions = {
  graphs: [GRAPH.tar],
  argv0: 'tar',
  depth: 64,
  cwd: makeFixture,
  timeoutMs: 30_000,
};
export const STREAMING: RunOptions = { ...WALKING, graphs: [GRAPH.stream], cwd: makeBlocks };

/** What a sanitizer's own run-time library breaks, with or without the shim. */
const BEYOND_SANITIZER = {
  // Its allocator's locks are not reset in the child of a fork, and a cancelled thread's stack stays poisoned.
  // Neither sanitizer knows the threads that libc starts for POSIX aio.
  address: /^child_of_a_threaded_program$|^threads_cancelled$|^written_.*posix_aio$/,
  // This one's locks are not reset either. It also keeps a thread of its own, which never ends.
  thread:
    /^child_of_a_threaded_program$|^confined_by_(unshare|setns)$|^threads_(outlive|end_with_pthread_exit_from)_main$|posix_aio$/,
};

/** A test for each scenario whose name starts with the prefix. */
export function eachScenario(prefix: string, body: (name: string, context: TestContext) => Promise<unknown>): void {
  const names = execFileSync(SCENARIOS, { encoding: 'utf8' })
    .split('\n')
    .filter((name) => name.startsWith(prefix) && !BEYOND_SANITIZER[SANITIZER]?.test(name));
  if (names.length === 0) throw new Error(`no scenario starts with ${prefix}`);
  test.concurrent.for(names)('%s', body);
}

/** Makes the command print its peak memory, as all of its standard error, for `extraMibOf`. */
export const withPeakMemory = (command: string[]) => ['time', '--quiet', '--format=%M', ...command];
export const extraMibOf = (shimmed: Run, plain: Run) => (Number(shimmed.stderr) - Number(plain.stderr)) / 1024;

/**
 * Checks that the scenario runs to its end, and alike in every mode. The runs that it returns are the local ones.
 * Where slow storage cannot be mounted there are no others, and default-settings.test.ts says why.
 */
export async function compare(name: string, options = WALKING): Promise<Record<Mode, Run>> {
  const command = [SCENARIOS, name];
  const runs = await expectSameAsPlain(command, options);
  expect(runs.plain).toMatchObject({ stderr: '', status: 0 });
  if (whyNotAtDefaultSettings(command)) return runs;
  const { plain } = await compareAtDefaultSettings(command, options);
  expect(plain, 'plain, on slow storage').toMatchObject({ stderr: '', status: 0 });
  return runs;
}

/** The same, for a scenario that proves nothing unless early results were being handed to the program. */
export const compareServed = (name: string, options = WALKING) => compare(name, options).then(expectServed);

export function expectServed(runs: Record<Mode, Run>): Record<Mode, Run> {
  for (const engine of ENGINES) expect(runs[engine].counters.served, `served on the ${engine}`).toBeGreaterThan(0);
  return runs;
}

/** Compares a shell script, in which only the programs that the graphs are for will be active. */
export function compareScript(script: string, graphs: number[], cwd: RunOptions['cwd'] = makeFixture) {
  return expectSameAsPlain(['bash', '-c', script], { graphs, depth: 64, cwd });
}

/** A trace that all the runs of a test add to, and the calls in it that were made early, as `call name`. */
export function newTrace() {
  const file = join(newFolder(), 'trace');
  writeFileSync(file, '');
  const calls = () =>
    readFileSync(file, 'latin1')
      .split('\n')
      .map((line) => line.split('\t'))
      .map(([, , who, startNs, endNs, ...words]) => ({
        isEarly: who === 'early',
        startNs: Number(startNs),
        endNs: Number(endNs),
        text: words.join(' '),
      }));
  const earlyCalls = () => calls().flatMap(({ isEarly, text }) => (isEarly ? [text] : []));
  return { env: { FOREACTOR_TRACE: file }, calls, earlyCalls };
}

/** Skips the test, with the command's complaint, unless the command works here. */
export function skipUnlessWorks(context: TestContext, ...[program, ...args]: string[]): void {
  const trial = spawnSync(program, args, { encoding: 'utf8' });
  if (trial.status !== 0)
    context.skip(trial.error?.message ?? (trial.stderr.trim() || `${program} exited with ${trial.status}`));
}

export function skipUnlessRoot(context: TestContext): void {
  if (process.getuid() !== 0) context.skip('needs root');
}

export function skipWithoutDirectIo(context: TestContext): void {
  try {
    closeSync(openSync(join(newFolder(), 'trial'), constants.O_CREAT | constants.O_DIRECT));
  } catch {
    context.skip(`${tmpdir()} does not support O_DIRECT`);
  }
}

/** Mounts until the test ends, or skips it. The mount point is the last argument. */
export function mountForTest(context: TestContext, ...args: string[]): void {
  skipUnlessWorks(context, 'mount', ...args);
  context.onTestFinished(() => void spawnSync('umount', ['--lazy', args.at(-1)]));
}

/**
 * Mirrors a folder through FUSE, which the shim takes for a network file system, or skips the test. Unlike the slow
 * `net` storage it can add and remove names. As on NFS, a file that is removed while open lingers under a hidden one.
 */
export function mountMirror(context: TestContext, folder: string) {
  const path = newFolder();
  skipUnlessWorks(context, 'bindfs', '--multithreaded', '-o', 'attr_timeout=3,entry_timeout=3', folder, path);
  const unmount = () => void spawnSync('umount', ['--lazy', path]);
  context.onTestFinished(unmount);
  return { path, unmount };
}
