import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { compareCommand } from './commands/compare.js';
import { doctorCommand } from './commands/doctor.js';
import { envCommand } from './commands/env.js';
import { listCommand } from './commands/list.js';
import { newCommand } from './commands/new.js';
import { runCommand } from './commands/run.js';
import { tuneCommand } from './commands/tune.js';
import { verifyCommand } from './commands/verify.js';
import { examples } from './options.js';
import { report, say, writeAll } from './output.js';
import { packagePath } from './paths.js';
import { runProgram } from './program.js';

const COMMANDS = [
  runCommand,
  envCommand,
  listCommand,
  compareCommand,
  tuneCommand,
  doctorCommand,
  newCommand,
  verifyCommand,
];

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

runProgram(createProgram());
