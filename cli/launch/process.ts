import { Failure, Interrupted } from '../errors.js';
import { formatCommand } from '../format.js';
import { type Ending, type Launch, native } from '../native/index.js';
import { caller } from './caller.js';
import type { Environment } from './environment.js';

export interface Job extends Pick<Launch, 'argv' | 'stdio' | 'directory'> {
  readonly environment: Environment;
}

const ENOENT = 2;

function toLaunch(job: Job): Launch {
  return { ...caller.inheritance, ...job, environment: job.environment.entries };
}

/** The statuses are those of `env`. So a missing command gets 126 if a folder in PATH could not be searched. */
function cannotRun({ argv }: Job, error: number): Failure {
  const message = `cannot run ${formatCommand(argv.slice(0, 1))}: ${native.describeError(error)}`;
  // hyperfine, for one, takes a whole command line as one word.
  const isCommandLine = argv.length === 1 && argv[0]?.includes(' ');
  const remedy = isCommandLine ? "; give a command's words one by one, and a pipeline to sh -c" : '';
  return new Failure(message + remedy, error === -ENOENT ? 127 : 126);
}

/** Becomes the command, which keeps this process's id and parent. */
export function become(job: Job): never {
  throw cannotRun(job, native.replaceProcess(toLaunch(job)));
}

/** Starts the command as a child, which gets the signals sent to this process until it has been waited for. */
export function start(job: Job): void {
  const result = native.startChild(toLaunch(job));
  if (result < 0) throw cannotRun(job, result);
}

/** Starts it, and waits for it. */
export function supervise(job: Job, meanwhile?: () => void): Ending {
  start(job);
  meanwhile?.();
  return native.waitForChild();
}

/** Ends this process as the command ended. */
export function endLike({ status, signal }: Ending): void {
  if (signal) throw new Interrupted(signal);
  process.exitCode = status;
}
