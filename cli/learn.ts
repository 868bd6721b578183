/** The option `--learn`, and the recordings that it keeps. shim/recording/README.md has their format. */
import type childProcess from 'node:child_process';
import { closeSync, existsSync, openSync, readFileSync, readSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { checkWritable } from './checks.js';
import { causeOf, UsageError } from './errors.js';
import { decodeName, formatCommand } from './format.js';
import type { Changes, Environment } from './launch/environment.js';

export interface LearnOptions {
  /** A file, or empty for the user's cache. */
  readonly learn?: string;
}

/** Adds `--learn[=FILE]`. In `run --learn make`, commander alone would take `make` for the file. */
export function addLearnOption(command: Command): Command {
  const parseOptions = command.parseOptions.bind(command);
  command.parseOptions = (words) => parseOptions(words.map((word) => (word === '--learn' ? '--learn=' : word)));
  return command.addOption(
    new Option('--learn [=file]', "replay the command's last run, and record this one; --learn=FILE says where"),
  );
}

const PATIENCE_MS = 1000;
const UNUSABLE = 3;
const PROBE = `{ [ -f "$1" ] || { [ ! -e "$1" ] && [ -w "\${1%/*}/" ]; } || exit ${UNUSABLE}; } & wait $!`;

/**
 * The file may lie on a mount that has stalled, where a call cannot be ended and its process cannot go on to exec. So a
 * grandchild asks, which can be left behind. With no answer the library has the last word.
 */
function isKnownUnusable(file: string): boolean {
  // The bundle leaves this module out, for the sake of commands that do not need it.
  const { spawnSync } = createRequire('/')('node:child_process') as typeof childProcess;
  const options = { cwd: '/', env: {}, stdio: 'ignore', timeout: PATIENCE_MS, killSignal: 'SIGKILL' } as const;
  return spawnSync('/bin/sh', ['-c', PROBE, 'sh', file], options).status === UNUSABLE;
}

/** A recording that exists may be one that can only be read. */
function checkRecording(file: string): void {
  if (!isKnownUnusable(resolve(file) + (file.endsWith('/') ? '/' : ''))) return;
  if (!existsSync(file)) checkWritable('--learn', file);
  else if (!statSync(file).isFile()) throw new UsageError(`--learn: ${file} is not a regular file`);
}

/** What the option changes in the environment. */
export function learnChanges({ learn }: LearnOptions): Changes {
  if (learn === undefined) return {};
  if (learn === '') return { FOREACTOR_LEARN: 'yes' };
  checkRecording(learn);
  return { FOREACTOR_LEARN: resolve(learn) };
}

/** Where the shim keeps the recordings that have not been given a file. */
export function recordingsFolder(environment: Environment): string {
  const [cache, home] = ['XDG_CACHE_HOME', 'HOME'].map((name) => environment.get(name));
  if (cache?.startsWith('/')) return `${cache}/foreactor/recordings`;
  if (home?.startsWith('/')) return `${home}/.cache/foreactor/recordings`;
  throw new UsageError('there is no cache for recordings: set HOME or XDG_CACHE_HOME');
}

const MAGIC = Buffer.from('foreactor learn\n');
const VERSION = 1;
const MOST_BYTES = 20 << 20;
const HEADER = { version: 16, size: 20, checksum: 24, labelSize: 28, end: 32 };
const TRACK = { size: 0, steps: 16, end: 20 };

export type Contents =
  | { readonly directory: string; readonly command: string; readonly threads: number; readonly calls: number }
  | { readonly fault: string };

export function checksumOf(bytes: Buffer): number {
  return bytes.reduce((hash, byte) => Math.imul(hash ^ byte, 16777619), 2166136261) >>> 0;
}

function faultOfHeader(file: string): string | undefined {
  const header = Buffer.alloc(HEADER.end);
  const fd = openSync(file, 'r');
  try {
    readSync(fd, header);
  } finally {
    closeSync(fd);
  }
  const { size } = statSync(file);
  if (!header.subarray(0, MAGIC.length).equals(MAGIC)) return 'not a recording';
  if (header.readUInt32LE(HEADER.version) > VERSION) return 'from a later version';
  if (size > MOST_BYTES) return 'too large';
  return size < Math.max(HEADER.end, header.readUInt32LE(HEADER.size)) ? 'cut short' : undefined;
}

function summarise(bytes: Buffer): Contents {
  if (checksumOf(bytes.subarray(HEADER.end)) !== bytes.readUInt32LE(HEADER.checksum)) return { fault: 'corrupt' };
  const labelEnd = HEADER.end + bytes.readUInt32LE(HEADER.labelSize);
  const [directory = Buffer.alloc(0), ...words] = bytes
    .toString('latin1', HEADER.end, labelEnd)
    .split('\0')
    .slice(0, -1)
    .map((word) => Buffer.from(word, 'latin1'));
  let [threads, calls] = [0, 0];
  for (let at = labelEnd; at + TRACK.end <= bytes.length; at += TRACK.end + bytes.readUInt32LE(at + TRACK.size)) {
    threads++;
    calls += bytes.readUInt32LE(at + TRACK.steps);
  }
  return { directory: decodeName(directory), command: formatCommand(words), threads, calls };
}

/** What a regular file holds, or why it cannot be replayed. */
export function readRecording(file: string): Contents {
  try {
    const fault = faultOfHeader(file);
    return fault ? { fault } : summarise(readFileSync(file));
  } catch (error) {
    return { fault: causeOf(error) };
  }
}
