/**
 * Plain runs made together, each on a mount of its own. With a long round trip they do little but wait, and one after
 * another they would take longer than all the other benchmarks.
 */
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { Failure } from '../../cli/errors.js';
import { describeOutput, TARGET } from './command.js';
import { type MountName, mountTree } from './mounts.js';
import type { Sample } from './results.js';

/** Gives a run's sample, or throws what went wrong with it. */
export type Finished = () => Sample;

/** What it returns does the work that must wait until no run is being timed. */
async function run(argv: readonly string[], directory: string, scratch: string): Promise<Finished> {
  const [target, times] = [`${scratch}-target`, `${scratch}-times`];
  const words = argv.map((word) => word.replace(TARGET, target));
  // Entering the directory takes round trips, and is timed as in any other run.
  const child = spawn('time', ['--quiet', '--format=%e %U %S', `--output=${times}`, 'env', '-C', directory, ...words], {
    env: { ...process.env, USE_FOREACTOR: undefined },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const [output, errors] = await Promise.all([buffer(child.stdout), text(child.stderr), once(child, 'close')]);
  return () => {
    if (child.exitCode !== 0) throw new Failure(`${words.join(' ')} exited with ${child.exitCode}\n${errors}`);
    const [wallS = NaN, userS = NaN, systemS = NaN] = readFileSync(times, 'utf8').split(' ').map(Number);
    const outputDigest = createHash('sha1').update(output).digest('hex');
    return {
      wallMs: wallS * 1000,
      cpuMs: (userS + systemS) * 1000,
      output: describeOutput({ outputDigest, errors }, words, target),
      sideBySide: true,
    };
  };
}

/** No run starts until every mount is up, and no mount is taken down until every run has ended. */
export async function runSideBySide(
  commands: readonly (readonly string[])[],
  name: MountName,
  tree: string,
  scratch: string,
  describeServer?: (backing: string) => string,
): Promise<Finished[]> {
  const jobs = commands.map((argv) => ({ argv, mounting: mountTree(name, tree) }));
  await Promise.allSettled(jobs.map(({ mounting }) => mounting));
  try {
    const mounted = await Promise.all(jobs.map(async ({ argv, mounting }) => ({ argv, mount: await mounting })));
    const ended = await Promise.all(
      mounted.map(async ({ argv, mount }, n) => ({
        mount,
        finish: await run(argv, mount.path, join(scratch, `${n}`)),
      })),
    );
    return await Promise.all(
      ended.map(async ({ mount, finish }) => {
        const server = describeServer ? ` ${describeServer(mount.backing)}` : '';
        const { bytesFetched } = await mount.unmount();
        return () => {
          const sample = finish();
          return { ...sample, output: `${sample.output}${server}`, bytesFetched };
        };
      }),
    );
  } finally {
    await Promise.allSettled(jobs.map(async ({ mounting }) => (await mounting).unmount()));
  }
}
