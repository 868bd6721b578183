import { Argument, Command } from 'commander';
import { defineProgram } from '../definition.js';
import { COMPLETIONS, type Shell } from '../help/completion.js';
import { outlineOf } from '../help/outline.js';
import { examples } from '../options.js';
import { print } from '../output.js';

export default function completionCommand(): Command {
  return new Command('completion')
    .description("print the script that completes foreactor's commands and options in a shell")
    .addArgument(new Argument('<shell>', 'the shell').choices(Object.keys(COMPLETIONS)))
    .addHelpText('after', examples('source <(foreactor completion bash)', 'foreactor completion fish | source'))
    .action(async (shell: Shell) => print(COMPLETIONS[shell](outlineOf(await defineProgram()))));
}
