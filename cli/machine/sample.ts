/**
 * Times a program's kinds of call on a small, random part of a tree, which is only read.
 *
 * A call warms the caches for the next one on the same name. So no name is timed twice: some go to calls that are made
 * one at a time, and others to calls that are made together. Each is timed before this code looks at it for itself.
 */
import { randomInt } from 'node:crypto';
import { lstatSync, readdirSync } from 'node:fs';
import { childOf, unlessItFails } from '../files.js';
import { CallKind, native, type Timing } from '../native/index.js';

/** Looking up a directory can cost far more than looking up a file, as on S3, so the two are kept apart. */
export type Kind = 'listings' | 'lookUps' | 'reads' | 'directoryLookUps';

export interface Tally {
  calls: number;
  wallMs: number;
  cpuMs: number;
  waits: number;
}

export interface Cost {
  readonly alone: Tally;
  readonly together: Tally;
}

export interface Sample {
  readonly costs: Record<Kind, Cost>;
  /** How many calls of each kind a program would make in as much of the tree as the sample shows. */
  readonly counts: Record<Kind, number>;
  /** The most subdirectories that one directory seems to have. */
  readonly mostSiblings: number;
  /** What it would take to read the files there past their starts. */
  readonly streamingMs: number;
  readonly largest?: { readonly path: Buffer; readonly sizeBytes: number };
}

interface Listing {
  readonly nameCount: number;
  /** The names that have not been looked up. */
  readonly names: Buffer[];
  /** How many of the others were directories. */
  directoryCount: number;
}

interface Name {
  readonly path: Buffer;
  readonly parent: Listing;
}

const DIRECTORIES = { alone: 6, together: 16 };
/** The library gets ahead through the levels of a tree too, so each of these has what the last one found. */
const MOST_WAVES = 2;
/** Where calls are quick and the tree is large, more rounds make the figures steadier and spoil little. */
const MOST_ROUNDS = 8;
const MORE_ROUNDS_MS = 500;
const PLENTY_LEFT = 3;
const NAMES_PER_DIRECTORY = 32;
const FILES = { alone: 16, together: 64 };
const THREADS = 64;
const THREADS_FOR = { alone: 1, together: THREADS };
const START_BYTES = 128 << 10;
const STREAM_BYTES = 4 << 20;
const LISTING_BYTES = 2 ** 30;

function takeAtRandom<T>(items: T[], count: number): T[] {
  return Array.from({ length: Math.min(count, items.length) }).flatMap(() => items.splice(randomInt(items.length), 1));
}

function emptyCost(): Cost {
  const empty = { calls: 0, wallMs: 0, cpuMs: 0, waits: 0 };
  return { alone: { ...empty }, together: { ...empty } };
}

function add(tally: Tally, calls: number, { wallMs, cpuMs, waits }: Timing, share = 1): void {
  tally.calls += calls;
  tally.wallMs += share * wallMs;
  tally.cpuMs += share * cpuMs;
  tally.waits += share * waits;
}

class Sampler implements Sample {
  readonly costs = { listings: emptyCost(), lookUps: emptyCost(), directoryLookUps: emptyCost(), reads: emptyCost() };
  readonly counts = { listings: 0, lookUps: 0, directoryLookUps: 0, reads: 0 };
  mostSiblings = 0;
  streamingMs = 0;
  readonly #device: number;
  readonly #unlisted: Buffer[] = [];
  readonly #listings: Listing[] = [];
  readonly #files: { path: Buffer; sizeBytes: number }[] = [];
  #rounds = 0;
  #listed = 0;
  #namesListed = 0;
  #namesSeen = 0;

  constructor(readonly root: Buffer) {
    this.#device = lstatSync(root).dev;
  }

  /** Each directory's names are looked up as a program would, straight after its listing. */
  walk(): void {
    // The root's own listing is not timed: the user's shell has most likely cached it.
    this.#lookUp(this.#takeNames([this.#list(this.root)]), 'alone');
    const deadlineMs = performance.now() + MORE_ROUNDS_MS;
    do this.#playRound();
    while (
      ++this.#rounds < MOST_ROUNDS &&
      performance.now() < deadlineMs &&
      this.#directoriesLeft() > PLENTY_LEFT * this.#listed
    );

    // The directories that were found but not listed are taken to be like those that were.
    const directories = this.#listed + this.#directoriesLeft();
    const scale = (1 + directories) / (1 + this.#listed) / this.#shareSeen();
    const { alone, together } = this.costs.lookUps;
    this.counts.listings = this.counts.directoryLookUps = directories;
    this.counts.lookUps = scale * (alone.calls + together.calls);
    this.counts.reads = scale * this.#files.length;
    const siblings = this.#listings.map(({ nameCount, names, directoryCount }) =>
      directoryCount > 0 ? (directoryCount * nameCount) / (nameCount - names.length) : 0,
    );
    this.mostSiblings = Math.min(Math.max(...siblings), directories);
  }

  get largest(): Sample['largest'] {
    return this.#files.toSorted((a, b) => a.sizeBytes - b.sizeBytes).at(-1);
  }

  read(): void {
    const unsampled = this.counts.reads / (this.#files.length || 1);
    const restBytes = this.#files.reduce((sum, { sizeBytes }) => sum + Math.max(sizeBytes - START_BYTES, 0), 0);
    const { largest } = this;
    const streamed = largest && largest.sizeBytes > 4 * START_BYTES ? largest : undefined;
    const paths = this.#files.filter((file) => file !== streamed || this.#files.length === 1).map(({ path }) => path);
    this.#time('reads', takeAtRandom(paths, Math.min(FILES.alone, Math.ceil(paths.length / 3))), 'alone');
    this.#time('reads', takeAtRandom(paths, this.#rounds * FILES.together), 'together');
    if (!streamed) return;
    const { wallMs, bytes } = native.timeCalls(CallKind.reads, [streamed.path], 1, STREAM_BYTES);
    this.streamingMs = bytes > 0 ? (unsampled * restBytes * wallMs) / bytes : 0;
  }

  #shareSeen(): number {
    return this.#namesSeen / this.#namesListed || 1;
  }

  /** Some are among the names that have not been looked up. */
  #directoriesLeft(): number {
    return (this.#listed + this.#unlisted.length) / this.#shareSeen() - this.#listed;
  }

  #playRound(): void {
    for (let n = 0; n < DIRECTORIES.alone; n++) this.#visit(1, 'alone');
    // This shows how look-ups overlap within one directory, and finds more to list.
    if (this.#unlisted.length < DIRECTORIES.together)
      this.#lookUp(this.#takeNames(this.#listings, THREADS), 'together');
    const goal = this.#listed + DIRECTORIES.together;
    for (let wave = 0; wave < MOST_WAVES; wave++) this.#visit(goal - this.#listed, 'together');
  }

  #time(kind: 'listings' | 'reads', paths: readonly Buffer[], way: keyof Cost): void {
    const mostBytes = kind === 'reads' ? START_BYTES : LISTING_BYTES;
    add(this.costs[kind][way], paths.length, native.timeCalls(CallKind[kind], paths, THREADS_FOR[way], mostBytes));
  }

  #visit(count: number, way: keyof Cost): void {
    const directories = takeAtRandom(this.#unlisted, count);
    this.#time('listings', directories, way);
    this.#listed += directories.length;
    this.#lookUp(this.#takeNames(directories.map((directory) => this.#list(directory))), way);
  }

  #list(directory: Buffer): Listing {
    const names = (unlessItFails(() => readdirSync(directory, 'buffer')) ?? []).map((name) => childOf(directory, name));
    this.#namesListed += names.length;
    const listing = { nameCount: names.length, names, directoryCount: 0 };
    this.#listings.push(listing);
    return listing;
  }

  #takeNames(listings: readonly Listing[], fromEach = NAMES_PER_DIRECTORY): Name[] {
    return listings.flatMap((parent) => takeAtRandom(parent.names, fromEach).map((path) => ({ path, parent })));
  }

  /** What a name is shows only afterwards, so a batch's time is shared out by what each kind costs alone. */
  #lookUp(names: readonly Name[], way: keyof Cost): void {
    for (const batch of way === 'alone' ? names.map((name) => [name]) : [names]) {
      const paths = batch.map(({ path }) => path);
      const timing = native.timeCalls(CallKind.lookUps, paths, THREADS_FOR[way], 0);
      const costs = batch.map((name) => this.costs[this.#examine(name)]);
      const weights = costs.map(({ alone }) => alone.wallMs / alone.calls || timing.wallMs / batch.length || 1);
      const allWeights = weights.reduce((sum, weight) => sum + weight, 0);
      for (const [index, cost] of costs.entries()) add(cost[way], 1, timing, (weights[index] ?? 0) / allWeights);
    }
  }

  #examine({ path, parent }: Name): 'lookUps' | 'directoryLookUps' {
    this.#namesSeen++;
    const found = unlessItFails(() => lstatSync(path));
    if (found?.dev !== this.#device) return 'lookUps';
    if (found.isFile()) this.#files.push({ path, sizeBytes: found.size });
    if (!found.isDirectory()) return 'lookUps';
    this.#unlisted.push(path);
    parent.directoryCount++;
    return 'directoryLookUps';
  }
}

export function sampleTree(directory: string, readsFiles: boolean): Sample {
  const sampler = new Sampler(Buffer.from(directory));
  sampler.walk();
  if (readsFiles) sampler.read();
  return sampler;
}
