/** Just enough of ELF to tell whether the shim can be loaded into a binary. Reads headers, never the whole file. */
import { readSync } from 'node:fs';

export interface Elf {
  /** Word size, byte order and processor: a library must match the program in all three. */
  readonly architecture: string;
  readonly interpreter: string | undefined;
  readonly libraries: readonly string[];
  /** Who wrote the notes, such as "GNU" and "Go". */
  readonly noteOwners: readonly string[];
}

interface Segment {
  readonly type: number;
  readonly offset: number;
  readonly address: number;
  readonly size: number;
}

const PT_LOAD = 1;
const PT_DYNAMIC = 2;
const PT_INTERP = 3;
const PT_NOTE = 4;
const DT_NEEDED = 1;
const DT_STRTAB = 5;
const MOST_BYTES = 1 << 16;

/** What lies past the end of the file reads as zeros, so a damaged binary is left for the kernel to refuse. */
export function readAt(fd: number, offset: number, size: number): Buffer {
  const bytes = Buffer.alloc(Math.min(size, MOST_BYTES));
  if (Number.isSafeInteger(offset) && offset >= 0) readSync(fd, bytes, 0, bytes.length, offset);
  return bytes;
}

function word(bytes: Buffer, offset: number): number {
  return Number(bytes.readBigUInt64LE(offset));
}

function stringAt(fd: number, offset: number): string {
  return readAt(fd, offset, 256).toString().split('\0', 1).join('');
}

function readRecords(fd: number, offset: number, size: number, recordSize: number): Buffer[] {
  const table = readAt(fd, offset, size);
  return Array.from({ length: table.length / recordSize }, (_, index) => table.subarray(index * recordSize));
}

function readSegments(fd: number, header: Buffer): Segment[] {
  return readRecords(fd, word(header, 32), header.readUInt16LE(56) * 56, 56).map((record) => ({
    type: record.readUInt32LE(0),
    offset: word(record, 8),
    address: word(record, 16),
    size: word(record, 32),
  }));
}

function readLibraries(fd: number, segments: readonly Segment[]): string[] {
  const dynamic = segments.find(({ type }) => type === PT_DYNAMIC);
  const entries = dynamic ? readRecords(fd, dynamic.offset, dynamic.size, 16) : [];
  const valuesOf = (tag: number): number[] => entries.filter((e) => word(e, 0) === tag).map((e) => word(e, 8));
  const [strings = -1] = valuesOf(DT_STRTAB);
  const home = segments.find((s) => s.type === PT_LOAD && s.address <= strings && strings < s.address + s.size);
  return home ? valuesOf(DT_NEEDED).map((name) => stringAt(fd, strings - home.address + home.offset + name)) : [];
}

function readNoteOwners(fd: number, { offset, size }: Segment): string[] {
  const notes = readAt(fd, offset, size);
  const padded = (length: number): number => Math.ceil(length / 4) * 4;
  const owners: string[] = [];
  for (let at = 0; at + 12 <= notes.length;) {
    const ownerSize = notes.readUInt32LE(at);
    owners.push(notes.toString('latin1', at + 12, at + 12 + ownerSize).replaceAll('\0', ''));
    at += 12 + padded(ownerSize) + padded(notes.readUInt32LE(at + 4));
  }
  return owners;
}

/** Returns nothing for a file that is not ELF, and only the architecture unless it is 64-bit and little-endian. */
export function readElf(fd: number): Elf | undefined {
  const header = readAt(fd, 0, 64);
  if (header.toString('latin1', 0, 4) !== '\x7fELF') return undefined;
  const layout = header.toString('hex', 4, 6);
  const segments = layout === '0201' ? readSegments(fd, header) : [];
  const interpreter = segments.find(({ type }) => type === PT_INTERP);
  return {
    architecture: layout + header.toString('hex', 18, 20),
    interpreter: interpreter && stringAt(fd, interpreter.offset),
    libraries: readLibraries(fd, segments),
    noteOwners: segments.filter(({ type }) => type === PT_NOTE).flatMap((notes) => readNoteOwners(fd, notes)),
  };
}
