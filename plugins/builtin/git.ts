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
const EXTENSION_HEADER_BYTES = 8;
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

/**
 * The index does not say which hash it has. After the right one, the first path is as long as its flags say. In a
 * split index it may be empty.
 */
function hashBytesOf(entry: Bytes, version: number): number {
  const flags = flagsAt(entry.plus(STAT_BYTES + SHA1_BYTES));
  const path = entry.plus(fixedSize(flags, SHA1_BYTES) + (version === 4 ? 1 : 0));
  const length = flags & LENGTH_BITS;
  return length < 256 && textIn(path, Math.min(length + 1, 20)).length === Math.min(length, 20)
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

/** From version 4 on, an entry says how much to cut off the path before it, and then what to add. */
function cutAt(bytes: Bytes): number {
  let cut = cast<u8>(bytes)[0] & 0x7f;
  for (let at = 0; cast<u8>(bytes)[at] & 0x80; at++) cut = ((cut + 1) << 7) + (cast<u8>(bytes)[at + 1] & 0x7f);
  return cut;
}

function sizeOfCut(cut: number): number {
  return cut < 0x80 ? 1 : 2;
}

/** Returns whether the index has the current path. */
function follow(index: Fd, current: string): boolean {
  let chunk = peek(index, CHUNK_BYTES, 0);
  if (textIn(chunk, 4) !== 'DIRC') return false;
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
      const cut = cutAt(entry.plus(size));
      size += sizeOfCut(cut);
      const kept = path.length - cut;
      path = path.slice(0, kept) + textIn(entry.plus(size), (flags & LENGTH_BITS) - kept);
      at += size + path.length - kept + 1;
    } else {
      path = textIn(entry.plus(size), flags & LENGTH_BITS);
      at += paddedSize(flags, hashBytes);
    }

    if (path < current) continue;
    if (before < current && path !== current) return false;
    if (flags & ASSUME_UNCHANGED || moreFlags & SKIP_WORKTREE) continue;
    lstat(path);
    warm(open(path, O_NOFOLLOW));
  }
  return path >= current;
}

function hexOf(bytes: Bytes, count: number): string {
  let text = '';
  for (let i = 0; i < 2 * count; i++) {
    const digit = (cast<u8>(bytes)[i >> 1] >> (i % 2 ? 0 : 4)) & 0xf;
    text = text + '0123456789abcdef'.slice(digit, digit + 1);
  }
  return text;
}

/** A split index has only the latest changes. Its first extension, `link`, names the file that has the rest. */
function sharedNameIn(index: Fd, hashBytes: number): string {
  const chunk = peek(index, CHUNK_BYTES, 0);
  const lastStart = chunk.size - EXTENSION_HEADER_BYTES - 2 * hashBytes;
  let at = HEADER_BYTES;
  let length = 0;
  for (let left = cast<u32be>(chunk)[2]; left > 0; left--) {
    if (at + STAT_BYTES > lastStart) return '';
    const entry = cast<u8>(chunk).plus(at);
    const flags = flagsAt(entry.plus(STAT_BYTES + hashBytes));
    if (cast<u32be>(chunk)[1] === 4) {
      const cut = cutAt(entry.plus(fixedSize(flags, hashBytes)));
      at += fixedSize(flags, hashBytes) + sizeOfCut(cut) + (flags & LENGTH_BITS) - (length - cut) + 1;
    } else {
      at += paddedSize(flags, hashBytes);
    }
    length = flags & LENGTH_BITS;
  }
  if (at < 0 || at > lastStart || textIn(cast<u8>(chunk).plus(at), 4) !== 'link') return '';
  return `sharedindex.${hexOf(cast<u8>(chunk).plus(at + EXTENSION_HEADER_BYTES), hashBytes)}`;
}

function followShared(index: string, hashBytes: number, current: string): boolean {
  const name = sharedNameIn(peekFile(index), hashBytes);
  if (name === '') return false;
  const shared = peekFile(index.slice(0, index.length - 'index'.length) + name);
  return shared.ok && follow(shared, current);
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
    if (current.startsWith('/') || current.startsWith('.git/') || follow(peekFile(index), current)) return;
    if (!followShared(index, SHA1_BYTES, current)) followShared(index, SHA256_BYTES, current);
  },
});
