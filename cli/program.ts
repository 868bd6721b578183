import { type Command, CommanderError } from 'commander';
import { Failure, Interrupted } from './errors.js';
import { native } from './native/index.js';
import { report, say } from './output.js';

/** Reports an error and returns the exit status for it. Anything unforeseen is a bug, and keeps its stack trace. */
function handle(error: unknown): number {
  if (error instanceof CommanderError) {
    // Unless it resembles a subcommand, an unknown word was meant for a program, and ends as `env` would.
    const isMissingProgram = error.code === 'commander.unknownCommand' && !error.message.includes('Did you mean');
    return error.exitCode === 0 ? 0 : isMissingProgram ? 127 : 2;
  }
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

export function runProgram(program: Command, words: readonly string[] = process.argv.slice(2)): void {
  program.parseAsync(words, { from: 'user' }).catch((error: unknown) => (process.exitCode = handle(error)));
}
