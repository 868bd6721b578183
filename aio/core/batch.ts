// What the batch forms share: many paths in, and a result or an error out for each.
import * as check from './check.js';
import { type Descriptor, descriptorOf, type FileLike } from './descriptors.js';
import { type Origin, systemError, type SystemError } from './errors.js';
import { Output } from './listing.js';
import { AT_FDCWD, checkName, type Name, packNames } from './paths.js';
import type { RequestOptions } from './request.js';
import { type Outcome, viewOf } from './slots.js';

export interface BatchOptions extends RequestOptions {
  /** The directory that the paths are relative to. */
  wd?: FileLike;
}

export class Batch {
  readonly directory: Descriptor | number;
  readonly input: Buffer;
  readonly #names: (string | Buffer)[];

  constructor(paths: readonly Name[], options: BatchOptions | undefined, syscall: string) {
    this.#names = Array.from(check.array('paths', paths), (path) => checkName('paths', path));
    this.input = packNames(this.#names);
    this.directory = options?.wd === undefined ? AT_FDCWD : descriptorOf(options.wd, syscall);
  }

  results<T>(outcome: Outcome, syscall: Origin['syscall'], decode: (index: number) => T): (T | SystemError)[] {
    const errors = viewOf(outcome.take(Output.results));
    return this.#names.map((path, index) => {
      const errno = errors.getInt32(index * 4, true);
      return errno < 0 ? systemError(errno, { syscall, path }) : decode(index);
    });
  }
}
