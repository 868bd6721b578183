import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, type TestContext } from 'vitest';
import type { RealMount } from '../../scripts/real-storage/index.js';
import { runAs, type Setup } from '../support/cold-runs.js';
import { type MountCase, realStorage } from '../support/real-storage.js';
import { GRAPH, outcome, type Run, type RunOptions } from '../support/shim.js';
import { newFolder } from '../transparency/harness.js';

/** A file that has only just changed is not opened on a guess. */
export function settled(folder: string): string {
  execFileSync('find', [folder, '-exec', 'touch', '-h', '-d', '2001-01-01', '{}', '+']);
  return folder;
}

interface Trial {
  mount: MountCase;
  /** Fills a new folder at the server. */
  fill(folder: string): unknown;
  command: string[];
  setups?: Setup[];
  options?: Partial<RunOptions> | ((mount: RealMount) => Partial<RunOptions>);
}

/**
 * Runs the command plain and in each setup, on one real mount, in folders that no cache knows. Checks that the outcomes
 * are equal, that calls were issued early, and that the mount lives. BACKING is the server's side of the folder.
 */
export async function compareOnMount(context: TestContext, trial: Trial): Promise<{ plain: Run; shimmed: Run[] }> {
  const {
    mount: { kind, ...mountOptions },
    fill,
    command,
    setups = ['pool', 'adaptive'],
    options = {},
  } = trial;
  const { result } = await realStorage(context, kind, newFolder()).use(
    async (mount) => {
      const runs = [];
      for (const setup of ['plain' as const, ...setups]) {
        const BACKING = join(mount.backing, setup);
        mkdirSync(BACKING);
        fill(BACKING);
        settled(BACKING);
        const { env, ...rest } = typeof options === 'function' ? options(mount) : options;
        const cwd = join(mount.path, setup);
        runs.push(
          await runAs(setup, command, { graphs: [GRAPH.tar], argv0: 'tar', ...rest, cwd, env: { BACKING, ...env } }),
        );
        await expect(statfs(mount.path), `the mount after the ${setup} run`).resolves.toBeDefined();
      }
      return runs;
    },
    { latencyUs: 2000, ...mountOptions },
  );
  const [plain, ...shimmed] = result;
  expect(plain).toMatchObject({ status: 0, stderr: '' });
  for (const [at, ours] of shimmed.entries()) {
    expect(outcome(ours), setups[at]).toEqual(outcome(plain));
    expect(ours.counters.preIssued, setups[at]).toBeGreaterThan(0);
  }
  return { plain, shimmed };
}
