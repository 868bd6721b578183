/** Recordings, read and written from shim/recording/README.md alone, and runs that make and replay them. */
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { checksumOf } from '../../cli/learn.js';
import { packagePath } from '../../cli/paths.js';
import { GRAPH, type RunOptions } from '../support/shim.js';
import { makeFixture, newFolder } from '../transparency/harness.js';

export const KINDS = ['stat', 'readlink', 'look-up', 'directory', 'open', 'unseen', 'read', 'child'];
export const FLAGS = { nofollow: 8, stdio: 16, failed: 32, listed: 64, readAtRandom: 128 };

export interface Call {
  kind: string;
  path: string;
  flags?: number;
  pages?: number;
  firstPage?: number;
}

export interface Track {
  program: number;
  command: number;
  calls: Call[];
}

const hasPages = (kind: string) => kind === 'open' || kind === 'read';

function decodeCalls(bytes: Buffer): Call[] {
  let [at, path] = [0, ''];
  const varint = (): number => (bytes[at] < 128 ? bytes[at++] : bytes[at++] - 128 + 128 * varint());
  const calls: Call[] = [];
  while (at < bytes.length) {
    const [kind, flags] = [KINDS[bytes[at] & 7], bytes[at++] & ~7];
    const pages = hasPages(kind) ? bytes[at++] + 256 * bytes[at++] : 0;
    const [shared, rest] = [varint(), varint()];
    path = path.slice(0, shared) + bytes.toString('latin1', at, (at += rest));
    calls.push({ kind, path, flags, pages, firstPage: kind === 'read' ? varint() : 0 });
  }
  return calls;
}

export function readTracks(file: string): Track[] {
  const bytes = readFileSync(file);
  const tracks: Track[] = [];
  for (let at = 32 + bytes.readUInt32LE(28); at < bytes.length; at += 20 + bytes.readUInt32LE(at)) {
    const calls = decodeCalls(bytes.subarray(at + 20, at + 20 + bytes.readUInt32LE(at)));
    tracks.push({ program: bytes.readUInt32LE(at + 4), command: bytes.readUInt32LE(at + 8), calls });
  }
  return tracks;
}

/** Those under the working directory. */
export const ownCalls = (file: string) =>
  readTracks(file).flatMap(({ calls }) => calls.filter(({ path }) => !path.startsWith('/')));

const words = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
const varintOf = (n: number): number[] => (n < 128 ? [n] : [128 + (n % 128), ...varintOf(Math.floor(n / 128))]);

function encodeCall({ kind, path, flags = 0, pages = 1, firstPage = 0 }: Call): Buffer {
  const start = [KINDS.indexOf(kind) | flags, ...(hasPages(kind) ? [pages % 256, pages >> 8] : [])];
  const end = kind === 'read' ? varintOf(firstPage) : [];
  return Buffer.from([...start, 0, ...varintOf(path.length), ...Buffer.from(path, 'latin1'), ...end]);
}

/** Puts the size and the checksum right, so that a reader gets past them. */
export function sealed(bytes: Buffer): Buffer {
  bytes.writeUInt32LE(bytes.length, 20);
  bytes.writeUInt32LE(checksumOf(bytes.subarray(32)), 24);
  return bytes;
}

export function encodeRecording(tracks: Track[]): Buffer {
  const parts = tracks.flatMap(({ program, command, calls }) => {
    const records = Buffer.concat(calls.map(encodeCall));
    return [words(records.length, program, command, 0, calls.length), records];
  });
  return sealed(Buffer.concat([Buffer.from('foreactor learn\n'), words(1, 0, 0, 0), ...parts]));
}

/** Options for runs that share one new recording. */
export function learning(options: Partial<RunOptions> = {}): RunOptions & { file: string } {
  const file = join(newFolder(), 'recording');
  return { graphs: [GRAPH.replay], depth: 32, ...options, env: { FOREACTOR_LEARN: file, ...options.env }, file };
}

/** The same seed gives the same numbers. */
export function randomBelow(seed: number): (limit: number) => number {
  return (limit) => (seed = (seed * 48271) % 2147483647) % limit;
}

export const LEARNER = packagePath('build/test/learner');

/** What learner.c works on. */
export function makeFolder(): string {
  const folder = makeFixture();
  writeFileSync(join(folder, 'large'), Buffer.alloc(400 * 4096, 'secret'));
  copyFileSync(packagePath('build/test/libreplay.so'), join(folder, 'plugin.so'));
  symlinkSync('nowhere', join(folder, 'dangling'));
  mkdirSync(join(folder, 'prepared'));
  writeFileSync(join(folder, 'prepared/late'), 'prepared');
  // At a server, nothing is taken on trust from a file or a directory that has only just changed.
  execFileSync('find', [folder, '-exec', 'touch', '-h', '-d', '@1000000000', '{}', '+']);
  return folder;
}

export const INTERFERENCES = [
  'made',
  'made-by-thread',
  'made-by-number',
  'made-by-child',
  'folder-swapped',
  'out-of-descriptors',
];
