// Open files, with the methods of the handles in `fs/promises`.
import * as fs from 'node:fs';
import type { CreateReadStreamOptions, CreateWriteStreamOptions } from 'node:fs/promises';
import { createInterface, type Interface } from 'node:readline';
import { Readable } from 'node:stream';
import type { ReadableStream } from 'node:stream/web';
import { callbackify } from 'node:util';
import { chmod, chown, stat, type StatOptions, type StatsOf, type Time, truncate, utime } from './attributes.js';
import { constants } from './constants.js';
import * as check from './core/check.js';
import type { Encoding, Offset } from './core/check.js';
import { descriptorOf, Handle } from './core/descriptors.js';
import { wrongType } from './core/errors.js';
import { openStep } from './core/opening.js';
import { locate, type Path, WorkingDirectory } from './core/paths.js';
import { composite, type Request, request, type RequestOptions } from './core/request.js';
import { fdatasync, fsync } from './durability.js';
import { read, type ReadArguments, type ReadResult, write, type WriteArguments, type WriteResult } from './files.js';
import type { Decoded } from './names.js';
import { load, type LoadOptions } from './slurp.js';

type View = NodeJS.ArrayBufferView;
type Chunk = string | View;
type Data = Chunk | Iterable<Chunk> | AsyncIterable<Chunk>;

export interface WriteFileOptions extends RequestOptions {
  encoding?: BufferEncoding | null;
}

function bytesOf(buffers: readonly View[]): Uint8Array[] {
  return check.array('buffers', buffers).map((buffer) => check.range(buffer, 0, null));
}

export class FileHandle extends Handle {
  read<T extends View = Buffer>(...args: ReadArguments<T>): Request<ReadResult<T>> {
    return read(this, ...args);
  }

  write<T extends View | string>(...args: WriteArguments<T>): Request<WriteResult<T>> {
    return write<T>(this, ...args);
  }

  // These two go through one buffer, so that each is still a single transfer.
  async readv<T extends readonly View[]>(buffers: T, position?: Offset | null): Promise<fs.ReadVResult<T>> {
    const parts = bytesOf(buffers);
    const room = Buffer.allocUnsafe(parts.reduce((sum, part) => sum + part.length, 0));
    const { bytesRead } = await read(this, room, { position });
    parts.reduce((start, part) => start + room.copy(part, 0, start, bytesRead), 0);
    return { bytesRead, buffers };
  }

  async writev<T extends readonly View[]>(buffers: T, position?: Offset | null): Promise<fs.WriteVResult<T>> {
    const { bytesWritten } = await write<Buffer>(this, Buffer.concat(bytesOf(buffers)), { position });
    return { bytesWritten, buffers };
  }

  readFile<E extends Encoding = 'buffer'>(options?: E | LoadOptions<E> | null): Request<Decoded<E>> {
    return load(this, options);
  }

  /** Writes all of the data at the file's own position. */
  writeFile(data: Data, given?: BufferEncoding | WriteFileOptions | null): Request<void> {
    const options = check.optionsOf<WriteFileOptions>(given);
    return composite(options, async (scope) => {
      const chunks = typeof data === 'string' || ArrayBuffer.isView(data) ? [data] : data;
      if (!(Symbol.iterator in Object(chunks) || Symbol.asyncIterator in Object(chunks)))
        throw wrongType('data', 'a string, a buffer or an iterable of them', data);
      const file = scope.hold(descriptorOf(this, 'write'));
      for await (const chunk of chunks) {
        let rest =
          typeof chunk === 'string' ? Buffer.from(chunk, options.encoding ?? 'utf8') : check.range(chunk, 0, null);
        while (rest.length) rest = rest.subarray((await write<Uint8Array>(file, rest, scope)).bytesWritten);
      }
    });
  }

  appendFile(data: Data, options?: BufferEncoding | WriteFileOptions | null): Request<void> {
    return this.writeFile(data, options);
  }

  stat<Big extends boolean = false>(options?: StatOptions<Big>): Request<StatsOf<Big>> {
    return stat(this, options);
  }

  truncate(length?: Offset, options?: RequestOptions): Request<void> {
    return truncate(this, length, options);
  }

  chmod(mode: fs.Mode, options?: RequestOptions): Request<void> {
    return chmod(this, mode, options);
  }

  chown(uid: number | null, gid: number | null, options?: RequestOptions): Request<void> {
    return chown(this, uid, gid, options);
  }

  utimes(atime: Time, mtime: Time, options?: RequestOptions): Request<void> {
    return utime(this, atime, mtime, options);
  }

  sync(options?: RequestOptions): Request<void> {
    return fsync(this, options);
  }

  datasync(options?: RequestOptions): Request<void> {
    return fdatasync(this, options);
  }

  createReadStream(options?: CreateReadStreamOptions): fs.ReadStream {
    return fs.createReadStream('', { ...options, ...this.#forStreams(), encoding: options?.encoding ?? undefined });
  }

  createWriteStream(options?: CreateWriteStreamOptions): fs.WriteStream {
    return fs.createWriteStream('', { ...options, ...this.#forStreams(), encoding: options?.encoding ?? undefined });
  }

  readLines(options?: CreateReadStreamOptions): Interface {
    return createInterface({ input: this.createReadStream(options), crlfDelay: Infinity });
  }

  readableWebStream(): ReadableStream {
    return Readable.toWeb(this.createReadStream({ autoClose: false }));
  }

  /** Makes Node's streams do their work through this handle. */
  #forStreams(): { fd: number; fs: Record<'read' | 'write' | 'fsync' | 'close', (...args: never[]) => void> } {
    type Range = [fd: number, buffer: Buffer, offset: number, length: number, position: number | undefined];
    type Done = (error: Error | null, count?: number, buffer?: Buffer) => void;
    const withCallback =
      (transfer: (...range: Range) => Promise<number>) =>
      (...[fd, buffer, offset, length, position, done]: [...Range, Done]): void =>
        callbackify(() => transfer(fd, buffer, offset, length, position))((error, count) => done(error, count, buffer));
    return {
      fd: descriptorOf(this, 'open').fd,
      fs: {
        read: withCallback(async (_, ...range) => (await read(this, ...range)).bytesRead),
        write: withCallback(async (_, ...range) => (await write<Buffer>(this, ...range)).bytesWritten),
        fsync: (_: number, done: Done) => callbackify(() => this.sync())(done),
        close: (_: number, done: Done) => callbackify(() => this.close())(done),
      },
    };
  }
}

/** Takes the arguments of `open` in `fs/promises`. */
export function open(
  path: Path,
  flags?: fs.OpenMode | null,
  mode?: fs.Mode | null,
  options?: RequestOptions,
): Request<FileHandle> {
  return request(options, () =>
    openStep(locate(path, 'open'), check.openFlags(flags ?? 'r'), check.mode(mode ?? 0o666), FileHandle),
  );
}

/**
 * Opens a directory for paths to be relative to.
 *
 * @example
 * await using logs = await wd('/var/log');
 * await stat([logs, 'syslog']);
 */
export function wd(path: Path, options?: RequestOptions): Request<WorkingDirectory> {
  const flags = constants.O_PATH | constants.O_DIRECTORY;
  return request(options, () => openStep(locate(path, 'open'), flags, 0, WorkingDirectory));
}
