/**
 * All output is plain text, written straight to the descriptor. Merely touching `process.stdout` or `process.stderr`
 * makes a pipe non-blocking, and the launched command would inherit that.
 */
import { accessSync, constants, existsSync, statSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { causeOf, Failure, hasCode, UsageError } from './errors.js';

export function writeAll(fd: number, text: string): void {
  const bytes = Buffer.from(text);
  for (let written = 0; written < bytes.length;) {
    try {
      written += writeSync(fd, bytes, written);
    } catch (error) {
      if (hasCode(error, 'EPIPE')) return; // the reader has seen enough
      if (!hasCode(error, 'EAGAIN')) throw new Failure(`cannot write the output: ${causeOf(error)}`);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}

/** A result, on standard output. */
export function print(text: string): void {
  writeAll(1, `${text}\n`);
}

/** Progress or a report beside the command's own output, on standard error. */
export function report(text: string): void {
  try {
    writeAll(2, `${text}\n`);
  } catch {
    // There is nowhere left to say so, and the command's exit status matters more.
  }
}

export function say(message: string): void {
  report(`foreactor: ${message}`);
}

/** Refuses a file that could not be written later, without creating it: the command may be about to list its folder. */
export function checkWritable(option: string, file: string): void {
  if (file === '') throw new UsageError(`${option} needs a file name`);
  const exists = existsSync(file);
  if (file.endsWith('/') || (exists && statSync(file).isDirectory())) {
    throw new UsageError(`${option}: cannot write ${file}: it is a directory`);
  }
  try {
    accessSync(exists ? file : `${dirname(file)}/`, constants.W_OK);
  } catch (error) {
    throw new UsageError(`${option}: cannot write ${file}: ${causeOf(error)}`);
  }
}
