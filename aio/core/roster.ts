/** An item's place in a roster, by which it leaves. */
export interface Place<T> {
  readonly item: T;
  older: Place<T> | undefined;
  newer: Place<T> | undefined;
}

/**
 * Items that come and go quickly. A Set would do, but once V8 has moved one to the old generation, its
 * discarded tables keep their items alive until the next full collection, and every scavenge takes many
 * milliseconds. Here nothing points to an item that has left.
 */
export class Roster<T> {
  size = 0;
  #newest: Place<T> | undefined;

  add(item: T): Place<T> {
    const place: Place<T> = { item, older: this.#newest, newer: undefined };
    if (this.#newest) this.#newest.newer = place;
    this.size++;
    return (this.#newest = place);
  }

  /** Once for each place. */
  remove(place: Place<T>): void {
    const { older, newer } = place;
    if (older) older.newer = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    place.older = place.newer = undefined;
    this.size--;
  }

  /** The order to cancel in: cancelling one then does not let the next in line start. */
  newestFirst(): T[] {
    const items: T[] = [];
    for (let place = this.#newest; place; place = place.older) items.push(place.item);
    return items;
  }
}
