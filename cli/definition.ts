import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { findProgram } from './launch/binary.js';
import { caller } from './launch/caller.js';
import { examples } from './options.js';
import { report, say, writeAll } from './output.js';
import { packagePath } from './paths.js';

/** Each is loaded only if it may be needed, since `run` should start as quickly as Node can. */
const COMMANDS: Record<string, () => Promise<{ default: () => Command }>> = {
  run: () => import('./commands/run.js'),
  env: () => import('./commands/env.js'),
  list: () => import('./commands/list.js'),
  recordings: () => import('./commands/recordings.js'),
  spool: () => import('./commands/spool.js'),
  compare: () => import('./commands/compare.js'),
  tune: () => import('./commands/tune.js'),
  doctor: () => import('./commands/doctor.js'),
  new: () => import('./commands/new.js'),
  build: () => import('./commands/build.js'),
  graph: () => import('./commands/graph.js'),
  verify: () => import('./commands/verify.js'),
  completion: () => import('./commands/completion.js'),
};

const OWN_WORDS = ['help', '-h', '--help', '-V', '--version'];

function createProgram(): Command {
  const { version, description } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as {
    version: string;
    description: string;
  };
  return new Command('foreactor')
    .description(description)
    .usage('[options of run] COMMAND...\n       foreactor SUBCOMMAND [options]')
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
      examples(
        'foreactor du -s /mnt/data',
        'foreactor --learn python3 train.py',
        'foreactor compare --cold -- grep -r main /mnt/data',
      ),
    );
}

/**
 * `foreactor du -s` stands for `foreactor run du -s`. A first word that is neither a subcommand nor a program stays, for
 * commander to say which subcommand it resembles.
 */
export function withRunImplied(words: readonly string[]): readonly string[] {
  const [first] = words;
  if (first === undefined || Object.hasOwn(COMMANDS, first) || OWN_WORDS.includes(first)) return words;
  const runs = /^-|[/ ]/.test(first) || findProgram(first, caller.environment) !== undefined;
  return runs ? ['run', ...words] : words;
}

/** The command line, with just the wanted command if there is one of that name, or else with all. */
export async function defineProgram(wanted?: string): Promise<Command> {
  const program = createProgram();
  const all = Object.entries(COMMANDS);
  const named = all.filter(([name]) => name === wanted);
  for (const [name, load] of named.length > 0 ? named : all) {
    const command = (await load()).default().copyInheritedSettings(program);
    program.addCommand(command.showHelpAfterError(`Try 'foreactor ${name} --help'.`));
  }
  return program;
}
