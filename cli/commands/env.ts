import { Command, Option } from 'commander';
import type { WriteBehindOptions } from '../behind/options.js';
import { UsageError } from '../errors.js';
import { quoteForShell } from '../format.js';
import { caller } from '../launch/caller.js';
import { LIBRARY, preloadablePath } from '../launch/preload.js';
import { addLearnOption } from '../learn.js';
import { addShimOptions, examples } from '../options.js';
import { print } from '../output.js';
import { resolveSettings, type ShimOptions } from '../settings.js';

/** The lines outlive the library in crontabs and profiles, and the loader would then complain in every process. */
async function env(options: ShimOptions & WriteBehindOptions): Promise<void> {
  if (options.writeBehind !== undefined) {
    throw new UsageError(
      "env cannot turn on --write-behind, which needs a process that outlives the command, to finish its changes and report on them; use 'foreactor run --write-behind -- COMMAND'",
    );
  }
  const { changes } = await resolveSettings(options, caller.environment);
  const lines = caller.environment.shellLines(changes);
  const assignments = lines.flatMap((line) => /^export (.*)/s.exec(line)?.[1] ?? []);
  const removals = lines.filter((line) => line.startsWith('unset '));
  const library = quoteForShell(preloadablePath(LIBRARY, caller.environment));
  print([...removals, `[ ! -r ${library} ] || export ${assignments.join(' ')}`].join('\n'));
}

export default function envCommand(): Command {
  return addLearnOption(addShimOptions(new Command('env')))
    .description('print the export lines that turn foreactor on in a shell')
    .addOption(new Option('--write-behind [=dir]').hideHelp())
    .addHelpText('after', examples('eval "$(foreactor env)"', 'foreactor env --threads du=64 > foreactor.sh'))
    .action(env);
}
