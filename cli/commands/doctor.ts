import { existsSync, realpathSync, statSync } from 'node:fs';
import { machine, release } from 'node:os';
import { basename } from 'node:path';
import { Command } from 'commander';
import { causeOf, UsageError } from '../errors.js';
import { formatDuration, formatTable, type Rows } from '../format.js';
import { loadGraphs } from '../graphs.js';
import { findObstacle, findProgram, requireProgram } from '../launch/binary.js';
import { caller } from '../launch/caller.js';
import { type Forecast, forecast, LEAST_USEFUL_WAIT_MS } from '../machine/forecast.js';
import { describeEntry, fileSystemOf } from '../machine/mounts.js';
import { whyNoRing } from '../machine/ring.js';
import { type Cost, type Kind, type Sample, sampleTree, type Tally } from '../machine/sample.js';
import { examples } from '../options.js';
import { print } from '../output.js';

/** Programs that walk a tree without reading its files. */
const ONLY_LOOK = ['du', 'find', 'ls', 'dir', 'vdir', 'tree'];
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
  readonly hasGraph: boolean;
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
      hasGraph: false,
    };
  const { all } = await loadGraphs([], caller.environment);
  const own = all.filter(({ programs }) => programs.includes(basename(name)));
  const general = all.filter(({ programs }) => programs.length === 0);
  const names = (graphs: typeof all): string => graphs.map((graph) => graph.name).join(', ') || 'none';
  const rows = [
    ['program', `${path} can be preloaded`],
    ['graphs', `its own: ${names(own)}; for any program: ${names(general)}`],
  ];
  return { name: basename(name), rows, canGain: true, hasGraph: own.length > 0 };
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
  return 'about 1x: the time goes to calls that were hardly faster in parallel, or to large files';
}

/** Without a graph of its own, nothing is known of a program's calls. */
function forecasts(sample: Sample, program: Program | undefined): Rows {
  if (program && !program.canGain) return [['expect', `1x for ${program.name}`]];
  const [looking, reading] = [false, true].map((readsFiles) => describeForecast(forecast(sample, readsFiles)));
  if (program && ONLY_LOOK.includes(program.name)) return [['expect', `for ${program.name}, ${looking}`]];
  if (program?.hasGraph) return [['expect', `for ${program.name}, ${reading}`]];
  const caveat = `${program?.name} gains only if it walks or reads in a way that is foreseen; 'foreactor compare' tells`;
  return [
    ['expect', `for a walk such as du's, ${looking}`],
    ['', `for one that reads each file, ${reading}`],
    ...(program ? [['', caveat]] : []),
  ];
}

function examineStorage(directory: string, program: Program | undefined): Rows {
  const heading = [
    ['storage', `${directory} (${fileSystemOf(directory) ?? 'unknown file system'})`],
    ['entry', describeEntry(directory, caller.environment)],
  ];
  const sample = sampleTree(directory, !ONLY_LOOK.includes(program?.name ?? ''));
  const kinds = (Object.keys(KINDS) as Kind[]).filter((kind) => sample.costs[kind].alone.calls > 0);
  if (kinds.length === 0) {
    return [...heading, ['expect', 'not measured: there is no file here to read; choose a folder with --path']];
  }
  return [
    ...heading,
    ...kinds.map((kind) => [KINDS[kind], describeCost(sample.costs[kind])]),
    ...forecasts(sample, program),
  ];
}

async function doctor([name, ...args]: string[], { path }: { path?: string }): Promise<void> {
  const directory = resolveDirectory(path ?? args.find(isDirectory) ?? '.');
  const noRing = whyNoRing();
  const program = name === undefined ? undefined : await examineProgram(name);
  print(
    formatTable([
      ['kernel', `Linux ${release()} on ${machine()}`],
      ['io_uring', noRing ? `${noRing}; the thread pool takes its place` : 'allowed'],
      ...(program?.rows ?? []),
      ...examineStorage(directory, program),
    ]),
  );
}

export default function doctorCommand(): Command {
  return new Command('doctor')
    .description('forecast the speed-up of a program on its storage, from a small sample')
    .argument('[command...]', 'the program to examine, or after -- a whole command; it is not run')
    .option('--path <dir>', "the storage to measure, by reading only (default: the command's first folder, or .)")
    .addHelpText('after', examples('foreactor doctor tar --path /mnt/data', 'foreactor doctor -- du -s /mnt/data'))
    .action(doctor);
}
