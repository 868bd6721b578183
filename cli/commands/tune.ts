import type { Command } from 'commander';
import { formatDuration, formatRatio } from '../format.js';
import { caller } from '../launch/caller.js';
import type { Changes } from '../launch/environment.js';
import { whyNoRing } from '../machine/ring.js';
import { addTimingOptions, examples, launchingCommand, pluginOption, warmOnlyOption } from '../options.js';
import { print, report, say } from '../output.js';
import type { ShimOptions } from '../settings.js';
import type { GraphStats } from '../stats.js';
import { prepareTarget } from '../target.js';
import { mentionFailure, whyIdle } from '../timing/diagnosis.js';
import { spreadOfRatios } from '../timing/summary.js';
import { type TimingOptions, Trial } from '../timing/trial.js';

interface Setting {
  readonly depth?: number;
  readonly queue?: number;
  readonly threads?: number;
}

interface Candidate {
  readonly name: string;
  readonly changes: Changes;
}

/** Times the command with these variables. A run that fails takes forever. */
type Stopwatch = (candidate: Candidate) => number;

const DEPTHS = [4, 16, 64, 256, 1024];
/** A fixed setting gives up adapting, so it has to win every run, and on the whole by this much. */
const LEAST_GAIN = 1.05;

/** What the setting leaves out is unset, whatever the caller's environment holds. */
function candidateFor(id: number, name: string, { depth, queue, threads }: Setting): Candidate {
  const changes = {
    [`DEPTH_${id}`]: depth?.toString(),
    [`QUEUE_${id}`]: queue?.toString(),
    [`UTHREADS_${id}`]: threads?.toString(),
  };
  return { name, changes };
}

function defaultsFor(id: number): Candidate {
  return candidateFor(id, 'defaults', {});
}

function candidatesFor(id: number): Candidate[] {
  const pool = DEPTHS.map((depth) => candidateFor(id, `pool at depth ${depth}`, { depth, threads: depth }));
  const ring = DEPTHS.map((depth) => candidateFor(id, `ring at depth ${depth}`, { depth, queue: depth }));
  return whyNoRing() ? pool : [...pool, ...ring];
}

/** One run of each picks the favourite. It may have been lucky, so only fresh runs against the defaults count. */
function search({ id, name }: GraphStats, time: Stopwatch, runs: number): Changes {
  report(`${name} (${id}):`);
  const heats = candidatesFor(id).map((candidate) => ({ candidate, wallMs: time(candidate) }));
  const favourite = heats.reduce((best, heat) => (heat.wallMs < best.wallMs ? heat : best)).candidate;
  const ratios = Array.from({ length: runs }, () => time(defaultsFor(id)) / time(favourite));
  // A failed run with the defaults is no evidence for the favourite.
  const gain = spreadOfRatios(ratios.map((ratio) => (Number.isFinite(ratio) ? ratio : 0)));
  if (gain.least > 1 && gain.median >= LEAST_GAIN) {
    say(`for ${name}, the ${favourite.name} is ${formatRatio(gain.median)} as fast as the defaults`);
    return favourite.changes;
  }
  say(`for ${name}, the defaults are as good as any fixed setting`);
  return defaultsFor(id).changes;
}

async function tune(words: string[], options: ShimOptions & TimingOptions): Promise<void> {
  const trial = new Trial(await prepareTarget(words, options), options);
  trial.announce(`twice, and then ${candidatesFor(0).length + 2 * options.runs} times for each graph that fires`);
  const defaults = Object.assign({}, ...trial.target.graphs.map(({ id }) => defaultsFor(id).changes)) as Changes;
  // The first run may find the caches colder than any later one does.
  trial.withShim(defaults);
  const reference = trial.withShim(defaults);
  mentionFailure('the command', reference);
  const idle = whyIdle(trial, reference);
  if (idle) return say(`there is nothing to tune. ${idle}`);

  const chosen: Record<string, string | undefined> = {};
  const time: Stopwatch = ({ name, changes }) => {
    const { wallMs, status } = trial.withShim({ ...defaults, ...chosen, ...changes });
    const failed = status !== reference.status;
    report(`  ${name}: ${failed ? `exit status ${status}, so it does not count` : formatDuration(wallMs)}`);
    return failed ? Infinity : wallMs;
  };
  for (const graph of reference.stats.filter(({ preIssued }) => preIssued > 0)) {
    Object.assign(chosen, search(graph, time, options.runs));
  }
  for (const line of caller.environment.shellLines(chosen)) print(line);
}

export default function tuneCommand(): Command {
  return addTimingOptions(launchingCommand('tune'), 'runs in which the best setting must beat the defaults', 3)
    .description('search for the best depth and engine for a command, running it many times')
    .addOption(pluginOption())
    .addOption(warmOnlyOption())
    .addHelpText('after', examples('foreactor tune --cold -- tar cf /tmp/backup.tar /mnt/data >> foreactor.sh'))
    .action(tune);
}
