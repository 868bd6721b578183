export interface Spread {
  readonly median: number;
  readonly least: number;
  readonly most: number;
}

function spreadWith(values: readonly number[], between: (low: number, high: number) => number): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (index: number): number => sorted[index] ?? NaN;
  const middle = (sorted.length - 1) / 2;
  const [low, high] = [at(Math.floor(middle)), at(Math.ceil(middle))];
  return { median: low === high ? low : between(low, high), least: at(0), most: at(sorted.length - 1) };
}

export function spreadOf(values: readonly number[]): Spread {
  return spreadWith(values, (low, high) => (low + high) / 2);
}

/** Twice as fast and twice as slow must cancel, so the middle of two ratios is their geometric mean. */
export function spreadOfRatios(ratios: readonly number[]): Spread {
  return spreadWith(ratios, (low, high) => Math.sqrt(low * high));
}

export function median(values: readonly number[]): number {
  return spreadOf(values).median;
}
