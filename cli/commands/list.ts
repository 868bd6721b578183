import { Command } from 'commander';
import { formatTable } from '../format.js';
import { loadGraphs } from '../graphs.js';
import { caller } from '../launch/caller.js';
import { examples, pluginOption } from '../options.js';
import { print } from '../output.js';

async function list({ plugin = [], json }: { plugin?: string[]; json?: boolean }): Promise<void> {
  const { all: graphs } = await loadGraphs(plugin, caller.environment);
  const rows = graphs.map(({ id, name, programs, description }) => [
    String(id),
    name,
    programs.join(' ') || '(any)',
    description,
  ]);
  print(json ? JSON.stringify({ graphs }, null, 2) : formatTable([['id', 'name', 'programs', 'description'], ...rows]));
}

export default function listCommand(): Command {
  return new Command('list')
    .description('show each graph and the programs that it applies to')
    .addOption(pluginOption())
    .option('--json', 'print JSON')
    .addHelpText('after', examples('foreactor list --plugin my-scan.ts'))
    .action(list);
}
