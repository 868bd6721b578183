/** The format is in gitformat-index(5). Entries are sorted by path, and git looks at their files in that order. */
import {
  type Bytes,
  cast,
  definePlugin,
  type Fd,
  lstat,
  mayLeave,
  O_NOFOLLOW,
  open,
  peek,
  peekFile,
  textIn,
  type u16be,
  type u32be,
  type u8,
  warm,
} from 'foreactor/plugin';

const HEADER_BYTES = 12;
const STAT_BYTES = 40;
const SHA1_BYTES = 20;
const SHA256_BYTES = 32;
const CHUNK_BYTES = 1 << 18;
const LONGEST_ENTRY_BYTES = 4200;
const LEAP = 64;

const ASSUME_UNCHANGED = 0x8000;
const HAS_MORE_FLAGS = 0x4000;
const LENGTH_BITS = 0xfff;
const SKIP_WORKTREE = 0x4000;

function flagsAt(bytes: Bytes): number {
  return cast<u16be>(bytes)[0];
}

/** Of all that comes before an entry's path. */
function fixedSize(flags: number, hashBytes: number): number {
  return STAT_BYTES + hashBytes + (flags & HAS_MORE_FLAGS ? 4 : 2);
}

/** The index does not say which hash it has. After the right one, the first path is as long as its flags say. */
function hashBytesOf(entry: Bytes, version: number): number {
  const flags = flagsAt(entry.plus(STAT_BYTES + SHA1_BYTES));
  const path = entry.plus(fixedSize(flags, SHA1_BYTES) + (version === 4 ? 1 : 0));
  const length = flags & LENGTH_BITS;
  return length > 0 && length < 256 && textIn(path, Math.min(length + 1, 20)).length === Math.min(length, 20)
    ? SHA1_BYTES
    : SHA256_BYTES;
}

/** Before version 4, an entry is padded with zeros to a multiple of eight bytes. */
function paddedSize(flags: number, hashBytes: number): number {
  return (fixedSize(flags, hashBytes) + (flags & LENGTH_BITS) + 8) & ~7;
}

/** Making a path of each entry is slow. This gives the place of the one LEAP entries on, if that is not too far; or 0. */
function leap(chunk: Bytes, start: number, hashBytes: number, current: string): number {
  let at = start;
  for (let left = LEAP; left > 0; left--) {
    at += paddedSize(flagsAt(chunk.plus(at + STAT_BYTES + hashBytes)), hashBytes);
    if (at + LONGEST_ENTRY_BYTES > CHUNK_BYTES) return 0;
  }
  const flags = flagsAt(chunk.plus(at + STAT_BYTES + hashBytes));
  return textIn(chunk.plus(at + fixedSize(flags, hashBytes)), flags & LENGTH_BITS) < current ? at : 0;
}

function follow(index: Fd, current: string): void {
  let chunk = peek(index, CHUNK_BYTES, 0);
  if (textIn(chunk, 4) !== 'DIRC') return;
  const version = cast<u32be>(chunk)[1];
  const count = cast<u32be>(chunk)[2];
  const hashBytes = hashBytesOf(cast<u8>(chunk).plus(HEADER_BYTES), version);

  let chunkStart = 0;
  let at = HEADER_BYTES;
  let path = '';
  for (let done = 0; done < count; done++) {
    if (at + LONGEST_ENTRY_BYTES > CHUNK_BYTES) {
      chunkStart += at;
      chunk = peek(index, CHUNK_BYTES, chunkStart);
      at = 0;
    }
    const mayLeap = version < 4 && done % LEAP === 0 && done + LEAP < count && path < current;
    const landing = mayLeap ? leap(cast<u8>(chunk), at, hashBytes, current) : 0;
    if (landing) {
      at = landing;
      done += LEAP - 1;
      continue;
    }

    const entry = cast<u8>(chunk).plus(at);
    const flags = flagsAt(entry.plus(STAT_BYTES + hashBytes));
    let size = fixedSize(flags, hashBytes);
    const moreFlags = flags & HAS_MORE_FLAGS ? flagsAt(entry.plus(size - 2)) : 0;

    const before = path;
    if (version === 4) {
      // It says how much to cut off the path before, and what to add.
      let cut = entry[size] & 0x7f;
      while (entry[size++] & 0x80) cut = ((cut + 1) << 7) + (entry[size] & 0x7f);
      const kept = path.length - cut;
      path = path.slice(0, kept) + textIn(entry.plus(size), (flags & LENGTH_BITS) - kept);
      at += size + path.length - kept + 1;
    } else {
      path = textIn(entry.plus(size), flags & LENGTH_BITS);
      at += paddedSize(flags, hashBytes);
    }

    if (path < current) continue;
    if (before < current && path !== current) return;
    if (flags & ASSUME_UNCHANGED || moreFlags & SKIP_WORKTREE) continue;
    lstat(path);
    warm(open(path, O_NOFOLLOW));
  }
}

export default definePlugin({
  id: 111,
  name: 'git',
  description: 'stats the files in the index, and reads them if git does',
  programs: ['git'],
  serve: true,
  on: 'open',
  path: 'index',
  graph(index: string, current: string) {
    mayLeave(); // it may be looking at only a few files
    if (!current.startsWith('/') && !current.startsWith('.git/')) follow(peekFile(index), current);
  },
});
