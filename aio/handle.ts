// Open files, with the methods of the handles in `fs/promises`.
import { AsyncResource } from 'node:async_hooks';
import * as fs from 'node:fs';
import type { CreateReadStreamOptions, CreateWriteStreamOptions } from 'node:fs/promises';
import { createInterface, type Interface } from 'node:readline';
import { ReadableStream } from 'node:stream/web';
import { callbackify } from 'node:util';
import { chmod, chown, stat, type StatOptions, type StatsOf, type Time, truncate, utime } from './attributes.js';
import { constants } from './constants.js';
import * as check from './core/check.js';
import type { Encoding, Offset } from './core/check.js';
import { descriptorOf, Handle } from './core/descriptors.js';
import { fileClosed, invalidState } from './core/errors.js';
import { openStep } from './core/opening.js';
import { locate, type Path, WorkingDirectory } from './core/paths.js';
import { composite, type Request, request, type RequestOptions } from './core/request.js';
import { fdatasync, fsync } from './durability.js';
import { read, type ReadArguments, type ReadResult, write, type WriteArguments, type WriteResult } from './files.js';
import type { Decoded } from './names.js';
import { load, type LoadOptions } from './slurp.js';
import { type Data, writeFile, type WriteFileOptions } from './writing.js';

type View = NodeJS.ArrayBufferView;

function bytesOf(buffers: readonly View[]): Uint8Array[] {
  return check.array('buffers', buffers).map((buffer) => check.range(buffer, 0, null));
}

const WEB_CHUNK_BYTES = 16384;

/** Node takes whatever is no position for the file's own. A bigint is one here. */
function positionOf(given: unknown): Offset | null {
  return (Number.isSafeInteger(given) || typeof given === 'bigint') && (given as Offset) >= 0
    ? (given as Offset)
    : null;
}

function withPosition(args: unknown[]): unknown[] {
  const [data, second, length, position, options] = args;
  if (typeof data === 'string') return [data, positionOf(second), length, position];
  if (typeof second !== 'object' || second === null) return [data, second, length, positionOf(position), options];
  return [data, { ...second, position: positionOf((second as { position?: unknown }).position) }];
}

export class FileHandle extends Handle {
  #resource: AsyncResource | undefined;
  #isStreaming = false;

  /** @internal */
  constructor(fd: number) {
    super(fd);
    // Node's may be passed around without its handle.
    this.close = this.close.bind(this);
  }

  getAsyncId(): number {
    return (this.#resource ??= new AsyncResource('FILEHANDLE')).asyncId();
  }

  read<T extends View = Buffer>(...args: ReadArguments<T>): Request<ReadResult<T>> {
    return this.#ifClosed('read') ?? read(this, ...args);
  }

  write<T extends View | string>(...args: WriteArguments<T>): Request<WriteResult<T>> {
    const [buffer] = args as unknown[];
    // Node looks no further than an empty buffer.
    if (this.fd >= 0 && ArrayBuffer.isView(buffer) && buffer.byteLength === 0)
      return composite(undefined, () => Promise.resolve({ __proto__: null, bytesWritten: 0, buffer: buffer as T }));
    return this.#ifClosed('write') ?? write<T>(this, ...(withPosition(args) as WriteArguments<T>));
  }

  // These two go through one buffer, so that each is still a single transfer.
  async readv<T extends readonly View[]>(buffers: T, position?: Offset | null): Promise<fs.ReadVResult<T>> {
    descriptorOf(this, 'readv');
    const parts = bytesOf(buffers);
    const room = Buffer.allocUnsafe(parts.reduce((sum, part) => sum + part.length, 0));
    const { bytesRead } = await read(this, room, { position: positionOf(position) });
    parts.reduce((start, part) => start + room.copy(part, 0, start, bytesRead), 0);
    return Object.assign(Object.create(null) as object, { bytesRead, buffers });
  }

  async writev<T extends readonly View[]>(buffers: T, position?: Offset | null): Promise<fs.WriteVResult<T>> {
    descriptorOf(this, 'writev');
    const { bytesWritten } = await write<Buffer>(this, Buffer.concat(bytesOf(buffers)), {
      position: positionOf(position),
    });
    return Object.assign(Object.create(null) as object, { bytesWritten, buffers });
  }

  readFile<E extends Encoding = 'buffer'>(options?: E | LoadOptions<E> | null): Request<Decoded<E>> {
    return this.#ifClosed('readFile') ?? load(this, options);
  }

  /** Writes all of the data at the file's own position. */
  writeFile(data: Data, options?: BufferEncoding | WriteFileOptions | null): Request<void> {
    return this.#ifClosed('writeFile') ?? writeFile(this, data, options);
  }

  appendFile(data: Data, options?: BufferEncoding | WriteFileOptions | null): Request<void> {
    return this.writeFile(data, options);
  }

  stat<Big extends boolean = false>(options?: StatOptions<Big>): Request<StatsOf<Big>> {
    return stat(this, options);
  }

  truncate(length?: Offset, options?: RequestOptions): Request<void> {
    return this.#ifClosed('ftruncate') ?? truncate(this, length, options);
  }

  chmod(mode: fs.Mode, options?: RequestOptions): Request<void> {
    return this.#ifClosed('fchmod') ?? chmod(this, mode, options);
  }

  chown(uid: number | null, gid: number | null, options?: RequestOptions): Request<void> {
    return this.#ifClosed('fchown') ?? chown(this, uid, gid, options);
  }

  utimes(atime: Time, mtime: Time, options?: RequestOptions): Request<void> {
    const meant = (time: Time): Time => (typeof time === 'number' && time < 0 ? 'now' : time);
    return this.#ifClosed('futimes') ?? utime(this, meant(atime), meant(mtime), options);
  }

  sync(options?: RequestOptions): Request<void> {
    return fsync(this, options);
  }

  datasync(options?: RequestOptions): Request<void> {
    return fdatasync(this, options);
  }

  createReadStream(options?: CreateReadStreamOptions): fs.ReadStream {
    return this.#closingToo(
      fs.createReadStream('', { ...options, ...this.#forStreams(), encoding: options?.encoding ?? undefined }),
    );
  }

  createWriteStream(options?: CreateWriteStreamOptions): fs.WriteStream {
    return this.#closingToo(
      fs.createWriteStream('', { ...options, ...this.#forStreams(), encoding: options?.encoding ?? undefined }),
    );
  }

  readLines(options?: CreateReadStreamOptions): Interface {
    return createInterface({ input: this.createReadStream(options), crlfDelay: Infinity });
  }

  readableWebStream({ autoClose = false }: { autoClose?: boolean; type?: 'bytes' } = {}): ReadableStream<Uint8Array> {
    if (this.fd < 0) throw invalidState('The FileHandle is closed');
    if (this.#isStreaming) throw invalidState('The FileHandle is locked');
    this.#isStreaming = true;
    const end = async (): Promise<void> => (autoClose ? this.close() : undefined);
    return new ReadableStream({
      type: 'bytes',
      autoAllocateChunkSize: WEB_CHUNK_BYTES,
      pull: async (controller) => {
        // Node's types say that there is never a request, but with that size there always is.
        const wish = controller.byobRequest as unknown as { view: Uint8Array; respond(count: number): void };
        const count = this.fd < 0 ? 0 : (await this.read(wish.view)).bytesRead;
        if (count === 0) await end().then(() => controller.close());
        wish.respond(count);
      },
      cancel: end,
    });
  }

  /** Node looks at the handle before the arguments, and names its own function in the error. */
  #ifClosed(name: string): Request<never> | undefined {
    return this.fd < 0 ? composite(undefined, () => Promise.reject(fileClosed(name))) : undefined;
  }

  #closingToo<Stream extends fs.ReadStream | fs.WriteStream>(stream: Stream): Stream {
    const close = (): void => stream.close();
    this.once('close', close);
    (stream as NodeJS.EventEmitter).once('close', () => this.off('close', close));
    return stream;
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
