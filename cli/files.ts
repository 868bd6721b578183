import { lstatSync, readdirSync, type Stats, statSync } from 'node:fs';

export function unlessItFails<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch {
    return undefined;
  }
}

export function childOf(directory: Buffer, name: Buffer): Buffer {
  return Buffer.concat([directory, Buffer.from('/'), name]);
}

/**
 * A listing need not give the types of its entries, and on sshfs only the first does. Node's `withFileTypes` then looks
 * up every entry before it returns any, and fails as a whole if one has gone. So this asks for each type as it is needed.
 */
function* filesUnder(path: Buffer, kind: Stats | undefined): Generator<Buffer> {
  if (kind?.isFile()) yield path;
  if (!kind?.isDirectory()) return;
  for (const name of unlessItFails(() => readdirSync(path, 'buffer')) ?? []) {
    const entry = childOf(path, name);
    yield* filesUnder(
      entry,
      unlessItFails(() => lstatSync(entry)),
    );
  }
}

/** The regular files at or under a path. Links below it are not followed, and what cannot be read is passed over. */
export function regularFiles(path: Buffer): Generator<Buffer> {
  return filesUnder(
    path,
    unlessItFails(() => statSync(path)),
  );
}
