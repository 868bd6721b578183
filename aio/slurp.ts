// Reading whole files. Opening, reading and closing make one request.
import { constants as bufferConstants } from 'node:buffer';
import type { OpenMode } from 'node:fs';
import { constants } from './constants.js';
import { Batch, type BatchOptions } from './core/batch.js';
import * as check from './core/check.js';
import type { Encoding, Offset } from './core/check.js';
import { Descriptor, type FileLike } from './core/descriptors.js';
import { errnoOf, type SystemError } from './core/errors.js';
import { locateOrDescriptor, type Name, type Path } from './core/paths.js';
import { type Request, request, type RequestOptions } from './core/request.js';
import type { Argument, Outcome } from './core/slots.js';
import type { Decoded } from './names.js';

export interface LoadOptions<E extends Encoding = Encoding> extends RequestOptions {
  encoding?: E | null;
  flag?: OpenMode;
}

export interface SlurpOptions<E extends Encoding = Encoding> extends LoadOptions<E> {
  /** Where in the file to start. */
  offset?: Offset;
  /** The most bytes to read. */
  length?: Offset;
}

const FAILURES_OF_READING = (['EISDIR', 'EIO', 'EFBIG', 'ENOMEM', 'ESPIPE', 'EBADF', 'EAGAIN'] as const).map(errnoOf);

function failedCall(errno: number): string {
  return FAILURES_OF_READING.includes(errno) ? 'read' : 'open';
}

function readingArguments({ flag, offset, length }: SlurpOptions): Argument[] {
  return [
    flag === undefined ? constants.O_RDONLY : check.openFlags(flag),
    offset === undefined ? -1 : check.offset('offset', offset),
    length === undefined ? -1 : check.offset('length', length),
    bufferConstants.MAX_LENGTH,
  ];
}

/** Reads a file, or a range of it. An open file is read from its own position, unless there is an offset. */
export function slurp<E extends Encoding = 'buffer'>(
  source: Path | FileLike,
  given?: E | SlurpOptions<E> | null,
): Request<Decoded<E>> {
  const options = check.optionsOf<SlurpOptions>(given);
  return request(options, () => {
    const encoding = check.encoding(options.encoding, 'buffer');
    const found = locateOrDescriptor(source, 'read');
    const path = found instanceof Descriptor ? undefined : found;
    return {
      call: 'slurp',
      syscall: failedCall,
      args: [path?.directory ?? (found as Descriptor), path?.name ?? 0, ...readingArguments(options)],
      path,
      // Reading an open file may move its position or drain it, and a flag may create or truncate.
      pure: path !== undefined && options.flag === undefined,
      finish: (_, outcome) => check.decode(outcome.take(0), encoding) as Decoded<E>,
    };
  });
}

/** Reads a whole file, as `readFile` in `fs/promises` does. */
export const load: <E extends Encoding = 'buffer'>(
  source: Path | FileLike,
  options?: E | LoadOptions<E> | null,
) => Request<Decoded<E>> = slurp;

/** One request for many files, which are read in parallel. A file that fails has its error in its place. */
export function slurpMany<E extends Encoding = 'buffer'>(
  paths: readonly Name[],
  given?: E | (SlurpOptions<E> & BatchOptions) | null,
): Request<(Decoded<E> | SystemError)[]> {
  const options = check.optionsOf<SlurpOptions & BatchOptions>(given);
  return request(options, () => {
    const encoding = check.encoding(options.encoding, 'buffer');
    const batch = new Batch(paths, options, 'open');
    const finish = (_: number, outcome: Outcome): (Decoded<E> | SystemError)[] =>
      batch.results(outcome, failedCall, (index) => check.decode(outcome.take(1 + index), encoding) as Decoded<E>);
    const args = [batch.directory, 0, ...readingArguments(options)];
    return { call: 'slurp_many', syscall: 'open', args, input: batch.input, pure: options.flag === undefined, finish };
  });
}
