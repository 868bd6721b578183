/**
 * Runs a scenario as a user would: with no depth, engine or serving chosen, on a real sshfs mount whose waits wake the
 * graphs. The short cuts for dormant graphs, the waking and the controller all take part only in such a run.
 */
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, expect } from 'vitest';
import { type RealMount, RealStorage, whyCannotMount } from '../../scripts/real-storage/index.js';
import { outcome, run, type Run, type RunOptions, SANITIZER } from '../support/shim.js';
import { SlowStorage, whyCannotMount as whyCannotSimulate } from '../support/slow-storage.js';

/** The lead-in of a scenario is short, and must hold enough waits for a graph to wake and get ahead. */
const LATENCY_US = 2000;
/** Root's scenarios change their user, and the kernel must then check each file's mode. */
const MOUNT_OPTIONS = process.getuid() === 0 ? 'allow_other,default_permissions' : undefined;

/** A mount serves one scenario at a time, since on sshfs a write to any file keeps others' attributes from the cache. */
const idleMounts: RealMount[] = [];
afterAll(async () => void (await Promise.all(idleMounts.map((mount) => mount.unmount()))));
let foldersMade = 0;

async function newMount(): Promise<RealMount> {
  const empty = mkdtempSync(join(tmpdir(), 'empty-'));
  try {
    return await new RealStorage('sshfs', empty).mount({ latencyUs: LATENCY_US, options: MOUNT_OPTIONS });
  } finally {
    rmSync(empty, { recursive: true });
  }
}

/** The copy is made at the server, under a new name, so no cache knows of it. */
async function runOnCopy(mount: RealMount, mode: 'plain' | 'pool', command: string[], options: RunOptions) {
  const name = String(foldersMade++);
  await promisify(execFile)('cp', ['-a', `${options.cwd}/.`, join(mount.backing, name)]);
  const result = await run(mode, command, { ...options, cwd: join(mount.path, name) });
  await expect(statfs(mount.path), 'the mount after the run').resolves.toBeDefined();
  return result;
}

async function runBothOnSshfs(command: string[], options: RunOptions): Promise<Run[]> {
  const mount = idleMounts.pop() ?? (await newMount());
  try {
    const runs = [await runOnCopy(mount, 'plain', command, options), await runOnCopy(mount, 'pool', command, options)];
    idleMounts.push(mount);
    return runs;
  } catch (error) {
    await mount.unmount();
    throw error;
  }
}

/** Each mount of a disk is of a new copy. */
async function runBothOnDisk(command: string[], options: RunOptions): Promise<Run[]> {
  const disk = new SlowStorage('disk', String(options.cwd));
  const runIn = async (mode) =>
    (await disk.use((cwd) => run(mode, command, { ...options, cwd }), { latencyUs: LATENCY_US })).result;
  try {
    return [await runIn('plain'), await runIn('pool')];
  } finally {
    disk.dispose();
  }
}

/**
 * These run on a slow disk. SFTP cannot exchange two names, and sshfs lists nothing after a change and a rewind.
 * Nor does it show that two names are of one file, and a read shows in an access time only once its cache is renewed.
 */
const BEYOND_SSHFS = [
  'own_exchange',
  'listing_rewound_and_sought',
  'own_write_by_a_hard_link',
  'access_times_of_files',
];
const needsDisk = (command: string[]) => command.some((word) => BEYOND_SSHFS.includes(word));

/** Why the command cannot be run at default settings here, if it cannot. */
export function whyNotAtDefaultSettings(command: string[]): string | undefined {
  if (SANITIZER) return 'a sanitized library is not what ships';
  return needsDisk(command) ? whyCannotSimulate('disk') : whyCannotMount('sshfs');
}

/** Runs the command plain and under the shim, each in a cold copy of the working directory. */
export async function runAtDefaultSettings(command: string[], { cwd, serve, ...options }: RunOptions) {
  const [plain, ours] = await (needsDisk(command) ? runBothOnDisk : runBothOnSshfs)(command, {
    ...options,
    cwd: typeof cwd === 'function' ? cwd('plain') : cwd,
    depth: 'adaptive',
    serve: serve === 'no' ? serve : 'auto',
  });
  return { plain, ours };
}

/** Also checks that the outcomes are equal, and that calls were issued early. */
export async function compareAtDefaultSettings(command: string[], options: RunOptions) {
  const { plain, ours } = await runAtDefaultSettings(command, options);
  expect(outcome(ours), 'at default settings').toEqual(outcome(plain));
  expect(ours.counters.preIssued, 'calls pre-issued at default settings').toBeGreaterThan(0);
  return { plain, ours };
}
