import { basename, resolve } from 'node:path';
import { Command } from 'commander';
import { checkWritable } from '../checks.js';
import { loadCompiler } from '../compiler.js';
import { UsageError } from '../errors.js';
import { quoteForShell } from '../format.js';
import { isLinkedIn, pluginSource } from '../graphs.js';
import { requireProgram } from '../launch/binary.js';
import { caller } from '../launch/caller.js';
import { examples } from '../options.js';
import { print, report, say } from '../output.js';

interface BuildOptions {
  readonly output?: string;
  readonly program?: string;
  readonly wrap?: boolean;
}

/** `--plugin` and the linker both go by a file's ending, which also keeps a slip from overwriting a source. */
function chooseOutput(plugin: string, { output, wrap }: BuildOptions): string {
  const file = output ?? `${basename(plugin, '.ts')}${wrap ? '.wrap.o' : '.so'}`;
  const ending = wrap ? '.o' : '.so';
  if (!file.endsWith(ending)) throw new UsageError(`--output: '${file}' must end in ${ending}`);
  checkWritable('--output', file);
  return file.startsWith('-') ? `./${file}` : file;
}

async function build(plugin: string, options: BuildOptions): Promise<void> {
  if (isLinkedIn(plugin)) throw new UsageError(`${plugin} is part of the library, and needs no building`);
  const source = pluginSource(plugin);
  const output = chooseOutput(plugin, options);
  const program = options.program && resolve(requireProgram(options.program, caller.environment));
  const { buildPlugin, buildWrapObject } = await loadCompiler();
  if (options.wrap) {
    const flags = await buildWrapObject(source, output, { program });
    print(flags.map(quoteForShell).join(' '));
  } else {
    const { obstacle, isOnTrust } = await buildPlugin(source, output, { program });
    if (obstacle) report(obstacle);
    if (isOnTrust) say('if the function is called inside its own binary, name that with --program');
    say(`wrote ${output}; use it with: foreactor run --plugin ${quoteForShell(output)} -- COMMAND`);
  }
}

export default function buildCommand(): Command {
  return new Command('build')
    .description('compile a plugin ahead of time, or print the flags that relink a program for it')
    .argument('<plugin>', "a plugin's source file, or the name of one that ships")
    .option('-o, --output <file>', 'the file to write (default: NAME.so, or NAME.wrap.o with --wrap)')
    .option('--program <command>', 'look up the wrapped function in this program and its libraries')
    .option('--wrap', "write the object for a call inside one binary, and print what to add to the program's link line")
    .addHelpText(
      'after',
      examples('foreactor build my-scan.ts', 'cc main.o scan.o $(foreactor build --wrap my-scan.ts) -o database'),
    )
    .action(build);
}
