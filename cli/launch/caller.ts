/** What this process was given by its caller, before the shell and Node changed it. See describe-caller.c. */
import { readFileSync } from 'node:fs';
import type { Inheritance } from '../native/index.js';
import { Environment } from './environment.js';

function readStrings(path: string): Buffer[] {
  const strings = readFileSync(path, 'latin1').split('\0').slice(0, -1);
  return strings.map((bytes) => Buffer.from(bytes, 'latin1'));
}

function readCaller(): { environment: Environment; inheritance: Inheritance } {
  const own = new Environment(readStrings('/proc/self/environ'));
  const description = own.get('FOREACTOR_CALLER');
  // The benchmarks are started by Node itself.
  if (!description) {
    return { environment: own, inheritance: { blockedSignals: 0n, ignoredSignals: 0n, descriptors: [0, 1, 2] } };
  }
  const [blockedSignals = 0n, ignoredSignals = 0n, openFileLimit, entryCount, ...descriptors] = description
    .split(' ')
    .map(BigInt);
  const entries = Array.from({ length: Number(entryCount) }, (_, n) => own.bytes(`FOREACTOR_CALLER_${n}`) ?? []);
  return {
    environment: new Environment(entries.flat()),
    inheritance: { blockedSignals, ignoredSignals, openFileLimit, descriptors: descriptors.map(Number) },
  };
}

export const caller = readCaller();

/** The bytes of the words that end the command line. `process.argv` has replaced those that are not UTF-8. */
export function originalBytes(lastWords: readonly string[]): Buffer[] {
  return readStrings('/proc/self/cmdline').slice(-lastWords.length);
}
