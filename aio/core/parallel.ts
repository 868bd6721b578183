/** How many tasks may run beside those that would run anyway. One budget can serve nested loops. */
export interface Budget {
  spare: number;
}

/**
 * Visits every item, in parallel as far as the budget allows. After a failure it starts no more, and
 * throws once those under way have ended, so that nothing is still at work when the caller cleans up.
 */
export async function visitAll<T>(
  items: readonly T[],
  budget: Budget,
  visit: (item: T) => Promise<unknown>,
): Promise<void> {
  const failures: unknown[] = [];
  const lanes: Promise<void>[] = [];
  let next = 0;

  async function work(): Promise<void> {
    while (next < items.length && failures.length === 0) {
      const visited = visit(items[next++] as T);
      if (budget.spare > 0 && next < items.length) {
        budget.spare--;
        lanes.push(work().finally(() => budget.spare++));
      }
      await visited.catch((error: unknown) => failures.push(error));
    }
  }

  await work();
  while (lanes.length) await lanes.pop();
  if (failures.length) throw failures[0];
}
