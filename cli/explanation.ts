/** What became of a graph, for `--stats` and `verify`: why a run ended, and why nothing was issued. */
import { writeFileSync } from 'node:fs';
import type { Manifest } from '../plugins/compiler/manifest.js';
import { findGraph } from './graphs.js';
import type { Changes } from './launch/environment.js';
import { formatAt, type Note, type NoteKind, readNotes } from './notes.js';
import { createStatsFile, type GraphStats, readStats } from './stats.js';
import type { Target } from './target.js';
import { readWaits, type Usage, type Wait } from './waits.js';

export function count(n: number, noun: string): string {
  return `${n} ${noun}${n === 1 ? '' : 's'}`;
}

/** The user's own, and the built-in ones that `--plugin` names. */
export function graphsAskedFor({ graphs }: Target, plugins: readonly string[] = []): Manifest[] {
  return graphs.filter((graph) => graph.idPlace !== undefined || plugins.some((name) => findGraph([graph], name)));
}

/** What the program must do for a graph to start. */
const EVENTS: Record<Exclude<Manifest['trigger'], 'function'>, string> = {
  list: 'turn to an entry of a directory that it had listed',
  start: 'turn to a file that the graph names from its arguments',
  read: 'read a regular file at even steps',
  names: 'turn to a file that is named in something that it had read',
  open: "open the file in 'path', and then turn to one that the graph names",
  mirror: 'go through a tree by the names of another',
  each: 'turn to the same path under several entries of a directory',
  seek: "pread here and there in a file that starts with 'header'",
  recording: 'repeat the calls of a recording, with --learn',
};

/** One graph's part in a run of the command. */
export class Story {
  constructor(
    readonly graph: Manifest,
    /** Nothing if every counter is 0. */
    readonly stats: GraphStats | undefined,
    private readonly notes: readonly Note[],
    /** As DEPTH_n. */
    private readonly depth: string | undefined,
  ) {}

  #first(kind: NoteKind): Note | undefined {
    return this.notes.find((note) => note.kind === kind && note.id === this.graph.id);
  }

  #say(predicate: string, place?: Note, ...details: string[]): string {
    return formatAt(place, `${this.graph.name} ${predicate}`, ...details);
  }

  whyNeverRan(): string | undefined {
    const { graph, stats } = this;
    // A dormant graph for an event is shown calls, and starts no run.
    if (stats?.runs || (stats?.seen && !this.depth)) return undefined;
    if (this.depth === '0') return this.#say('never ran, since its depth is 0');
    const only = graph.programs.length > 0 ? [`It applies only to programs named ${graph.programs.join(', ')}.`] : [];
    if (graph.trigger !== 'function') {
      return this.#say(`never ran: the program did not ${EVENTS[graph.trigger]}`, undefined, ...only);
    }
    const cause = graph.isOnTrust
      ? "It was built with no binary to look in. If the function is called inside its own, name that in 'binary', or build with --program."
      : 'It was not called, or its calls were inlined, or they are in another binary than the plugin was built for.';
    const causes = graph.obstacle ? [graph.obstacle] : [cause, ...only];
    return this.#say(`never ran: no call of ${graph.wraps[0]} came through it`, undefined, ...causes);
  }

  whyEnded(): string | undefined {
    const fault = this.#first('fault');
    const times = (this.stats?.faults ?? 0) > 1 ? ` ${this.stats?.faults} times, first` : '';
    return fault && this.#say(`was cut short${times} since ${fault.text}`, fault);
  }

  whyNoMatch(): string | undefined {
    const { stats } = this;
    if (!stats?.runs || stats.matched > 0) return undefined;
    const [predicted, actual] = [this.#first('predicted'), this.#first('unforeseen')];
    const own = actual ? [`the program's first: ${actual.text}`] : [];
    if (stats.predicted === 0) return this.#say(`predicted no call in ${count(stats.runs, 'run')}`, undefined, ...own);
    const summary = `predicted ${count(stats.predicted, 'call')}, and the program made none of them`;
    return this.#say(summary, predicted, ...(predicted ? [`the graph's first:   ${predicted.text}`] : []), ...own);
  }

  whatWasSkipped(): string | undefined {
    const skipped = this.#first('skipped');
    const summary = `predicted ${count(this.stats?.skipped ?? 0, 'call')} that the program passed over`;
    return skipped && this.#say(summary, skipped, `the first: ${skipped.text}`);
  }

  whyNoHelpers(): string | undefined {
    const { graph, stats, depth } = this;
    if (stats?.engine !== 'none') return undefined;
    if (depth) return this.#say('could start no helper threads: see the limits on tasks and memory');
    const remedy = `To see it work, use cold storage, or --depth ${graph.name}=32.`;
    return this.#say("stayed dormant, since the program's calls did not wait for storage", undefined, remedy);
  }

  #whyNoneWasIssued(): string {
    const causes = [
      "A graph cannot get ahead if each call needs the last one's result, or if its file is a pipe or a device.",
      ...(this.graph.serve ? [] : ["Side effects are issued only with 'serve: true'."]),
    ];
    return this.#say('predicted rightly, but could issue nothing early', undefined, ...causes);
  }

  /** All that a reader of the counters might wonder at. */
  remarks(): string[] {
    const { stats } = this;
    const never = this.whyNeverRan();
    if (never || !stats) return never ? [never] : [];
    const ending = this.whyEnded();
    const idle = () => (ending ? undefined : (this.whyNoMatch() ?? this.#whyNoneWasIssued()));
    const waste = () => (stats.predicted > 0 ? (this.whyNoMatch() ?? this.whatWasSkipped()) : undefined);
    return [
      ending,
      stats.preIssued === 0 ? (this.whyNoHelpers() ?? idle()) : waste(),
      this.#first('rested') && this.#say('rested, since the program was no faster for its early calls'),
    ].filter((remark) => typeof remark === 'string');
  }
}

/** The files in which the shim counts and explains. */
export class Observation {
  readonly changes: Changes;

  constructor(private readonly scratch: string) {
    createStatsFile(`${scratch}/stats`);
    writeFileSync(`${scratch}/notes`, '');
    this.changes = { FOREACTOR_STATS: `${scratch}/stats`, FOREACTOR_NOTES: `${scratch}/notes` };
  }

  stats({ graphs }: Target): GraphStats[] {
    return readStats(`${this.scratch}/stats`, graphs);
  }

  waits(usage: Usage): Wait[] {
    return readWaits(`${this.scratch}/stats`, usage);
  }

  stories(target: Target, graphs: readonly Manifest[]): Story[] {
    const [stats, notes] = [this.stats(target), readNotes(`${this.scratch}/notes`)];
    return graphs.map((graph) => {
      const own = stats.find(({ id }) => id === graph.id);
      return new Story(graph, own, notes, target.environment.get(`DEPTH_${graph.id}`));
    });
  }
}
