import { Command } from 'commander';
import { quoteForShell } from '../format.js';
import { caller } from '../launch/caller.js';
import { LIBRARY, preloadablePath } from '../launch/preload.js';
import { addLearnOption } from '../learn.js';
import { addShimOptions, examples } from '../options.js';
import { print } from '../output.js';
import { resolveSettings, type ShimOptions } from '../settings.js';

/** The lines outlive the library in crontabs and profiles, and the loader would then complain in every process. */
async function env(options: ShimOptions): Promise<void> {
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
    .addHelpText('after', examples('eval "$(foreactor env)"', 'foreactor env --threads du=64 > foreactor.sh'))
    .action(env);
}
