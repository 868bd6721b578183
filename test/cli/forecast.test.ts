import { expect, test } from 'vitest';
import { forecast } from '../../cli/machine/forecast.js';

const tally = (calls: number, eachMs: number) => ({ calls, wallMs: calls * eachMs, cpuMs: 0, waits: calls });
const cost = (aloneMs: number, togetherMs: number) => ({ alone: tally(20, aloneMs), together: tally(40, togetherMs) });
const NONE = { alone: tally(0, 0), together: tally(0, 0) };

/** As on s3fs: listings overlap four at a time, and the subdirectories of one directory are looked up in turn. */
const speedUpWith = (mostSiblings: number) =>
  forecast(
    {
      costs: { listings: cost(20, 5), directoryLookUps: cost(40, 40), lookUps: NONE, reads: NONE },
      counts: { listings: 1000, directoryLookUps: 1000, lookUps: 0, reads: 0 },
      mostSiblings,
      streamingMs: 0,
    },
    false,
  ).speedUp;

test('look-ups that wait for their siblings hold back a flat tree, and not a bushy one', () => {
  expect(speedUpWith(1000)).toBeCloseTo(60 / 40, 1);
  expect(speedUpWith(10)).toBeCloseTo(4, 0);
});
