import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { envCommand } from './commands/env.js';
import { listCommand } from './commands/list.js';
import { runCommand } from './commands/run.js';
import { Failure, Interrupted } from './errors.js';
import { native } from './native/index.js';
import { examples } from './options.js';
import { report, say, writeAll } from './output.js';
import { packagePath } from './paths.js';

const COMMANDS = [runCommand, envCommand, listCommand];

function createProgram(): Command {
  const { version, description } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as {
    version: string;
    description: string;
  };
  const program = new Command('foreactor')
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: (text) => writeAll(1, text),
      writeErr: (text) => report(text.trimEnd()),
      outputError: (text) => say(text.replace(/^error: /, '').trimEnd()),
    })
    .addHelpText(
      'after',
      examples('foreactor run -- du -s /mnt/data', 'foreactor compare --cold -- grep -r main /mnt/data'),
    );
  for (const create of COMMANDS) {
    const command = create().copyInheritedSettings(program);
    program.addCommand(command.showHelpAfterError(`Try 'foreactor ${command.name()} --help'.`));
  }
  return program;
}

/** Reports an error and returns the exit status for it. Anything unforeseen is a bug, and keeps its stack trace. */
function handle(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof Interrupted) native.dieBySignal(error.signal);
  if (error instanceof Failure) {
    say(error.message);
    return error.status;
  }
  // By name, since the compiler is loaded only when it is needed.
  if (!(error instanceof Error && error.name === 'PluginError')) throw error;
  report(error.message);
  return 2;
}

createProgram()
  .parseAsync()
  .catch((error: unknown) => (process.exitCode = handle(error)));
