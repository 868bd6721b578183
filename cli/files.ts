import { type Dirent, readdirSync, statSync } from 'node:fs';

/** Latin-1 carries any byte, and so any name, through a string. */
function entriesOf(directory: Buffer): Dirent[] {
  try {
    return readdirSync(directory, { withFileTypes: true, encoding: 'latin1' });
  } catch {
    return [];
  }
}

function kindOf(path: Buffer): Pick<Dirent, 'isFile' | 'isDirectory'> | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

/** The regular files at or under a path. Links below it are not followed, and what cannot be read is passed over. */
export function* regularFiles(path: Buffer, kind = kindOf(path)): Generator<Buffer> {
  if (kind?.isFile()) yield path;
  if (!kind?.isDirectory()) return;
  for (const entry of entriesOf(path)) {
    yield* regularFiles(Buffer.concat([path, Buffer.from(`/${entry.name}`, 'latin1')]), entry);
  }
}
