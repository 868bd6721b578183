import { resolve } from 'node:path';
import type { Manifest } from '../plugins/compiler/manifest.js';
import { findObstacle, findProgram } from './launch/binary.js';
import { caller, originalBytes } from './launch/caller.js';
import type { Environment } from './launch/environment.js';
import { resolveSettings, type ShimOptions } from './settings.js';

/** The user's command, ready to be launched. */
export interface Target {
  readonly argv: readonly Buffer[];
  /** Its file, if there is one. */
  readonly program: string | undefined;
  readonly graphs: readonly Manifest[];
  /** With the shim, unless that would break the program. */
  readonly environment: Environment;
  readonly plainEnvironment: Environment;
  /** Why the program can gain nothing, if it cannot. */
  readonly obstacle: string | undefined;
}

/** `words` must be the last ones of the command line. */
export async function prepareTarget(words: readonly string[], options: ShimOptions): Promise<Target> {
  const path = findProgram(words[0] ?? '', caller.environment);
  const { graphs, changes, reversal } = await resolveSettings(options, caller.environment, path && resolve(path));
  const obstacle = path === undefined ? undefined : findObstacle(path);
  return {
    argv: originalBytes(words),
    program: path,
    graphs,
    environment: caller.environment.with(obstacle?.forbidsPreloading ? reversal : changes),
    plainEnvironment: caller.environment.with(reversal),
    obstacle: obstacle && `${path} ${obstacle.reason}`,
  };
}
