/** From options to the shim's variables. */
import type { Manifest } from '../plugins/compiler/manifest.js';
import { parseWholeNumber } from './checks.js';
import { UsageError } from './errors.js';
import { describeChoices, findGraph, loadGraphs } from './graphs.js';
import type { Changes, Environment } from './launch/environment.js';
import { foreignPreloads, joinPreloads } from './launch/preload.js';
import { learnChanges, type LearnOptions } from './learn.js';
import { joinMountChoices } from './machine/mounts.js';
import { whyNoRing } from './machine/ring.js';
import { say } from './output.js';

export interface ShimOptions extends LearnOptions {
  readonly plugin?: readonly string[];
  /** Each of these three holds values of the form `[GRAPH=]N`. */
  readonly depth?: readonly string[];
  readonly queue?: readonly string[];
  readonly threads?: readonly string[];
  readonly sqeAsync?: boolean;
  readonly warmOnly?: boolean;
  /** Values of the form `[DIR=]ENTRY`. */
  readonly mount?: readonly string[];
}

export interface Settings {
  readonly graphs: readonly Manifest[];
  /** What turns the shim on. */
  readonly changes: Changes;
  /** What turns it off, where `foreactor env` has turned it on. */
  readonly reversal: Changes;
}

export const RANGES = {
  depth: { least: 0, most: 4096 },
  queue: { least: 1, most: 1024 },
  threads: { least: 1, most: 1024 },
} as const;

/** An option's number for one graph, or for all. */
interface Choice {
  readonly graph: Manifest | undefined;
  readonly value: number;
}

type Choices = Record<keyof typeof RANGES, readonly Choice[]>;

function parseChoice(option: keyof typeof RANGES, text: string, graphs: readonly Manifest[]): Choice {
  const equals = text.lastIndexOf('=');
  const name = equals < 0 ? undefined : text.slice(0, equals);
  const graph = name === undefined ? undefined : findGraph(graphs, name);
  if (name !== undefined && !graph) {
    throw new UsageError(`--${option}: there is no graph '${name}'; the graphs are ${describeChoices(graphs)}`);
  }
  return { graph, value: parseWholeNumber(`--${option}`, text.slice(equals + 1), RANGES[option]) };
}

/** A choice for the graph itself wins over one for all, and among equals the last wins. */
function choiceFor(graph: Manifest, choices: readonly Choice[]): Choice | undefined {
  return choices.findLast((choice) => choice.graph === graph) ?? choices.findLast((choice) => !choice.graph);
}

function changesFor(graph: Manifest, choices: Choices): Changes {
  const depth = choiceFor(graph, choices.depth);
  const queue = choiceFor(graph, choices.queue);
  const threads = choiceFor(graph, choices.threads);
  const changes: Record<string, string | undefined> = {};
  if (depth) changes[`DEPTH_${graph.id}`] = String(depth.value);
  // UTHREADS_n wins in the shim, so choosing the ring means removing it.
  if (threads && (threads.graph || !queue?.graph)) {
    changes[`UTHREADS_${graph.id}`] = String(threads.value);
  } else if (queue) {
    changes[`QUEUE_${graph.id}`] = String(queue.value);
    changes[`UTHREADS_${graph.id}`] = undefined;
  }
  return changes;
}

/** A clash between two inherited variables is left to the shim, like every bad variable set by hand. */
function checkQueueHoldsDepth({ id, name }: Manifest, changes: Changes, environment: Environment): void {
  const [depth, queue, threads] = [`DEPTH_${id}`, `QUEUE_${id}`, `UTHREADS_${id}`];
  if (!(depth in changes || queue in changes)) return;
  const valueOf = (variable: string): number =>
    Number(variable in changes ? changes[variable] : environment.get(variable));
  if (valueOf(threads) || !(valueOf(queue) < valueOf(depth))) return;
  const source = (option: string, variable: string): string =>
    `${variable in changes ? `${option} ` : `${variable}=`}${valueOf(variable)}`;
  const { most } = RANGES.queue;
  const remedy =
    valueOf(depth) > most ? `use --threads for a depth above ${most}` : `it must be from ${valueOf(depth)} to ${most}`;
  throw new UsageError(`${source('--queue', queue)} is below ${source('--depth', depth)} for ${name}; ${remedy}`);
}

/** Checks the options, compiles the plugins, and returns what must change in the environment to turn the shim on. */
export async function resolveSettings(
  options: ShimOptions,
  environment: Environment,
  program?: string,
): Promise<Settings> {
  const loaded = await loadGraphs(options.plugin ?? [], environment, program);
  const { all: graphs, libraries, inheritedLibraries, widened } = loaded;
  const parse = (option: keyof Choices): Choice[] =>
    (options[option] ?? []).map((text) => parseChoice(option, text, graphs));
  const choices = { depth: parse('depth'), queue: parse('queue'), threads: parse('threads') };

  const noRing = choices.queue.length > 0 && whyNoRing();
  if (noRing) say(`--queue: io_uring is ${noRing}; the thread pool takes its place`);

  const foreign = foreignPreloads(environment, inheritedLibraries);
  const changes: Record<string, string | undefined> = {
    LD_PRELOAD: joinPreloads(foreign, libraries, environment),
    USE_FOREACTOR: 'yes',
    ...learnChanges(options),
  };
  if (widened.length > 0) changes.FOREACTOR_PLUGINS = widened.join(':');
  if (options.warmOnly) changes.FOREACTOR_SERVE = 'no';
  if (options.mount) changes.FOREACTOR_MOUNTS = joinMountChoices(options.mount, environment);
  for (const graph of graphs) {
    Object.assign(changes, changesFor(graph, choices));
    if (options.sqeAsync) changes[`SQE_ASYNC_FLAG_${graph.id}`] = 'yes';
    checkQueueHoldsDepth(graph, changes, environment);
  }
  return { graphs, changes, reversal: { LD_PRELOAD: foreign.join(':') || undefined, USE_FOREACTOR: undefined } };
}
