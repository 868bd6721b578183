/** From the cost of each kind of call to the speed-up of a walk. */
import type { Cost, Kind, Sample } from './sample.js';

export interface Forecast {
  readonly speedUp: number;
  /** How long a call that waited did so, on average; 0 if none did. */
  readonly waitMs: number;
}

/** Handing a call to another thread costs about as much as a shorter wait does. A local SSD answers within this. */
export const LEAST_USEFUL_WAIT_MS = 0.25;
/** For the library to wake and start its threads, which shows on a small tree. */
const START_MS = 10;
/** The program still makes each call itself, from the cache, and does something with the result. */
const OWN_CALL_MS = 0.005;

function aloneMs({ alone }: Cost): number {
  return alone.wallMs / alone.calls;
}

/**
 * What a call costs while many are kept in flight. A batch leaves the storage half idle for as long as its last calls
 * take, which a steady flow does not.
 */
function flowingMs(cost: Cost): number {
  const { together } = cost;
  if (together.calls < 2) return aloneMs(cost);
  return (
    OWN_CALL_MS + Math.max(together.wallMs - aloneMs(cost) / 2, together.wallMs / 2, together.cpuMs) / together.calls
  );
}

/**
 * Some file systems, such as s3fs, look up the subdirectories of one directory in turn, and a sample has many such
 * siblings. In a whole walk those of different directories overlap, as listings do, but the widest keeps its pace.
 */
function withSiblingsApart(flowingTreeMs: number, { costs, counts, mostSiblings }: Sample): number {
  const { listings, directoryLookUps } = costs;
  if (listings.together.calls < 2 || directoryLookUps.alone.calls === 0) return flowingTreeMs;
  const overlap = aloneMs(listings) / (listings.together.wallMs / listings.together.calls);
  const siblingMs = flowingMs(directoryLookUps);
  const savedMs = counts.directoryLookUps * Math.max(siblingMs - aloneMs(directoryLookUps) / overlap, 0);
  return Math.max(flowingTreeMs - savedMs, mostSiblings * siblingMs);
}

/** For work that is all of one kind. */
export function forecastOf({ alone, together }: Cost): Forecast {
  const waitMs = alone.waits && alone.wallMs / alone.calls;
  const speedUp = alone.wallMs / alone.calls / (together.wallMs / together.calls);
  return { speedUp: waitMs < LEAST_USEFUL_WAIT_MS ? 1 : Math.max(speedUp, 1), waitMs };
}

export function forecast(sample: Sample, readsFiles: boolean, largeSpeedUp = 1): Forecast {
  const { costs, counts, streamingMs } = sample;
  const kinds: Kind[] = ['listings', 'directoryLookUps', 'lookUps'];
  if (readsFiles) kinds.push('reads');
  const measured = kinds.filter((kind) => costs[kind].alone.calls > 0);
  const overTree = (perCall: (cost: Cost) => number): number =>
    measured.reduce((sum, kind) => sum + counts[kind] * perCall(costs[kind]), 0);

  const waits = overTree(({ alone }) => alone.waits / alone.calls);
  const waitingMs = overTree(({ alone }) => (alone.waits ? (alone.wallMs - alone.cpuMs) / alone.calls : 0));
  const waitMs = waits > 0 ? waitingMs / waits : 0;
  if (waitMs < LEAST_USEFUL_WAIT_MS) return { speedUp: 1, waitMs };

  const largeMs = readsFiles ? streamingMs : 0;
  const plainMs = largeMs + overTree(aloneMs);
  const earlyMs = largeMs / largeSpeedUp + START_MS + withSiblingsApart(overTree(flowingMs), sample);
  return { speedUp: Math.max(plainMs / earlyMs, 1), waitMs };
}
