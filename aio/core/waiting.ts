export const LOWEST_PRIORITY = -4;
export const HIGHEST_PRIORITY = 4;

interface Place<T> {
  readonly item: T;
  next?: Place<T>;
}

/** Gives out the highest priority first, then the oldest. Every operation takes constant time. */
export class WaitingLine<T extends { readonly priority: number }> {
  length = 0;
  readonly #levels: { first?: Place<T>; last?: Place<T> }[] = [];
  readonly #deleted = new WeakSet<T>();

  push(item: T): void {
    const level = (this.#levels[HIGHEST_PRIORITY - item.priority] ??= {});
    const place = { item, next: undefined };
    if (level.last) level.last.next = place;
    else level.first = place;
    level.last = place;
    this.length++;
  }

  /** The item must be in the line. */
  delete(item: T): void {
    this.#deleted.add(item);
    if (--this.length === 0) this.#levels.length = 0;
  }

  shift(): T | undefined {
    for (let index = 0; this.length && index < this.#levels.length; index++) {
      const level = this.#levels[index];
      while (level?.first) {
        const { item, next } = level.first;
        // A dead place in the old generation would otherwise keep all later ones alive through every scavenge.
        level.first.next = undefined;
        level.first = next;
        if (!next) level.last = undefined;
        if (this.#deleted.has(item)) continue;
        this.length--;
        return item;
      }
    }
    return undefined;
  }
}
