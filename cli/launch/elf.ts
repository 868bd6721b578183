/** Just enough of ELF to tell whether the shim can be loaded into a binary. Reads headers, never the whole file. */
import { readSync } from 'node:fs';

export interface Elf {
  /** As `process.arch` names it. Nothing for one that the shim is never built for. */
  readonly architecture: string | undefined;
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

/** The names, and the offsets of fields below, are those of elf(5) for 64-bit files. */
const ELFCLASS64 = 2;
const ELFDATA2LSB = 1;
const ARCHITECTURES = new Map([
  [62, 'x64'], // EM_X86_64
  [183, 'arm64'], // EM_AARCH64
]);
const PT_LOAD = 1;
const PT_DYNAMIC = 2;
const PT_INTERP = 3;
const PT_NOTE = 4;
const DT_NEEDED = 1;
const DT_STRTAB = 5;

const HEADER_BYTES = 64;
const SEGMENT_BYTES = 56;
const DYNAMIC_ENTRY_BYTES = 16;
const NOTE_HEADER_BYTES = 12;
/** A damaged binary may give any size. */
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
  const tableOffset = word(header, 32); // e_phoff
  const count = header.readUInt16LE(56); // e_phnum
  return readRecords(fd, tableOffset, count * SEGMENT_BYTES, SEGMENT_BYTES).map((record) => ({
    type: record.readUInt32LE(0),
    offset: word(record, 8),
    address: word(record, 16),
    size: word(record, 32),
  }));
}

/** Where in the file lies what is loaded at an address. */
function offsetOf(wanted: number, segments: readonly Segment[]): number | undefined {
  const segment = segments.find(
    ({ type, address, size }) => type === PT_LOAD && address <= wanted && wanted < address + size,
  );
  return segment && segment.offset + wanted - segment.address;
}

function readLibraries(fd: number, segments: readonly Segment[]): string[] {
  const dynamic = segments.find(({ type }) => type === PT_DYNAMIC);
  const entries = dynamic ? readRecords(fd, dynamic.offset, dynamic.size, DYNAMIC_ENTRY_BYTES) : [];
  const valuesOf = (tag: number): number[] =>
    entries.filter((entry) => word(entry, 0) === tag).map((entry) => word(entry, 8));
  const [stringsAddress] = valuesOf(DT_STRTAB);
  const strings = stringsAddress === undefined ? undefined : offsetOf(stringsAddress, segments);
  return strings === undefined ? [] : valuesOf(DT_NEEDED).map((name) => stringAt(fd, strings + name));
}

function readNoteOwners(fd: number, { offset, size }: Segment): string[] {
  const notes = readAt(fd, offset, size);
  const padded = (length: number): number => Math.ceil(length / 4) * 4;
  const owners: string[] = [];
  for (let at = 0; at + NOTE_HEADER_BYTES <= notes.length;) {
    const [ownerSize, contentSize] = [notes.readUInt32LE(at), notes.readUInt32LE(at + 4)];
    const owner = at + NOTE_HEADER_BYTES;
    owners.push(notes.toString('latin1', owner, owner + ownerSize).replaceAll('\0', ''));
    at = owner + padded(ownerSize) + padded(contentSize);
  }
  return owners;
}

/** Returns nothing for a file that is not ELF, and no details unless it is 64-bit and little-endian. */
export function readElf(fd: number): Elf | undefined {
  const header = readAt(fd, 0, HEADER_BYTES);
  if (header.toString('latin1', 0, 4) !== '\x7fELF') return undefined;
  const hasOurLayout = header[4] === ELFCLASS64 && header[5] === ELFDATA2LSB;
  const segments = hasOurLayout ? readSegments(fd, header) : [];
  const interpreter = segments.find(({ type }) => type === PT_INTERP);
  return {
    architecture: hasOurLayout ? ARCHITECTURES.get(header.readUInt16LE(18)) : undefined, // e_machine
    interpreter: interpreter && stringAt(fd, interpreter.offset),
    libraries: readLibraries(fd, segments),
    noteOwners: segments.filter(({ type }) => type === PT_NOTE).flatMap((notes) => readNoteOwners(fd, notes)),
  };
}
