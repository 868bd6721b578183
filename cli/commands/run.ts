import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { addWriteBehindOption, type WriteBehindOptions, writeBehindTop } from '../behind/options.js';
import { checkWritable } from '../checks.js';
import { causeOf, UsageError } from '../errors.js';
import { Observation } from '../explanation.js';
import { become, endLike, supervise } from '../launch/process.js';
import { addLearnOption } from '../learn.js';
import type { Ending } from '../native/index.js';
import { addShimOptions, examples, launchingCommand } from '../options.js';
import { report, say } from '../output.js';
import { describeRun, formatRunReport, type RunReport } from '../run-report.js';
import { withScratchUntil } from '../scratch.js';
import type { ShimOptions } from '../settings.js';
import { prepareTarget, type Target } from '../target.js';
import { convertTrace } from '../trace.js';

interface RunOptions extends ShimOptions, WriteBehindOptions {
  /** A file for JSON, or empty for a table on standard error. */
  readonly stats?: string;
  readonly trace?: string;
}

/** The command has run by now, so its exit status stands. */
function tryToWrite(file: string, write: () => void): void {
  try {
    write();
  } catch (error) {
    say(`cannot write ${file}: ${causeOf(error)}`);
  }
}

function reportStats(run: RunReport, file: string | undefined): void {
  if (file) tryToWrite(file, () => writeFileSync(file, `${JSON.stringify(run, null, 2)}\n`));
  else report(formatRunReport(run));
}

/** A report needs a process that outlives the command and has a standard error of its own, so here we stay. */
async function runAndReport(
  target: Target,
  options: RunOptions,
  top: string | undefined,
  scratch: string,
): Promise<Ending> {
  const { stats, trace } = options;
  const observation = stats === undefined ? undefined : new Observation(scratch);
  const log = `${scratch}/trace`;
  const changes = { ...observation?.changes };
  if (trace) {
    writeFileSync(log, '');
    changes.FOREACTOR_TRACE = log;
  }

  const job = { argv: target.argv, environment: target.environment.with(changes) };
  const startMs = performance.now();
  const { ending, stats: writeBehind } =
    top === undefined
      ? { ending: supervise(job), stats: undefined }
      : await (await import('../behind/session.js')).superviseBehind(job, top);

  const usage = { ...ending, wallMs: performance.now() - startMs };
  if (observation) reportStats(describeRun(observation, target, options.plugin, usage, writeBehind), stats);
  if (trace) tryToWrite(trace, () => convertTrace(log, trace));
  return ending;
}

async function run(words: string[], options: RunOptions): Promise<void> {
  if (options.stats) checkWritable('--stats', options.stats);
  if (options.trace !== undefined) checkWritable('--trace', options.trace);
  const askedTop = writeBehindTop(options);
  const target = await prepareTarget(words, options);
  if (options.stats === '' && target.program === undefined && words[1] === '--') {
    throw new UsageError(`there is no program '${words[0]}'; for a file of counters, write --stats=${words[0]}`);
  }
  if (target.obstacle) say(`${target.obstacle}; it runs, but gains nothing`);
  // A program that we cannot see would be deceived by what its children defer.
  const top = target.obstacle ? undefined : askedTop;
  if (options.stats === undefined && !options.trace && top === undefined)
    become({ argv: target.argv, environment: target.environment });
  endLike(await withScratchUntil((scratch) => runAndReport(target, options, top, scratch)));
}

export default function runCommand(): Command {
  const command = addWriteBehindOption(addLearnOption(addShimOptions(launchingCommand('run'))))
    .description('run a command with its file calls issued early')
    .option('--stats [=file]', "print each graph's counters, and what was waited for; --stats=FILE writes them as JSON")
    .option('--trace <file>', "write a timeline of the calls in Chrome's trace format, for Perfetto")
    .addHelpText(
      'after',
      examples(
        'foreactor run -- du -s /mnt/data',
        'foreactor run --learn -- python3 train.py',
        'foreactor run --write-behind -- tar xf backup.tar -C /mnt/data',
        'foreactor run --stats --depth tar=256 -- tar cf backup.tar /mnt/data',
      ),
    )
    .action(run);
  // In `run --stats du`, commander would take `du` for the file. The command's own words are read afresh, unchanged.
  const parseOptions = command.parseOptions.bind(command);
  command.parseOptions = (words) => parseOptions(words.map((word) => (word === '--stats' ? '--stats=' : word)));
  return command;
}
