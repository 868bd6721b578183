import { type Command, CommanderError } from 'commander';
import { Failure, Interrupted } from './errors.js';
import { native } from './native/index.js';
import { report, say } from './output.js';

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

export function runProgram(program: Command): void {
  program.parseAsync().catch((error: unknown) => (process.exitCode = handle(error)));
}
