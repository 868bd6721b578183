// Mapped memory, as Buffers. A call works on the bytes of the view that it is given, so `subarray`
// selects a range.
import { constants as bufferConstants } from 'node:buffer';
import { fstatSync } from 'node:fs';
import { constants } from './constants.js';
import { addon, type CallName } from './core/addon.js';
import * as check from './core/check.js';
import { descriptorOf, type FileLike } from './core/descriptors.js';
import { callDirectly } from './core/dispatcher.js';
import { outOfRange, refusal, wrongValue } from './core/errors.js';
import { itself, nothing, type Request, request, type RequestOptions } from './core/request.js';
import { Loan, mappings, Resource } from './core/resource.js';
import type { Step } from './core/slots.js';

type View = NodeJS.ArrayBufferView;

const { MAP_ANONYMOUS, MREMAP_MAYMOVE, PAGESIZE } = constants;

// These would let a mapping replace other memory, or outgrow its Buffer.
const MAP_FIXED = 0x10;
const MAP_GROWSDOWN = 0x100;

function adopt(address: number, length: number): Buffer {
  const memory = addon.adoptMapping(address, length);
  mappings.set(memory, new Resource());
  return Buffer.from(memory);
}

function mappingOf(view: View): Resource {
  const mapping = ArrayBuffer.isView(view) && mappings.get(view.buffer);
  if (!mapping) throw wrongValue('buffer', 'mapped by mmap', ArrayBuffer.isView(view) ? view.constructor.name : view);
  return mapping;
}

function mappingLength(length: unknown): number {
  return check.integer('length', length, 1, bufferConstants.MAX_LENGTH);
}

function rangeStep(call: CallName, view: View, ...rest: number[]): Step<void> {
  const loan = new Loan(check.range(view, 0, null));
  return { call, syscall: call, args: [loan, loan.byteLength, ...rest], finish: nothing };
}

/** These calls change whole pages, and must not reach bytes outside the view. */
function changePages(call: 'madvise' | 'mprotect', view: View, how: number): void {
  mappingOf(view);
  const end = view.byteOffset + view.byteLength;
  if (view.byteOffset % PAGESIZE || (end % PAGESIZE && end < view.buffer.byteLength))
    throw outOfRange('buffer', `whole pages of ${PAGESIZE} bytes`, { start: view.byteOffset, end });
  callDirectly(rangeStep(call, view, how));
}

/**
 * Maps a file, or without one fresh memory, until `munmap` or until the Buffer is collected.
 * As in C, access that `protection` forbids, or past the end of a file that has shrunk, ends the process.
 */
export function mmap(
  length: number,
  protection: number,
  flags: number,
  file?: FileLike | null,
  offset: check.Offset = 0,
): Buffer {
  const descriptor = file === undefined || file === null ? undefined : descriptorOf(file, 'mmap');
  const how = check.bits('flags', flags) | (descriptor ? 0 : MAP_ANONYMOUS);
  const args = [0, mappingLength(length), check.bits('protection', protection), how, descriptor ?? -1];
  const start = check.offset('offset', offset);
  if (how & (MAP_FIXED | MAP_GROWSDOWN)) throw wrongValue('flags', 'free of MAP_FIXED and MAP_GROWSDOWN', flags);

  const stats = descriptor && fstatSync(descriptor.fd);
  if (stats?.isFile() && Number(start) + length > stats.size)
    throw outOfRange('length', `within the file's ${stats.size} bytes, from offset ${start}`, length);
  return adopt(callDirectly({ call: 'mmap', syscall: 'mmap', args: [...args, start], finish: itself }), length);
}

const unmapped = new WeakSet<ArrayBufferLike>();

/** Removes the whole mapping and empties every view of it, as soon as no request uses it. May be repeated. */
export function munmap(view: View): void {
  if (ArrayBuffer.isView(view) && unmapped.has(view.buffer)) return;
  const mapping = mappingOf(view);
  const memory = view.buffer;
  unmapped.add(memory);
  mapping.whenUnused(() => {
    callDirectly(rangeStep('munmap', new Uint8Array(memory)));
    disown(memory);
  });
}

function disown(memory: ArrayBufferLike): void {
  mappings.delete(memory);
  unmapped.add(memory);
  addon.disownMapping(memory);
}

/** Resizes a mapping that no request is using. It gives a new Buffer, and empties the old one. */
export function mremap(view: View, length: number, flags: number = MREMAP_MAYMOVE): Buffer {
  if (flags !== 0 && flags !== MREMAP_MAYMOVE) throw wrongValue('flags', '0 or MREMAP_MAYMOVE', flags);
  if (mappingOf(view).inUse) throw refusal('EBUSY', { syscall: 'mremap' }, 'a request is using the mapping');
  const step = rangeStep('mremap', new Uint8Array(view.buffer), mappingLength(length), flags);
  const address = callDirectly({ ...step, finish: itself });
  disown(view.buffer);
  return adopt(address, length);
}

/** The advice is one of the `MADV_` constants. */
export function madvise(view: View, advice: number): void {
  changePages('madvise', view, check.bits('advice', advice));
}

/** The protection is made of the `PROT_` constants. */
export function mprotect(view: View, protection: number): void {
  changePages('mprotect', view, check.bits('protection', protection));
}

export function msync(view: View, flags: number = constants.MS_SYNC, options?: RequestOptions): Request<void> {
  return request(options, () => rangeStep('msync', view, check.bits('flags', flags)));
}

export interface TouchOptions extends RequestOptions {
  /** Also makes the pages dirty, without changing their content. */
  modify?: boolean;
}

/** Brings pages into memory, so that using them later does not block the event loop. */
export function mtouch(view: View, options?: TouchOptions): Request<void> {
  return request(options, () => ({
    ...rangeStep('touch_pages', view, Number(check.flag('modify', options?.modify))),
    syscall: 'mtouch',
  }));
}

export function mlock(view: View, options?: RequestOptions): Request<void> {
  return request(options, () => rangeStep('mlock', view));
}

export function munlock(view: View): void {
  callDirectly(rangeStep('munlock', view));
}

/** The flags are made of the `MCL_` constants. */
export function mlockall(flags: number, options?: RequestOptions): Request<void> {
  return request(options, () => ({
    call: 'mlockall',
    syscall: 'mlockall',
    args: [check.bits('flags', flags)],
    finish: nothing,
  }));
}

export function munlockall(): void {
  callDirectly({ call: 'munlockall', syscall: 'munlockall', args: [], finish: nothing });
}
