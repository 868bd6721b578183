// A tree's entries, with many directories being listed ahead of the consumer.
import { constants } from './constants.js';
import type { StatOptions, StatsOf } from './attributes.js';
import * as check from './core/check.js';
import { Descriptor } from './core/descriptors.js';
import { AbortError, errnoOf, hasCode, systemError, type SystemError, wrongValue } from './core/errors.js';
import { Detail, type EntryType, type Listing, listStep } from './core/listing.js';
import { locate, Location, type Path } from './core/paths.js';
import { checkOptions, itself, type Request, request } from './core/request.js';
import { Roster } from './core/roster.js';
import { ATTRIBUTES_LENGTH, statsDecoder, type StatsDecoder } from './core/stats.js';

type WalkEncoding = 'utf8' | 'buffer';

export interface WalkEntry<Attributes = StatsOf<false>, Text = string> {
  /** The root's path and the names below it. */
  path: Text;
  name: Text;
  type: EntryType;
  /** 1 for what is directly in the root. */
  depth: number;
  /** From `lstat`. */
  stats: Attributes;
}

type EntryOf<Wanted, Big extends boolean, E> = WalkEntry<
  Wanted extends false ? undefined : StatsOf<Big>,
  E extends 'buffer' ? Buffer : string
>;

export interface WalkOptions<
  Wanted extends boolean = boolean,
  Big extends boolean = boolean,
  E = WalkEncoding,
> extends StatOptions<Big> {
  /** False to leave the attributes out. */
  stats?: Wanted;
  encoding?: E;
  /** Whether to go into a directory. The directory itself is given either way. */
  descend?: (entry: EntryOf<Wanted, Big, E>) => boolean;
  /** Receives errors below the root, and the walk goes on. Without it the first one ends the walk. */
  onError?: (error: SystemError) => void;
}

type Entry = EntryOf<boolean, boolean, WalkEncoding>;

interface Directory {
  readonly location: Location;
  readonly depth: number;
}

interface Listed {
  readonly directory: Directory;
  readonly listing?: Listing;
  readonly error?: unknown;
}

const DIRECTORIES_AHEAD = 128;
const VANISHED = errnoOf('ENOENT');

class Walker {
  // A stack: going deep first keeps it short.
  readonly #unlisted: Directory[];
  readonly #underWay = new Roster<Request<Listing>>();
  readonly #listed: Listed[] = [];
  readonly #options: WalkOptions;
  readonly #encoding: WalkEncoding;
  readonly #decode: StatsDecoder | undefined;
  #wake: (() => void) | undefined;

  constructor(root: Location, options: WalkOptions) {
    checkOptions(options);
    for (const name of ['descend', 'onError'] as const) check.callable(name, options[name] ?? itself);
    const encoding = check.encoding(options.encoding, 'utf8');
    if (encoding !== 'utf8' && encoding !== 'buffer') throw wrongValue('encoding', "'utf8' or 'buffer'", encoding);
    const decode = statsDecoder(check.flag('bigint', options.bigint));
    this.#decode = check.flag('stats', options.stats, true) ? decode : undefined;
    this.#encoding = encoding;
    this.#options = options;
    this.#unlisted = [{ location: root, depth: 0 }];
  }

  /** The entries of one more directory, or undefined after the last. */
  async next(): Promise<Entry[] | undefined> {
    this.#listAhead();
    if (!this.#listed.length && this.#underWay.size) await new Promise<void>((resolve) => (this.#wake = resolve));
    const listed = this.#listed.shift();
    if (!listed) return undefined;

    const { directory, listing, error } = listed;
    if (!listing && (directory.depth === 0 || error instanceof AbortError)) throw error;
    if (!listing && !hasCode(error, 'ENOENT')) this.#report(error as SystemError);
    const entries = listing ? this.#entriesOf(directory, listing) : [];
    this.#listAhead();
    return entries;
  }

  stop(): void {
    for (const listing of this.#underWay.newestFirst()) listing.cancel();
  }

  #listAhead(): void {
    while (this.#underWay.size + this.#listed.length < DIRECTORIES_AHEAD) {
      const directory = this.#unlisted.pop();
      if (!directory) return;
      const detail = this.#decode ? Detail.attributes : Detail.types;
      const flags = directory.depth > 0 ? constants.O_NOFOLLOW : 0;
      const pending = request(this.#options, () => listStep(directory.location, detail, flags, itself));
      const place = this.#underWay.add(pending);
      const arrive = (listed: Listed): void => {
        this.#underWay.remove(place);
        this.#listed.push(listed);
        this.#wake?.();
        this.#wake = undefined;
      };
      pending.then(
        (listing) => arrive({ directory, listing }),
        (error: unknown) => arrive({ directory, error }),
      );
    }
  }

  #entriesOf({ location, depth }: Directory, listing: Listing): Entry[] {
    const nameAt = listing.namesAs(this.#encoding);
    const prefix = location.child('').toString();
    const entries: Entry[] = [];
    for (let index = 0; index < listing.length; index++) {
      const name = nameAt(index);
      const path = typeof name === 'string' ? prefix + name : location.child(name).name;
      const errno = listing.statError(index);
      if (errno) {
        if (errno !== VANISHED) this.#report(systemError(errno, { syscall: 'lstat', path }));
        continue;
      }
      const stats = this.#decode?.(listing.attributes, index * ATTRIBUTES_LENGTH);
      const entry = { path, name, type: listing.type(index), depth: depth + 1, stats };
      entries.push(entry);
      // The raw name is used, because one that is not UTF-8 does not survive as a string.
      if (entry.type === 'directory' && (this.#options.descend?.(entry) ?? true))
        this.#unlisted.push({ location: location.child(listing.rawName(index)), depth: depth + 1 });
    }
    return entries;
  }

  #report(error: SystemError): void {
    if (!this.#options.onError) throw error;
    this.#options.onError(error);
  }
}

/**
 * Gives everything below `root`, each directory before its contents and otherwise in no set order.
 * It follows no symbolic link but the root, and skips what vanishes on the way.
 *
 * @example
 * for await (const { path, stats } of walk('src')) console.log(path, stats.size);
 */
export function walk<Wanted extends boolean = true, Big extends boolean = false, E extends WalkEncoding = 'utf8'>(
  root: Path,
  options?: WalkOptions<Wanted, Big, E>,
): AsyncGenerator<EntryOf<Wanted, Big, E>, void>;
export async function* walk(root: Path, options: WalkOptions = {}): AsyncGenerator<Entry, void> {
  const location = locate(root, 'scandir');
  const walker = new Walker(location, options);
  const base = location.directory instanceof Descriptor ? location.directory : undefined;
  base?.hold();
  try {
    for (let entries; (entries = await walker.next());) {
      for (const entry of entries) {
        if (options.signal?.aborted) throw new AbortError(options.signal.reason);
        yield entry;
      }
    }
  } finally {
    walker.stop();
    base?.release();
  }
}
