/** The option --write-behind. The writer itself is loaded only when it is given. */
import { realpathSync, statSync } from 'node:fs';
import type { Command } from 'commander';
import { causeOf, UsageError } from '../errors.js';
import type { ShimOptions } from '../settings.js';

export interface WriteBehindOptions {
  /** A directory, or empty for every mount. */
  readonly writeBehind?: string;
}

export function addWriteBehindOption(command: Command): Command {
  // In `--write-behind tar`, commander would take `tar` for the directory.
  const parseOptions = command.parseOptions.bind(command);
  command.parseOptions = (words) => parseOptions(words.map((word) => (word === '--write-behind' ? `${word}=` : word)));
  return command.option(
    '--write-behind [=dir]',
    'on network mounts, return from changes at once and make them in parallel; --write-behind=DIR only there',
  );
}

/** The directory outside which nothing is deferred, as the writer spells it. Undefined without the option. */
export function writeBehindTop({ writeBehind, plugin }: WriteBehindOptions & ShimOptions): string | undefined {
  if (writeBehind === undefined) return undefined;
  const own = plugin?.find((name) => /[./]/.test(name));
  if (own)
    throw new UsageError(`--write-behind cannot be used with ${own}, since a plugin may itself make changes early`);
  try {
    if (!statSync(writeBehind || '/').isDirectory()) throw new Error('it is not a directory');
    return realpathSync.native(writeBehind || '/', 'latin1');
  } catch (error) {
    throw new UsageError(`--write-behind: ${writeBehind}: ${causeOf(error)}`);
  }
}
