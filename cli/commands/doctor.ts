import { existsSync, realpathSync, statSync } from 'node:fs';
import { machine, release } from 'node:os';
import { basename, dirname } from 'node:path';
import { Command } from 'commander';
import { causeOf, UsageError } from '../errors.js';
import { formatDuration, formatTable, type Rows } from '../format.js';
import { loadGraphs } from '../graphs.js';
import { findObstacle, findProgram, requireProgram } from '../launch/binary.js';
import { caller } from '../launch/caller.js';
import { type Forecast, forecast, forecastOf, LEAST_USEFUL_WAIT_MS } from '../machine/forecast.js';
import { describeEntry, fileSystemOf, mountHas } from '../machine/mounts.js';
import { whyNoRing } from '../machine/ring.js';
import { type Cost, type Kind, type Sample, sampleTree, type Tally } from '../machine/sample.js';
import { LEAST_LARGE_BYTES, timeLargeReads, timeWrites } from '../machine/transfers.js';
import { type Work, workOf } from '../machine/work.js';
import { examples } from '../options.js';
import { print } from '../output.js';

const KINDS: Record<Kind, string> = {
  listings: 'listings',
  directoryLookUps: 'directory look-ups',
  lookUps: 'file look-ups',
  reads: 'opens and reads',
};
/** Less than this is within the error of so small a sample. */
const LEAST_GAIN = 1.3;

interface Program {
  readonly name: string;
  readonly rows: Rows;
  readonly canGain: boolean;
}

interface Options {
  readonly path?: string;
  readonly writes?: boolean;
}

/** What was timed for one kind of work, and what follows from it. */
interface Finding {
  readonly costs: Rows;
  readonly verdict: string;
}

function isDirectory(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

function resolveDirectory(path: string): string {
  try {
    if (statSync(path).isDirectory()) return realpathSync(path);
  } catch (error) {
    throw new UsageError(`--path: cannot read ${path}: ${causeOf(error)}`);
  }
  throw new UsageError(`--path: ${path} is not a directory`);
}

async function examineProgram(name: string): Promise<Program> {
  if (isDirectory(name) && findProgram(name, caller.environment) === undefined) {
    throw new UsageError(`${name} is a directory; to measure its storage, put --path before it`);
  }
  const path = requireProgram(name, caller.environment);
  const obstacle = findObstacle(path);
  if (obstacle)
    return {
      name,
      rows: [['program', `${path} gains nothing: it ${obstacle.reason}`]],
      canGain: false,
    };
  const { all } = await loadGraphs([], caller.environment);
  const own = all.filter(({ programs }) => programs.includes(basename(name)));
  const general = all.filter(({ programs }) => programs.length === 0);
  const names = (graphs: typeof all): string => graphs.map((graph) => graph.name).join(', ') || 'none';
  const rows = [
    ['program', `${path} can be preloaded`],
    ['graphs', `its own: ${names(own)}; for any program: ${names(general)}`],
  ];
  return { name: basename(name), rows, canGain: true };
}

function describeCost({ alone, together }: Cost): string {
  const each = ({ wallMs, calls }: Tally): string => formatDuration(wallMs / calls);
  const overlapped = together.calls ? `; ${each(together)} each for ${together.calls} in parallel` : '';
  return `${each(alone)} each for ${alone.calls} in turn${overlapped}`;
}

function describeForecast({ speedUp, waitMs }: Forecast): string {
  if (speedUp >= LEAST_GAIN) return `about ${speedUp.toFixed(speedUp < 10 ? 1 : 0)}x`;
  if (waitMs === 0) return 'about 1x: no call waited, so the sample was cached';
  if (waitMs < LEAST_USEFUL_WAIT_MS) return `about 1x: a wait of ${formatDuration(waitMs)} is too short to gain from`;
  return 'about 1x: the time goes to calls that were hardly faster in parallel';
}

function examineLargeReads(file: Sample['largest']): Finding & { speedUp?: number } {
  if (!file || file.sizeBytes < LEAST_LARGE_BYTES) {
    return { costs: [], verdict: `not measured: name a file of ${LEAST_LARGE_BYTES >> 20} MiB or more in the command` };
  }
  if (!mountHas(String(file.path), 'readsAhead', caller.environment)) {
    return { costs: [], verdict: '1x: on this entry, a large file is left to the file system' };
  }
  const cost = timeLargeReads(file.path, file.sizeBytes);
  const outlook = forecastOf(cost);
  return { costs: [['MiB of a large file', describeCost(cost)]], verdict: describeForecast(outlook), ...outlook };
}

function examineWrites(directory: string, isAsked: boolean | undefined): Finding {
  if (!mountHas(directory, 'writesBehind', caller.environment)) {
    return { costs: [], verdict: '1x: --write-behind leaves this file system alone' };
  }
  if (!isAsked) return { costs: [], verdict: 'not measured: --writes makes and removes a few small files' };
  const cost = timeWrites(directory);
  return {
    costs: [['new files', describeCost(cost)]],
    verdict: `${describeForecast(forecastOf(cost))} with --write-behind`,
  };
}

function examineStorage(directory: string, file: string | undefined, work: Work | undefined, options: Options) {
  // Reading would warm what a later run is to find cold, so it is left out where the command has no use for it.
  const readsFiles = work !== 'walks' && work !== 'writes';
  const sample = sampleTree(directory, readsFiles);
  const named =
    file === undefined ? undefined : { path: Buffer.from(realpathSync(file)), sizeBytes: statSync(file).size };
  const large = readsFiles ? examineLargeReads(named ?? sample.largest) : undefined;
  const timed = (kinds: Kind[], forecasts: () => Forecast): Finding => {
    const costs = kinds.filter((kind) => sample.costs[kind].alone.calls > 0);
    if (costs.length === 0)
      return { costs: [], verdict: 'not measured: there is no file here to read; choose a folder with --path' };
    return {
      costs: costs.map((kind) => [KINDS[kind], describeCost(sample.costs[kind])]),
      verdict: describeForecast(forecasts()),
    };
  };
  return {
    walks: timed(['listings', 'directoryLookUps', 'lookUps'], () => forecast(sample, false)),
    'small reads': readsFiles ? timed(['reads'], () => forecast(sample, true, large?.speedUp)) : undefined,
    'large reads': large,
    writes: examineWrites(directory, options.writes),
  } satisfies Record<Work, Finding | undefined>;
}

function expectation({ name, canGain }: Program, finding: Finding | undefined): string {
  if (!canGain) return `1x for ${name}`;
  if (finding) return `for ${name}, ${finding.verdict}`;
  return `no forecast for ${name}, since no graph is known to cover what it would do; 'foreactor compare' measures it`;
}

async function doctor([name, ...args]: string[], options: Options): Promise<void> {
  const files = args.filter((word) => existsSync(word) && statSync(word).isFile());
  const large = files.find((file) => statSync(file).size >= LEAST_LARGE_BYTES);
  const directory = resolveDirectory(options.path ?? args.find(isDirectory) ?? dirname(large ?? '.'));
  const noRing = whyNoRing();
  const program = name === undefined ? undefined : await examineProgram(name);
  const { dev } = statSync(directory);
  const work = program && workOf(program.name, args, dev);
  const file = work === 'large reads' ? files.find((path) => statSync(path).dev === dev) : large;
  const findings = examineStorage(directory, file, work, options);
  const found = Object.entries(findings).flatMap(([kind, finding]) => (finding ? [{ kind, ...finding }] : []));
  print(
    formatTable([
      ['kernel', `Linux ${release()} on ${machine()}`],
      ['io_uring', noRing ? `${noRing}; the thread pool takes its place` : 'allowed'],
      ...(program?.rows ?? []),
      ['storage', `${directory} (${fileSystemOf(directory) ?? 'unknown file system'})`],
      ['entry', describeEntry(directory, caller.environment)],
      ...found.flatMap(({ costs }) => costs),
      ...found.map(({ kind, verdict }, n) => [n > 0 ? '' : program ? 'room' : 'expect', `for ${kind}, ${verdict}`]),
      ...(program ? [['expect', expectation(program, work && findings[work])]] : []),
    ]),
  );
}

export default function doctorCommand(): Command {
  return new Command('doctor')
    .description('measure what the storage could give, and forecast the speed-up of a command')
    .argument('[command...]', 'the program to examine, or after -- a whole command; it is not run')
    .option('--path <dir>', "the storage to measure (default: the command's first folder, or .)")
    .option('--writes', 'time new files too, in a folder that is then removed')
    .addHelpText('after', examples('foreactor doctor tar --path /mnt/data', 'foreactor doctor -- du -s /mnt/data'))
    .action(doctor);
}
