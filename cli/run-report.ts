/** What `foreactor run --stats` says once the command has ended. */
import { adviceFor } from './advice.js';
import type { WriteBehindStats } from './behind/session.js';
import { graphsAskedFor, type Observation } from './explanation.js';
import { formatStats, formatWriteBehindStats, type GraphStats } from './stats.js';
import type { Target } from './target.js';
import { formatWaits, type Usage, type Wait } from './waits.js';

/** This is also what `--stats=FILE` holds. */
export interface RunReport {
  readonly graphs: readonly GraphStats[];
  readonly remarks: readonly string[];
  readonly wallMs: number;
  readonly waits: readonly Wait[];
  readonly advice: string | null;
  readonly writeBehind?: WriteBehindStats;
}

export function describeRun(
  observation: Observation,
  target: Target,
  plugins: readonly string[] | undefined,
  usage: Usage,
  writeBehind?: WriteBehindStats,
): RunReport {
  const [graphs, waits, { wallMs }] = [observation.stats(target), observation.waits(usage), usage];
  const stories = observation.stories(target, graphsAskedFor(target, plugins));
  const remarks = target.obstacle ? [] : stories.flatMap((story) => story.remarks());
  const isIdle = !writeBehind?.deferred && graphs.every(({ engine, preIssued }) => engine === 'none' && !preIssued);
  if (isIdle && stories.length === 0) remarks.push("foreactor: no graph woke; 'foreactor compare' says why");
  const advice = adviceFor(target, { wallMs, stats: graphs, waits }, writeBehind !== undefined) ?? null;
  return { graphs, remarks, wallMs, waits, advice, writeBehind };
}

export function formatRunReport({ graphs, remarks, wallMs, waits, advice, writeBehind }: RunReport): string {
  const tables = [
    graphs.length > 0 && formatStats(graphs),
    writeBehind && formatWriteBehindStats(writeBehind),
    formatWaits(waits, wallMs),
  ];
  return [tables.filter(Boolean).join('\n\n'), ...remarks, advice].filter(Boolean).join('\n');
}
