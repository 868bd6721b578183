/**
 * All output is plain text, written straight to the descriptor. Merely touching `process.stdout` or `process.stderr`
 * makes a pipe non-blocking, and the launched command would inherit that.
 */
import { writeSync } from 'node:fs';
import { causeOf, Failure, hasCode } from './errors.js';

function sleep(durationMs: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, durationMs);
}

export function writeAll(fd: number, text: string): void {
  const bytes = Buffer.from(text);
  for (let written = 0; written < bytes.length;) {
    try {
      written += writeSync(fd, bytes, written);
    } catch (error) {
      if (hasCode(error, 'EPIPE')) return; // the reader has seen enough
      if (!hasCode(error, 'EAGAIN')) throw new Failure(`cannot write the output: ${causeOf(error)}`);
      sleep(1); // the caller left the descriptor non-blocking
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
