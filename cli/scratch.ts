import { mkdtempSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { causeOf, Failure } from './errors.js';

/** /dev/shm comes first: it is fast, and seldom inside a tree that the command walks. */
function makeScratch(): string {
  let cause = '';
  for (const parent of ['/dev/shm', process.env.TMPDIR || '/tmp']) {
    try {
      return mkdtempSync(resolve(parent, 'foreactor-'));
    } catch (error) {
      cause = `${parent}: ${causeOf(error)}`;
    }
  }
  throw new Failure(`cannot make a scratch folder in ${cause}; set TMPDIR to a folder that you can write to`);
}

/** Gives the work a private folder for as long as it runs. */
export function withScratch<T>(work: (folder: string) => T): T {
  const folder = makeScratch();
  try {
    return work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** The same, until its promise is settled. */
export async function withScratchUntil<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = makeScratch();
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
