import { wrongValue } from './errors.js';
import { SLOT_COUNT } from './slots.js';

const ENGINES = ['auto', 'io_uring', 'threads'] as const;
export type EngineName = (typeof ENGINES)[number];

export const RING_ENTRIES = 256;

/** One slot is kept for direct calls. */
export const MOST_OUTSTANDING = SLOT_COUNT - 1;

/** This thread's settings. aio/pool.ts documents and checks them. */
export const settings = {
  engine: undefined as EngineName | undefined,
  maxParallel: RING_ENTRIES,
  maxIdle: 4,
  idleTimeoutMs: 10_000,
  maxOutstanding: MOST_OUTSTANDING,
  maxPollReqs: Infinity,
  maxPollTimeMs: 2,
};

export function engineName(name: string, value: unknown): EngineName {
  const found = ENGINES.find((engine) => engine === value);
  if (!found) throw wrongValue(name, `one of ${ENGINES.join(', ')}`, value);
  return found;
}

export function chosenEngine(): EngineName {
  return (settings.engine ??= engineName('FOREACTOR_AIO_ENGINE', process.env.FOREACTOR_AIO_ENGINE || 'auto'));
}
