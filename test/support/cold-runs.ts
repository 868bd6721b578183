/** Runs commands on storage that is mounted afresh for each way of running them, so that all find it cold. */
import { expect, type TestContext } from 'vitest';
import { type Mode, outcome, run, type Run, type RunOptions } from './shim.js';
import { type MountOptions, slowStorage, type StorageCounts } from './slow-storage.js';

/** The engines run at a fixed depth. `adaptive` has no setting but the one that turns the shim on. */
export type Setup = Mode | 'adaptive';
export const SHIMMED: Setup[] = ['pool', 'ring', 'adaptive'];

/**
 * For a test of what the default settings achieve. Where a busy machine's own delays are as long as the storage's,
 * early work gains nothing, and rightly stops.
 */
export const LONG_WAIT_US = 20_000;

/** Mounts a copy of a folder, does the work there, and unmounts. Only simulated storage has counts. */
export type ColdStorage = <T>(work: (path: string) => Promise<T>) => Promise<{ result: T; counts?: StorageCounts }>;
export type ColdRun = Run & { counts?: StorageCounts };

export function simulated(context: TestContext, folder: string, options: MountOptions): ColdStorage {
  const storage = slowStorage(context, 'net', folder);
  return (work) => storage.use(work, options);
}

/** Serves only where the library would by itself. */
export function runAs(setup: Setup, command: string[], options: RunOptions): Promise<Run> {
  const settings: RunOptions = { serve: 'auto', depth: 64, ...options };
  return setup === 'adaptive' ? run('pool', command, { ...settings, depth: setup }) : run(setup, command, settings);
}

export async function runCold(storage: ColdStorage, setup: Setup, command: string[], options: RunOptions) {
  const { result, counts } = await storage((cwd) => runAs(setup, command, { ...options, cwd }));
  return { ...result, counts } as ColdRun;
}

/** Checks that the command succeeds plain, and that it has the same outcome in each setup. */
export async function compareCold(storage: ColdStorage, command: string[], options: RunOptions, setups = SHIMMED) {
  const plain = await runCold(storage, 'plain', command, options);
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  const shimmed: [Setup, ColdRun][] = [];
  for (const setup of setups) {
    const result = await runCold(storage, setup, command, options);
    expect(outcome(result), setup).toEqual(outcome(plain));
    shimmed.push([setup, result]);
  }
  return { plain, shimmed };
}

/** The most that a program may fetch, if it fetches this much plain. The constant leaves room to learn from. */
export const mostBytesFor = (plainBytes: number) => 1.25 * plainBytes + 4 * 2 ** 20;
