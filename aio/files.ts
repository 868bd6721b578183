// Calls on open files.
import * as check from './core/check.js';
import type { Offset } from './core/check.js';
import { descriptorOf, type FileLike, Handle } from './core/descriptors.js';
import { wrongType, wrongValue } from './core/errors.js';
import { itself, type Request, request, type RequestOptions } from './core/request.js';
import { Loan } from './core/resource.js';
import type { Step } from './core/slots.js';
import { fileStep } from './core/steps.js';

type View = NodeJS.ArrayBufferView;

export interface TransferOptions extends RequestOptions {
  /** Where in the buffer. */
  offset?: number | null;
  length?: number | null;
  /** Where in the file. By default the file's own position, which then moves. */
  position?: Offset | null;
}

export interface ReadResult<T> {
  bytesRead: number;
  buffer: T;
}

export interface WriteResult<T> {
  bytesWritten: number;
  buffer: T;
}

type Range = [offset?: number | null, length?: number | null, position?: Offset | null, options?: RequestOptions];
export type ReadArguments<T> =
  [buffer: T, ...Range] | [buffer: T, options: TransferOptions] | [options?: TransferOptions & { buffer?: T }];
export type WriteArguments<T> = T extends string
  ? [text: T, position?: Offset | null, encoding?: BufferEncoding | null, options?: RequestOptions]
  : [buffer: T, ...Range] | [buffer: T, options: TransferOptions];

const DEFAULT_READ_BYTES = 16384;

function transferOptions([offset, length, position, options]: unknown[]): TransferOptions {
  if (typeof offset === 'object' && offset !== null) return offset;
  return { ...(options as RequestOptions), offset, length, position } as TransferOptions;
}

function transferStep<T>(
  syscall: 'read' | 'write',
  file: FileLike,
  buffer: unknown,
  options: TransferOptions,
  finish: (count: number) => T,
): Step<T> {
  const loan = new Loan(check.range(buffer, options.offset, options.length));
  const position = check.position('position', options.position);
  return {
    call: position < 0 ? `${syscall}_stream` : `p${syscall}64`,
    syscall,
    args: [descriptorOf(file, syscall), loan, loan.byteLength, position],
    finish,
  };
}

/** Takes the arguments of `FileHandle.read` in `fs/promises`, after the file. */
export function read<T extends View = Buffer>(file: FileLike, ...args: ReadArguments<T>): Request<ReadResult<T>> {
  const [first = {}, ...rest] = args as unknown[];
  const onlyOptions = typeof first === 'object' && !ArrayBuffer.isView(first) && rest.length === 0;
  const options: TransferOptions & { buffer?: T } = onlyOptions ? (first ?? {}) : transferOptions(rest);
  const buffer = (onlyOptions ? (options.buffer ?? Buffer.alloc(DEFAULT_READ_BYTES)) : first) as T;
  const finish = (bytesRead: number): ReadResult<T> => ({ __proto__: null, bytesRead, buffer }) as ReadResult<T>;
  return request(options, () => {
    if (!ArrayBuffer.isView(buffer)) throw wrongType('buffer', 'a Buffer, TypedArray or DataView', buffer);
    // As in Node, a read of nothing looks at neither the file nor the end of the buffer.
    const offset = check.integer('offset', options.offset ?? 0, 0, Number.MAX_SAFE_INTEGER);
    if ((options.length ?? buffer.byteLength - offset) === 0) return { call: 'nop', syscall: 'read', args: [], finish };
    if (buffer.byteLength === 0) throw wrongValue('buffer', 'large enough to read into', buffer);
    return transferStep('read', file, buffer, options, finish);
  });
}

/** Takes the arguments of `FileHandle.write` in `fs/promises`, after the file. */
export function write<T extends View | string>(file: FileLike, ...args: WriteArguments<T>): Request<WriteResult<T>>;
export function write(file: FileLike, buffer: unknown, ...rest: unknown[]): Request<WriteResult<unknown>> {
  const isText = typeof buffer === 'string';
  const options = transferOptions(isText ? [null, null, rest[0], rest[2]] : rest);
  return request(options, () => {
    const bytes = isText ? Buffer.from(buffer, (rest[1] ?? 'utf8') as BufferEncoding) : buffer;
    return transferStep('write', file, bytes, options, (bytesWritten) => ({ __proto__: null, bytesWritten, buffer }));
  });
}

/** Waits for the requests that use the file, and closes it. */
export async function close(file: FileLike & { close?(): Promise<void> }): Promise<void> {
  if (file instanceof Handle) return file.close();
  const descriptor = descriptorOf(file, 'close');
  // Another module's handle has to close itself, or it would do so again later.
  return descriptor.close(file.close?.bind(file));
}

/** Gives the new position. `whence` is one of the `SEEK_` constants. */
export function seek(file: FileLike, offset: Offset, whence = 0, options?: RequestOptions): Request<number> {
  return request(options, () => {
    const distance = check.offset('offset', offset, Number.MIN_SAFE_INTEGER);
    return { ...fileStep('lseek', file, distance, check.bits('whence', whence)), finish: itself };
  });
}

/**
 * Sends `length` bytes of `input`, from `offset` or else its own position, to `output`. Any two kinds
 * of file will do. Gives the number sent, which is less only at the end of the input.
 */
export function sendfile(
  output: FileLike,
  input: FileLike,
  offset: Offset | null,
  length: Offset,
  options?: RequestOptions,
): Request<number> {
  return request(options, () => ({
    call: 'send_file',
    syscall: 'sendfile',
    args: [
      descriptorOf(output, 'sendfile'),
      descriptorOf(input, 'sendfile'),
      check.position('offset', offset),
      check.offset('length', length),
    ],
    finish: itself,
  }));
}

/** Reads a range into the page cache. */
export function readahead(file: FileLike, offset: Offset, length: Offset, options?: RequestOptions): Request<void> {
  return request(options, () =>
    fileStep('readahead', file, check.offset('offset', offset), check.offset('length', length)),
  );
}

/** `fallocate`. The mode is 0 to reserve space, or made of the `FALLOC_FL_` constants. */
export function allocate(
  file: FileLike,
  mode: number,
  offset: Offset,
  length: Offset,
  options?: RequestOptions,
): Request<void> {
  return request(options, () =>
    fileStep(
      'fallocate',
      file,
      check.bits('mode', mode),
      check.offset('offset', offset),
      check.offset('length', length),
    ),
  );
}

function controlStep(syscall: 'fcntl' | 'ioctl', file: FileLike, command: number, argument: unknown): Step<number> {
  const code = check.bits('command', command);
  if (!ArrayBuffer.isView(argument)) {
    const value = check.offset('argument', argument, Number.MIN_SAFE_INTEGER);
    return { ...fileStep(syscall, file, code, value), finish: itself };
  }
  const struct = check.range(argument, 0, null);
  const input = Buffer.from(struct);
  return {
    call: `${syscall}_struct`,
    syscall,
    args: [descriptorOf(file, syscall), code],
    input,
    finish(result, outcome) {
      const changed = outcome.take(0);
      if (!changed.equals(input)) struct.set(changed);
      return result;
    },
  };
}

/** The argument is an integer, or a buffer that holds the command's struct and receives any changes to it. */
export function fcntl(
  file: FileLike,
  command: number,
  argument: Offset | View = 0,
  options?: RequestOptions,
): Request<number> {
  return request(options, () => controlStep('fcntl', file, command, argument));
}

/** The argument is as for `fcntl`. A buffer that is too small for the command gives EFAULT. */
export function ioctl(
  file: FileLike,
  command: number,
  argument: Offset | View = 0,
  options?: RequestOptions,
): Request<number> {
  return request(options, () => controlStep('ioctl', file, command, argument));
}
