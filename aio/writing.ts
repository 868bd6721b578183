// Writing a whole file.
import type { Mode, OpenMode } from 'node:fs';
import * as check from './core/check.js';
import { Descriptor, type FileLike } from './core/descriptors.js';
import { wrongType } from './core/errors.js';
import { withOpen } from './core/opening.js';
import { locateOrDescriptor, type Path } from './core/paths.js';
import { composite, type Request, type RequestOptions, type Scope } from './core/request.js';
import { fsync } from './durability.js';
import { write } from './files.js';

type Chunk = string | NodeJS.ArrayBufferView;
export type Data = Chunk | Iterable<Chunk> | AsyncIterable<Chunk>;

export interface WriteFileOptions extends RequestOptions {
  encoding?: BufferEncoding | null;
  /** These three hold only for a path. */
  mode?: Mode;
  flag?: OpenMode;
  flush?: boolean;
}

function chunksOf(data: Data): Iterable<Chunk> | AsyncIterable<Chunk> {
  if (typeof data === 'string' || ArrayBuffer.isView(data)) return [data];
  if (Symbol.iterator in Object(data) || Symbol.asyncIterator in Object(data)) return data;
  throw wrongType('data', 'a string, a buffer or an iterable of them', data);
}

async function writeChunks(
  file: Descriptor,
  chunks: Iterable<Chunk> | AsyncIterable<Chunk>,
  encoding: BufferEncoding,
  scope: Scope,
): Promise<void> {
  for await (const chunk of chunks) {
    let rest = ArrayBuffer.isView(chunk) ? check.range(chunk, 0, null) : Buffer.from(chunk, encoding);
    while (rest.length) rest = rest.subarray((await write<Uint8Array>(file, rest, scope)).bytesWritten);
  }
}

function writeWhole(
  target: Path | FileLike,
  data: Data,
  given: BufferEncoding | WriteFileOptions | null | undefined,
  usualFlag: string,
): Request<void> {
  const options = check.optionsOf<WriteFileOptions>(given);
  return composite(options, (scope) => {
    const encoding = check.encoding(options.encoding, 'utf8') as BufferEncoding;
    const flush = check.flag('flush', options.flush ?? undefined);
    const chunks = chunksOf(data);
    const found = locateOrDescriptor(target, 'write');
    if (found instanceof Descriptor) return writeChunks(scope.hold(found), chunks, encoding, scope);

    const flags = check.openFlags(options.flag || usualFlag);
    const fill = async (file: Descriptor): Promise<void> => {
      await writeChunks(file, chunks, encoding, scope);
      if (flush) await fsync(file, scope);
    };
    return withOpen(found, flags, scope, fill, check.mode(options.mode ?? 0o666));
  });
}

/** As in `fs/promises`. An open file is written at its own position. */
export function writeFile(
  target: Path | FileLike,
  data: Data,
  options?: BufferEncoding | WriteFileOptions | null,
): Request<void> {
  return writeWhole(target, data, options, 'w');
}

export function appendFile(
  target: Path | FileLike,
  data: Data,
  options?: BufferEncoding | WriteFileOptions | null,
): Request<void> {
  return writeWhole(target, data, options, 'a');
}
