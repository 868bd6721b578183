/**
 * A spool is a private folder on a local disk, which holds all that a command has been told is done and is not yet.
 *
 *   journal   lines of JSON. The first has the format's version. A later line for an id replaces an earlier one, and
 *             one with no change strikes it out. Each is written before the program is answered.
 *   1, 2 ...  the bytes of the new file that has that id
 *   socket, used, stop, stopped, failed    see shim/behind/client.c
 */
import * as fs from 'node:fs';
import { basename, resolve } from 'node:path';
import { causeOf, Failure } from '../errors.js';
import { unlessItFails } from '../files.js';
import { native } from '../native/index.js';
import type { Change } from './changes.js';

const VERSION = 1;
/** The path of a socket has at most 107 bytes. */
const LONGEST_FOLDER_BYTES = 100;
const MOST_STALE_LINES = 50_000;

interface Heading {
  readonly version: number;
  readonly command: string;
  readonly started: string;
  /** Those that the command has used. */
  readonly mountPoints: string[];
}

interface Entry {
  readonly id: number;
  readonly change?: Change;
  readonly failure?: string;
}

const encode = (line: Heading | Entry): string =>
  `${JSON.stringify(line, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value))}\n`;
const decode = (line: string): unknown =>
  JSON.parse(line, (key, value: unknown) => (key.endsWith('Ns') && typeof value === 'string' ? BigInt(value) : value));

/** /var/tmp is local where a home may not be, and outlasts a reboot. */
export function spoolHome(): string {
  return resolve(process.env.FOREACTOR_SPOOLS || `/var/tmp/foreactor-spools-${process.geteuid?.()}`);
}

/** Whoever can write to a spool chooses what a retry does. */
function checkPrivate(folder: string): void {
  const status = fs.lstatSync(folder);
  if (!status.isDirectory() || status.uid !== process.geteuid?.() || status.mode & 0o077) {
    throw new Error(`${folder} is not a folder that only you can use`);
  }
}

export class Spool {
  /** What is still to be done, in the order in which it was accepted. */
  readonly entries = new Map<number, Entry & { change: Change }>();
  #journal: number | undefined;
  #lines = 0;
  #isUsed = false;

  private constructor(
    readonly folder: string,
    readonly heading: Heading,
  ) {}

  static create(command: string): Spool {
    const home = spoolHome();
    fs.mkdirSync(home, { recursive: true, mode: 0o700 });
    checkPrivate(home);
    const folder = fs.mkdtempSync(`${fs.realpathSync(home)}/`);
    const spool = new Spool(folder, { version: VERSION, command, started: new Date().toISOString(), mountPoints: [] });
    try {
      if (Buffer.byteLength(folder) > LONGEST_FOLDER_BYTES) throw new Error('its path is too long');
      fs.writeFileSync(spool.pathOf(0), '', { mode: 0o600 });
      if (native.isOpenAnywhere(spool.pathOf(0)) !== 0) throw new Error('its file system grants no leases');
      spool.rewrite();
      return spool;
    } catch (error) {
      spool.remove();
      throw error;
    }
  }

  static read(folder: string): Spool {
    try {
      checkPrivate(folder);
      // What follows the last newline was cut short, and so was never accepted.
      const [first = '', ...lines] = fs.readFileSync(`${folder}/journal`, 'utf8').split('\n').slice(0, -1);
      const spool = new Spool(folder, decode(first) as Heading);
      const { version } = spool.heading;
      if (version !== VERSION)
        throw new Error(`its format has version ${version}, and this foreactor reads ${VERSION}`);
      for (const line of lines) spool.#take(decode(line) as Entry);
      return spool;
    } catch (error) {
      throw new Failure(`cannot read the spool ${folder}: ${causeOf(error)}`);
    }
  }

  /** The folders of those whose writer has ended. A writer keeps its journal open. */
  static left(): string[] {
    const folders = (unlessItFails(() => fs.readdirSync(spoolHome())) ?? []).map((name) => `${spoolHome()}/${name}`);
    return folders.filter((folder) => native.isOpenAnywhere(`${folder}/journal`) === 0);
  }

  get name(): string {
    return basename(this.folder);
  }

  pathOf(name: number | string): string {
    return `${this.folder}/${name}`;
  }

  /** Throws if it cannot be written, and then nothing has changed. */
  record(id: number, change?: Change, failure?: string): void {
    if (!this.#isUsed) fs.writeFileSync(this.pathOf('used'), '', { mode: 0o600 });
    this.#isUsed = true;
    if (this.#journal === undefined || this.#lines > this.entries.size + MOST_STALE_LINES) this.rewrite();
    try {
      fs.writeFileSync(this.#journal ?? -1, encode({ id, change, failure }));
    } catch (error) {
      this.#lines = Infinity; // part of a line may be there
      throw error;
    }
    this.#lines++;
    this.#take({ id, change, failure });
  }

  /** The journal comes first, so that it never names a file that has gone. If it cannot be told, the file stays. */
  strikeOut(id: number): void {
    const change = this.entries.get(id)?.change;
    unlessItFails(() => {
      this.record(id);
      if (change?.call === 'create') fs.unlinkSync(this.pathOf(id));
    });
    this.entries.delete(id);
  }

  /** Leaves only what is still to be done, and keeps the journal open from then on. */
  rewrite(): void {
    const journal = fs.openSync(this.pathOf('journal.new'), 'w', 0o600);
    try {
      fs.writeFileSync(journal, [this.heading, ...this.entries.values()].map(encode).join(''));
      fs.renameSync(this.pathOf('journal.new'), this.pathOf('journal'));
    } catch (error) {
      fs.closeSync(journal);
      throw error;
    }
    if (this.#journal !== undefined) fs.closeSync(this.#journal);
    this.#journal = journal;
    this.#lines = this.entries.size;
  }

  /** It reaches the journal with the next change. */
  noteMountPoint(point: string): void {
    if (this.heading.mountPoints.includes(point)) return;
    this.heading.mountPoints.push(point);
    this.#lines = Infinity;
  }

  /** A sign for clients that cannot ask. */
  mark(name: 'stopped' | 'failed'): void {
    unlessItFails(() => fs.writeFileSync(this.pathOf(name), '', { mode: 0o600 }));
  }

  freeBytes(): number {
    const { bavail, bsize } = fs.statfsSync(this.folder);
    return bavail * bsize;
  }

  remove(): void {
    fs.rmSync(this.pathOf('journal'), { force: true });
    fs.rmSync(this.folder, { recursive: true, force: true, maxRetries: 2 });
  }

  #take({ id, change, failure }: Entry): void {
    if (change) this.entries.set(id, { id, change, failure });
    else this.entries.delete(id);
  }
}
