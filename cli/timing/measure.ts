/** One timed run of a command. */
import { createHash } from 'node:crypto';
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { Interrupted } from '../errors.js';
import { type Job, supervise } from '../launch/process.js';
import { native } from '../native/index.js';
import { withScratch } from '../scratch.js';
import type { Usage } from '../waits.js';

export interface Run extends Usage {
  /** How often it gave up the processor to wait for something. */
  readonly sleeps: number;
  /** As a shell reports it: 128 + n after death by signal n. */
  readonly status: number;
  /** A digest of standard output, which may be far too long to keep. */
  readonly outputDigest: string;
  readonly errors: string;
}

const chunk = Buffer.alloc(1 << 20);

function digestAll(fd: number): string {
  const hash = createHash('sha1');
  for (let length; (length = readSync(fd, chunk)) > 0;) hash.update(chunk.subarray(0, length));
  return hash.digest('hex');
}

function runInto(job: Job, input: number, errors: number): Omit<Run, 'errors'> {
  // A pipe, since tar and grep skip their work when they write to /dev/null.
  const { reader, writer } = native.pipe();
  const stillOpen = new Set([reader, writer]);
  let outputDigest = '';
  try {
    const startMs = performance.now();
    const { status, signal, interruption, cpuMs, sleeps, majorFaults } = supervise(
      { ...job, stdio: [input, writer, errors] },
      () => {
        // The reader sees the end only once our own copy of the writer is closed.
        stillOpen.delete(writer);
        closeSync(writer);
        outputDigest = digestAll(reader);
      },
    );
    const wallMs = performance.now() - startMs;
    if (interruption) throw new Interrupted(interruption);
    return { wallMs, cpuMs, sleeps, majorFaults, status: signal ? 128 + signal : status, outputDigest };
  } finally {
    for (const fd of stillOpen) closeSync(fd);
  }
}

/** Runs the command with no input, and notes what it prints instead of showing it. */
export function measure(job: Job): Run {
  return withScratch((scratch) => {
    const input = openSync('/dev/null', 'r');
    const errors = openSync(`${scratch}/errors`, 'w');
    try {
      return { ...runInto(job, input, errors), errors: readFileSync(`${scratch}/errors`, 'utf8') };
    } finally {
      closeSync(input);
      closeSync(errors);
    }
  });
}
