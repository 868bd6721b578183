import type { Command } from 'commander';
import { adviceFor } from '../advice.js';
import { addWriteBehindOption, type WriteBehindOptions, writeBehindTop } from '../behind/options.js';
import { decodeName, formatDuration, formatRatio, formatTable } from '../format.js';
import { addLearnOption } from '../learn.js';
import { addShimOptions, addTimingOptions, examples, launchingCommand } from '../options.js';
import { print, report } from '../output.js';
import type { ShimOptions } from '../settings.js';
import type { GraphStats } from '../stats.js';
import { prepareTarget } from '../target.js';
import { mentionFailure, whyIdle, whyNoGain } from '../timing/diagnosis.js';
import { judgeOutcomes, type Pair, type Verdict, whyDifferent } from '../timing/outcomes.js';
import { whyFailed, whyUnlike } from '../timing/validity.js';
import { type Spread, spreadOf, spreadOfRatios } from '../timing/summary.js';
import { type ShimRun, type TimingOptions, Trial } from '../timing/trial.js';
import { formatWaits, type Wait } from '../waits.js';

interface Round extends Pair {
  readonly foreactor: ShimRun;
}

interface Times {
  readonly wallMs: Spread;
  readonly cpuMs: Spread;
}

/** This is also what `--json` prints. */
interface Comparison {
  readonly command: readonly string[];
  readonly runs: number;
  readonly plain: Times;
  readonly foreactor: Times;
  /** Over the ratios of the pairs of runs. */
  readonly speedUp: Spread;
  readonly output: Verdict;
  readonly whyDifferent: string | null;
  readonly whyNoGain: string | null;
  readonly failure: string | null;
  /** Why the runs did not all face the same work, if they did not. */
  readonly whyUnlike: string | null;
  /** What might remove the wait that is left. */
  readonly advice: string | null;
  /** These two are of the last run with foreactor. */
  readonly graphs: readonly GraphStats[];
  readonly waits: readonly Wait[];
}

const VERDICTS: Record<Verdict, string> = {
  same: 'The output and exit status were the same in every run.',
  differs: 'The output or exit status DIFFERED with foreactor.',
  varies: 'The output varies from run to run even without foreactor, so it could not be compared.',
};

/** Less than this is within the noise of most machines. */
const LEAST_GAIN = 1.1;

function playRound(trial: Trial, number: number): Round {
  // The shim goes first: a first run that warms the caches for the rest must not count in its favour.
  const foreactor = trial.withShim();
  const plain = trial.plain();
  const times = `foreactor ${formatDuration(foreactor.wallMs)}, plain ${formatDuration(plain.wallMs)}`;
  report(`  ${number} of ${trial.options.runs}: ${times}`);
  return { plain, foreactor };
}

function summarise(trial: Trial, rounds: readonly Round[], last: Round): Comparison {
  const timesOf = (side: keyof Round): Times => ({
    wallMs: spreadOf(rounds.map((round) => round[side].wallMs)),
    cpuMs: spreadOf(rounds.map((round) => round[side].cpuMs)),
  });
  const speedUp = spreadOfRatios(rounds.map(({ plain, foreactor }) => plain.wallMs / foreactor.wallMs));
  const gained =
    speedUp.median >= LEAST_GAIN && (trial.options.writeBehind !== undefined || !whyIdle(trial, last.foreactor));
  const output = judgeOutcomes(rounds);
  const failure = whyFailed(rounds.flatMap(({ foreactor, plain }) => [foreactor, plain]));
  const unlike = whyUnlike(trial, rounds[0]?.foreactor ?? last.foreactor, last.foreactor);
  // Either of those explains the times better than anything that the last run shows.
  const doubt = failure ?? unlike;
  return {
    command: trial.target.argv.map(decodeName),
    runs: rounds.length,
    plain: timesOf('plain'),
    foreactor: timesOf('foreactor'),
    speedUp,
    output,
    whyDifferent: output === 'differs' ? whyDifferent(rounds) : null,
    whyNoGain: gained ? null : (doubt ?? whyNoGain(trial, last.foreactor, last.plain)),
    failure: failure ?? null,
    whyUnlike: unlike ?? null,
    advice: doubt ? null : (adviceFor(trial.target, last.foreactor, trial.options.writeBehind !== undefined) ?? null),
    graphs: last.foreactor.stats,
    waits: last.foreactor.waits,
  };
}

function formatComparison(comparison: Comparison): string {
  const rows = (['plain', 'foreactor'] as const).map((side) => {
    const { wallMs, cpuMs } = comparison[side];
    return [side, ...[wallMs.median, wallMs.least, wallMs.most, cpuMs.median].map(formatDuration)];
  });
  const { median, least, most } = comparison.speedUp;
  const { whyDifferent, whyNoGain, advice } = comparison;
  const waits = formatWaits(comparison.waits, comparison.foreactor.wallMs.median);
  const doubts = [comparison.whyUnlike, comparison.failure].filter(Boolean);
  return [
    formatTable([['', 'median', 'fastest', 'slowest', 'CPU'], ...rows]),
    '',
    ...(waits ? [waits, ''] : []),
    `Speed-up: ${formatRatio(median)} (from ${formatRatio(least)} to ${formatRatio(most)})`,
    VERDICTS[comparison.output],
    ...[whyDifferent, doubts.length === 0 && whyNoGain && `No gain. ${whyNoGain}`, advice, ...doubts].filter(Boolean),
  ].join('\n');
}

async function compare(
  words: string[],
  options: ShimOptions & TimingOptions & WriteBehindOptions & { json?: boolean },
): Promise<void> {
  writeBehindTop(options);
  const trial = new Trial(await prepareTarget(words, options), options);
  const learns = options.learn !== undefined;
  trial.announce(`${learns ? 'once to record it, and then ' : ''}${options.runs * 2} times, half of them plain`);
  if (learns) report(`  recording: ${formatDuration(trial.withShim().wallMs)}`);
  let last = playRound(trial, 1);
  if (whyFailed([last.plain])) mentionFailure('the plain command', last.plain);
  const rounds = [last];
  while (rounds.length < options.runs) {
    last = playRound(trial, rounds.length + 1);
    rounds.push(last);
  }

  const comparison = summarise(trial, rounds, last);
  print(options.json ? JSON.stringify(comparison, null, 2) : formatComparison(comparison));
  if (comparison.output === 'differs' || comparison.failure) process.exitCode = 1;
}

export default function compareCommand(): Command {
  const command = addTimingOptions(launchingCommand('compare'), 'runs with foreactor, and as many without', 3);
  return addWriteBehindOption(addLearnOption(addShimOptions(command)))
    .description('time a command with and without foreactor, running it several times')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples(
        'foreactor compare --cold -- du -s /mnt/data',
        "foreactor compare --cold --prepare 'rm -rf /tmp/copy' -- cp -r /mnt/data /tmp/copy",
      ),
    )
    .action(compare);
}
