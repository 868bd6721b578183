import { statSync, writeFileSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';
import { resolve } from 'node:path';
import { Argument, Command, Option } from 'commander';
import { checkWritable, parseWholeNumber } from '../../cli/checks.js';
import { Failure, UsageError } from '../../cli/errors.js';
import { formatDuration, formatTable } from '../../cli/format.js';
import { addShimOptions, examples } from '../../cli/options.js';
import { print, report } from '../../cli/output.js';
import { packagePath } from '../../cli/paths.js';
import { runProgram } from '../../cli/program.js';
import { Bench, type BenchOptions, DEFAULT_RUNS, DEFAULT_TREE, type Suite } from './harness.js';
import { STORAGES } from './place.js';
import { meetsFetchLimit, meetsTarget, type Result } from './results.js';
import { SUITES } from './suites.js';
import { formatLegend } from './table.js';

interface Options extends BenchOptions {
  readonly all?: boolean;
  readonly json?: string;
  readonly plots?: string;
}

function describeMachine(): string {
  const memoryGiB = Math.round(totalmem() / 2 ** 30);
  return `${cpus().length} cores (${cpus()[0]?.model}), ${memoryGiB} GiB, Linux ${release()}`;
}

/** A suite that fails outside a row keeps the results that it has, and the others still run. */
async function runSuite(suite: Suite, options: Options): Promise<Bench> {
  const bench = new Bench(suite, options);
  const startMs = performance.now();
  const interrupt = (signal: NodeJS.Signals): void => {
    bench.dispose();
    process.kill(process.pid, signal);
  };
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  try {
    await suite.run(bench);
  } catch (error) {
    if (!(error instanceof Failure) || error instanceof UsageError) throw error;
    report(`${suite.name} FAILED: ${error.message}`);
    bench.failures.push('its set-up');
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    bench.dispose();
  }
  if (bench.results.length > 0) report(`\n${suite.name} took ${formatDuration(performance.now() - startMs)}`);
  if (options.plots && suite.plotAxis) {
    const { writePlots } = await import('./plot.js');
    writePlots(options.plots, suite.plotAxis, bench.results);
  }
  return bench;
}

async function benchmark(names: string[], options: Options): Promise<void> {
  if (options.tree !== undefined && !statSync(options.tree, { throwIfNoEntry: false })?.isDirectory()) {
    throw new UsageError(`--tree: ${options.tree} is not a directory`);
  }
  if (options.json !== undefined) checkWritable('--json', options.json);
  const machine = describeMachine();
  const results: Result[] = [];
  const failures: string[] = [];
  const isDefaultSet = names.length === 0 && !options.all && !options.storage;
  const isChosen = ({ name, isExtra }: Suite) => (names.length > 0 ? names.includes(name) : options.all || !isExtra);
  for (const suite of SUITES.filter(isChosen)) {
    const bench = await runSuite(suite, { ...options, isDefaultSet });
    results.push(...bench.results);
    failures.push(...bench.failures.map((failure) => `${suite.name}: ${failure}`));
    if (options.json)
      writeFileSync(options.json, `${JSON.stringify({ machine, options, results, failures }, null, 2)}\n`);
  }
  if (results.length === 0 && failures.length === 0) {
    throw new UsageError('nothing was measured: check --only and --storage');
  }
  if (options.plots) (await import('./plot.js')).writeHeadline(options.plots, results);
  const verdicts = [...results.map(meetsTarget), ...results.map(meetsFetchLimit)].filter((met) => met !== undefined);
  print(`\n${formatLegend(options.latencyUs)}\n`);
  print(`${verdicts.filter(Boolean).length} of ${verdicts.length} targets met, on ${machine}.`);
  if (failures.length > 0) throw new Failure(`these failed: ${failures.join('; ')}`);
}

const whole = (option: string, least: number) => (text: string) =>
  parseWholeNumber(option, text, { least, most: 10_000_000 });
const absolute = (path: string): string => resolve(path);

const program = new Command('bench')
  .description('Times work with and without foreactor: medians of alternating runs, whose output must be identical.')
  .addArgument(
    new Argument('[suites...]', 'each runs whole; the default is the main rows of all but the extra ones').choices(
      SUITES.map(({ name }) => name),
    ),
  )
  .option('--all', 'run every row of every suite; this takes over an hour')
  .option('--thorough', 'repeat long runs too, cut no rounds short, and never run two things at once')
  .option('--only <rows...>', 'run only the rows that start with one of these words')
  .addOption(new Option('--storage <kinds...>', 'run only on these').choices(STORAGES))
  .option('--runs <n>', `the most runs of each variant (default: ${DEFAULT_RUNS}; 1 for guest)`, whole('--runs', 1))
  .option(
    '--tree <dir>',
    `the tree to work on (default: ${DEFAULT_TREE}; JavaScript packages on real mounts)`,
    absolute,
  )
  .option('--files <n>', 'cut or repeat the tree to this many files', whole('--files', 1))
  .option('--latency-us <n>', "the simulated storage's wait for each request", whole('--latency-us', 0), 1000)
  .option('--work <dir>', 'where to put data on the local disk', absolute, packagePath('build/bench'))
  .option('--stats', "print the shim's counters after each run")
  .option('--json <file>', 'write the results as JSON too')
  .option('--plots <dir>', "write the README's chart and the plots of depth and latency here, as SVG")
  .addHelpText(
    'after',
    `\nSuites:\n${formatTable(SUITES.map(({ name, isExtra, description }) => [`  ${name}`, isExtra ? 'extra' : '', description]))}`,
  )
  .addHelpText('after', examples('node dist/scripts/bench/main.js mounts --storage sshfs-10ms --only du grep'))
  .action(benchmark);

runProgram(addShimOptions(program));
