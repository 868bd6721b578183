import { statSync, writeFileSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';
import { resolve } from 'node:path';
import { Argument, Command, Option } from 'commander';
import { checkWritable, parseWholeNumber } from '../../cli/checks.js';
import { Failure, UsageError } from '../../cli/errors.js';
import { formatTable } from '../../cli/format.js';
import { addShimOptions, examples } from '../../cli/options.js';
import { print, report } from '../../cli/output.js';
import { packagePath } from '../../cli/paths.js';
import { runProgram } from '../../cli/program.js';
import { Bench, type BenchOptions, type Suite } from './harness.js';
import { STORAGES } from './place.js';
import { formatResults, meetsTarget, type Result } from './results.js';
import { SUITES } from './suites.js';

interface Options extends BenchOptions {
  readonly json?: string;
  readonly plots?: string;
}

function describeMachine(): string {
  const memoryGiB = Math.round(totalmem() / 2 ** 30);
  return `${cpus().length} cores (${cpus()[0]?.model}), ${memoryGiB} GiB, Linux ${release()}`;
}

/** A suite that fails keeps the results that it has, and the others still run. */
async function runSuite(suite: Suite, options: Options): Promise<Result[]> {
  const bench = new Bench(suite.name, options);
  const interrupt = (signal: NodeJS.Signals): void => {
    bench.dispose();
    process.kill(process.pid, signal);
  };
  process.once('SIGINT', interrupt).once('SIGTERM', interrupt);
  report(`${suite.name}: ${suite.description}`);
  try {
    await suite.run(bench);
  } catch (error) {
    if (!(error instanceof Failure) || error instanceof UsageError) throw error;
    report(`${suite.name} FAILED: ${error.message}`);
    process.exitCode = 1;
  } finally {
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
    bench.dispose();
  }
  if (bench.results.length > 0) print(`\n### ${suite.name}: ${suite.description}\n\n${formatResults(bench.results)}\n`);
  if (options.plots && suite.plotAxis) {
    const { writePlots } = await import('./plot.js');
    writePlots(options.plots, suite.plotAxis, bench.results);
  }
  return bench.results;
}

async function benchmark(names: string[], options: Options): Promise<void> {
  if (!statSync(options.tree, { throwIfNoEntry: false })?.isDirectory()) {
    throw new UsageError(`--tree: ${options.tree} is not a directory`);
  }
  if (options.json !== undefined) checkWritable('--json', options.json);
  const machine = describeMachine();
  const results: Result[] = [];
  for (const suite of SUITES.filter(({ name }) => names.length === 0 || names.includes(name))) {
    results.push(...(await runSuite(suite, options)));
    if (options.json) writeFileSync(options.json, `${JSON.stringify({ machine, options, results }, null, 2)}\n`);
  }
  if (results.length === 0 && !process.exitCode) {
    throw new UsageError('nothing was measured: check --only and --storage');
  }
  const verdicts = results.map(meetsTarget).filter((met) => met !== undefined);
  print(`${verdicts.filter(Boolean).length} of ${verdicts.length} targets met, on ${machine}.`);
}

const whole = (option: string, least: number) => (text: string) =>
  parseWholeNumber(option, text, { least, most: 10_000_000 });
const absolute = (path: string): string => resolve(path);

const program = new Command('bench')
  .description('Times work with and without foreactor: medians of alternating runs, whose output must be identical.')
  .addArgument(new Argument('[suites...]', 'the default is all').choices(SUITES.map(({ name }) => name)))
  .option('--only <rows...>', 'run only the rows that start with one of these words')
  .addOption(new Option('--storage <kinds...>', 'run only on these').choices(STORAGES))
  .option('--runs <n>', 'runs of each variant', whole('--runs', 1), 3)
  .option('--tree <dir>', 'the tree to work on', absolute, '/usr/include')
  .option('--files <n>', 'cut or repeat the tree to this many files', whole('--files', 1))
  .option('--latency-us <n>', "the slow storage's wait for each request", whole('--latency-us', 0), 1000)
  .option('--work <dir>', 'where to put data on the local disk', absolute, packagePath('build/bench'))
  .option('--stats', "print the shim's counters after each run")
  .option('--json <file>', 'write the results as JSON too')
  .option('--plots <dir>', 'write the plots of the depth and latency suites here, as SVG')
  .addHelpText('after', `\nSuites:\n${formatTable(SUITES.map(({ name, description }) => [`  ${name}`, description]))}`)
  .addHelpText('after', examples('node dist/scripts/bench/main.js tools --storage net --only du --runs 1 --files 2000'))
  .action(benchmark);

runProgram(addShimOptions(program));
