/** Makes the changes that a spool still holds. Some may have been made already, by a writer that was then killed. */
import { readFileSync, statSync } from 'node:fs';
import * as aio from '../../aio/index.js';
import { hasCode } from '../errors.js';
import {
  carryOut,
  type Change,
  copyBytes,
  createFile,
  type Creation,
  describeFailure,
  isAttribute,
  noteAbandoned,
  setAttributes,
  statusAt,
  typeOf,
} from './changes.js';
import { bytesOf, formatPath, isAtOrUnder, mountPointOf, parentOf } from './paths.js';
import type { Spool } from './spool.js';

const MOST_AT_ONCE = 32;

const CHANGED_SINCE = 'it has changed since, and is left alone';

/** A write that failed may have left a hole. */
async function isUnfinishedCopy({ path, abandonedNs }: Creation, spoolFile: string): Promise<boolean> {
  const status = await statusAt(path);
  if (!status) return true;
  if (abandonedNs !== undefined && status.mtimeNs > abandonedNs) return false;
  const whole = readFileSync(spoolFile);
  if (typeOf(status) !== 'file' || status.size > whole.length) return false;
  return (await aio.readFile(bytesOf(path))).every((byte, n) => byte === whole[n] || byte === 0);
}

/** With the mount away, every removal would seem to have been made. */
async function checkMounted({ heading }: Spool, path: string): Promise<void> {
  for (const point of heading.mountPoints.filter((other) => isAtOrUnder(path, other))) {
    await statusAt(`${point}/.`); // for an automounter
    if (mountPointOf(point) !== point) throw new Error(`${formatPath(point)} is not mounted`);
  }
}

async function create(spool: Spool, id: number, recorded: Creation): Promise<void> {
  if (recorded.isBegun && !(await isUnfinishedCopy(recorded, spool.pathOf(id)))) throw new Error(CHANGED_SINCE);
  const { mtimeNs } = statSync(spool.pathOf(id), { bigint: true });
  const creation = mtimeNs ? { ...recorded, mtimeNs, hasChosenTime: false } : recorded;
  const begun: Creation = { ...recorded, isBegun: true, abandonedNs: undefined };
  spool.record(id, begun);
  const file = await createFile(creation).catch((error: unknown) => {
    spool.record(id, recorded);
    throw error;
  });
  try {
    await copyBytes(spool.pathOf(id), file);
    await setAttributes(file, creation);
    await file.close();
  } catch (error) {
    await file.close().catch(() => undefined);
    await noteAbandoned(begun);
    spool.record(id, begun);
    throw error;
  }
}

/** The program may have made a directory read-only after it had filled it. */
async function whileWritable(directory: string, work: () => Promise<void>): Promise<void> {
  const mode = Number((await statusAt(directory))?.mode ?? 0o700) & 0o7777;
  const lift = (): Promise<boolean> =>
    aio.chmod(bytesOf(directory), mode | 0o200).then(
      () => true,
      () => false,
    );
  if (mode & 0o200 || !(await lift())) return work();
  try {
    await work();
  } finally {
    await aio.chmod(bytesOf(directory), mode);
  }
}

async function redo(spool: Spool, id: number, change: Change): Promise<void> {
  await checkMounted(spool, change.path);
  if (change.call === 'create') return create(spool, id, change);
  if (change.call === 'unlink') {
    const status = await statusAt(change.path);
    const isAnother = status && (Number(status.size) !== change.size || status.mtimeNs !== change.mtimeNs);
    if (isAnother) throw new Error(CHANGED_SINCE);
  }
  try {
    await carryOut(change);
  } catch (error) {
    const content = change.call === 'symlink' && (await aio.readlink(bytesOf(change.path), 'buffer').catch(() => null));
    const isThere = content && content.toString('latin1') === change.content;
    const isGone = (change.call === 'unlink' || change.call === 'rmdir') && hasCode(error, 'ENOENT');
    if (!isThere && !isGone) throw error;
  }
}

/** Gives the failures, which stay in the spool. A change waits for the earlier ones in its directory or on its path. */
export async function retry(spool: Spool): Promise<string[]> {
  process.umask(0);
  spool.rewrite();
  const failures: string[] = [];
  const latest = new Map<string, Promise<void>>();
  const running = new Set<Promise<void>>();
  for (const { id, change } of [...spool.entries.values()]) {
    while (running.size >= MOST_AT_ONCE) await Promise.race(running);
    const places = [change.path, parentOf(change.path)];
    const done = Promise.all(places.flatMap((place) => latest.get(place) ?? []))
      .then(() =>
        isAttribute(change)
          ? redo(spool, id, change)
          : whileWritable(parentOf(change.path), () => redo(spool, id, change)),
      )
      .then(
        () => void (failures.length > 0 && change.call === 'utimes' ? undefined : spool.strikeOut(id)),
        (error: unknown) => {
          failures.push(describeFailure(change, error));
          spool.record(id, spool.entries.get(id)?.change, failures.at(-1));
        },
      )
      .finally(() => running.delete(done));
    running.add(done);
    for (const place of places) latest.set(place, done);
  }
  await Promise.all(running);
  return failures;
}
