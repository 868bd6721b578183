import { Command } from 'commander';
import { caller } from '../launch/caller.js';
import { addShimOptions, examples } from '../options.js';
import { print } from '../output.js';
import { resolveSettings, type ShimOptions } from '../settings.js';

async function env(options: ShimOptions): Promise<void> {
  const { changes } = await resolveSettings(options, caller.environment);
  print(caller.environment.shellLines(changes).join('\n'));
}

export default function envCommand(): Command {
  return addShimOptions(new Command('env'))
    .description('print the export lines that turn foreactor on in a shell')
    .addHelpText('after', examples('eval "$(foreactor env)"', 'foreactor env --threads du=64 > foreactor.sh'))
    .action(env);
}
