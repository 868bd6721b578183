/** A command under --write-behind, from its spool's making until each change is done or reported. */
import { randomBytes } from 'node:crypto';
import { accessSync, constants, existsSync, rmSync } from 'node:fs';
import { constants as system } from 'node:os';
import { isatty } from 'node:tty';
import { causeOf } from '../errors.js';
import { unlessItFails } from '../files.js';
import { formatCommand } from '../format.js';
import { findObstacle } from '../launch/binary.js';
import { type Job, start, supervise } from '../launch/process.js';
import { type Ending, native } from '../native/index.js';
import { say, writeAll } from '../output.js';
import { countOf, howToResume, LATE_FAILURE_STATUS } from './messages.js';
import { bytesOf, formatPath } from './paths.js';
import type { Request } from './protocol.js';
import { Queue } from './queue.js';
import { listen } from './server.js';
import { Spool, spoolHome } from './spool.js';
import { Writer } from './writer.js';

const TICK_MS = 100;
const REMINDER_MS = 1000;
const INTERRUPTIONS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

export interface WriteBehindStats {
  /** Calls that returned before they were made, and calls that were answered from what was pending. */
  readonly deferred: number;
  readonly answered: number;
  readonly failed: number;
  readonly bytes: number;
  readonly peakChanges: number;
  readonly peakBytes: number;
  /** From the command's end until the queue was empty. */
  readonly finishMs: number;
}

/** The numbers are the calling thread, and the descriptor that the path starts from. */
function isUnseen({ path, other: searchPath, numbers: [thread, fd] }: Request): boolean {
  const base = `/proc/${thread}/${fd >= 0n ? `fd/${fd}` : 'cwd'}`;
  const names =
    searchPath && !path.includes('/') ? searchPath.split(':').map((folder) => `${folder || '.'}/${path}`) : [path];
  const allows = (file: string, mode: number): boolean => unlessItFails(() => (accessSync(file, mode), true)) ?? false;
  const program = names
    .map((name) =>
      name.startsWith('/') ? name.replace(/^\/proc\/self\//, `/proc/${thread}/`) : name ? `${base}/${name}` : base,
    )
    .map((name) => bytesOf(name).toString())
    .find((file) => file.includes('\ufffd') || allows(file, constants.X_OK));
  return program !== undefined && (!allows(program, constants.R_OK) || findObstacle(program) !== undefined);
}

function runToEnd(job: Job): Promise<Ending> {
  return new Promise((resolve) => {
    const check = (): void => {
      if (!native.hasChildEnded()) return;
      process.off('SIGCHLD', check);
      resolve(native.waitForChild());
    };
    process.on('SIGCHLD', check);
    start(job);
  });
}

function showProgress({ tasks }: Queue): void {
  unlessItFails(() => writeAll(2, `\r\x1b[Kforeactor: writing: ${countOf(tasks.size, 'change')} left`));
}

/** Gives the last signal that asked this process to end, or 0. The second of those ends the wait. */
async function finish(writer: Writer, interruption: number): Promise<number> {
  const { queue } = writer;
  let isShown = false;
  const eraseProgress = (): void => void (isShown && unlessItFails(() => writeAll(2, '\r\x1b[K')));
  const explain = (): void => {
    eraseProgress();
    if (queue.tasks.size > 0)
      say(`finishing ${countOf(queue.tasks.size, 'change')}; interrupt again to leave them in the spool`);
  };
  const abandoned = new Promise<void>((abandon) => {
    for (const name of INTERRUPTIONS) {
      process.on(name, () => {
        if (interruption) abandon();
        else explain();
        interruption = system.signals[name];
      });
    }
  });
  if (interruption) explain();
  const progress = setInterval(() => isatty(2) && ((isShown = true), showProgress(queue)), 2 * TICK_MS);
  // A process that the command has left running may keep a file open for any length of time.
  const reminder = setInterval(() => {
    const held = [...queue.tasks].filter((task) => task.isLingering);
    if (held.length === 0) return;
    clearInterval(reminder);
    eraseProgress();
    for (const { change } of held) say(`waiting for a process to close ${formatPath(change.path)}`);
  }, REMINDER_MS);
  const drained = writer.stop().then(() => Promise.all(Array.from(queue.tasks, (task) => task.over.sent)));
  await Promise.race([drained, abandoned]);
  clearInterval(reminder);
  clearInterval(progress);
  eraseProgress();
  return interruption;
}

/** Gives whether everything is done. */
function settleAccounts({ spool, tasks, failures }: Queue): boolean {
  if (tasks.size === 0 && failures.length === 0) {
    spool.remove();
    return true;
  }
  for (const failure of failures) say(failure);
  const counts = [
    ...(failures.length > 0 ? [`${countOf(failures.length, 'change')} failed after the program had gone on`] : []),
    ...(tasks.size > 0 ? [`${countOf(tasks.size, 'change')} not made yet`] : []),
  ];
  say(`${counts.join(', and ')}: ${howToResume(spool)}`);
  return false;
}

/** `top` limits it to one directory. */
export async function superviseBehind(job: Job, top: string): Promise<{ ending: Ending; stats?: WriteBehindStats }> {
  const left = Spool.left().length;
  if (left > 0)
    say(`earlier runs have left ${countOf(left, 'spool')} of changes that are not made; see 'foreactor spool'`);
  let spool: Spool;
  try {
    spool = Spool.create(formatCommand(job.argv));
  } catch (error) {
    say(
      `cannot make a spool in ${spoolHome()}: ${causeOf(error)}; nothing is written behind. FOREACTOR_SPOOLS names another folder`,
    );
    return { ending: supervise(job) };
  }

  const queue = new Queue(spool);
  const writer = new Writer(queue, { top, isUnseen });
  const token = randomBytes(16).toString('hex');
  const onBug = (error: unknown): void => {
    if (queue.failures.push(`the writer: ${causeOf(error)}`) === 1) spool.mark('failed');
  };
  const server = await listen(spool.pathOf('socket'), token, (request) => writer.answer(request), onBug);
  const stopSign = spool.pathOf('stop');
  const watch = setInterval(() => {
    if (existsSync(stopSign)) void writer.stop().then(() => rmSync(stopSign, { force: true }));
  }, TICK_MS);

  let umask: number | undefined;
  try {
    const environment = job.environment.with({ FOREACTOR_SPOOL: `${token}:${process.pid}:${spool.folder}` });
    const ended = runToEnd({ ...job, environment });
    umask = process.umask(0); // each request brings its caller's
    const ending = await ended;
    const endMs = performance.now();
    const interruption = await finish(writer, ending.interruption);
    const { changes: deferred, ...counts } = queue.counts;
    const finishMs = performance.now() - endMs;
    const stats = { deferred, answered: writer.counts.answered, failed: queue.failures.length, ...counts, finishMs };
    const isAbandoned = queue.tasks.size > 0;
    const isDone = settleAccounts(queue);
    if (isAbandoned) native.dieBySignal(interruption);
    const hasSucceeded = ending.status === 0 && ending.signal === 0;
    return { ending: hasSucceeded && !isDone ? { ...ending, status: LATE_FAILURE_STATUS } : ending, stats };
  } catch (error) {
    if (spool.entries.size === 0) spool.remove();
    throw error;
  } finally {
    if (umask !== undefined) process.umask(umask);
    clearInterval(watch);
    server.close();
  }
}
