import { constants } from './constants.js';
import * as check from './core/check.js';
import { descriptorOf, type FileLike } from './core/descriptors.js';
import { composite, type Request, type RequestOptions } from './core/request.js';
import { getUint64, viewOf } from './core/slots.js';
import { ioctl } from './files.js';

/** A run of a file's bytes that lie together on the device. */
export interface Extent {
  logical: number;
  physical: number;
  length: number;
  /** Made of the `FIEMAP_EXTENT_` constants. */
  flags: number;
}

export interface FiemapOptions extends RequestOptions {
  start?: number;
  /** By default to the end of the file. */
  length?: number;
  /** Made of the `FIEMAP_FLAG_` constants. */
  flags?: number;
  /** The most extents to give. */
  count?: number;
}

// The sizes of `struct fiemap` and `struct fiemap_extent`.
const HEADER_BYTES = 32;
const EXTENT_BYTES = 56;
const EXTENTS_PER_CALL = 512;

function query(start: number, end: number, flags: number, count: number): DataView {
  const view = viewOf(Buffer.alloc(HEADER_BYTES + count * EXTENT_BYTES));
  view.setBigUint64(0, BigInt(start), true);
  view.setBigUint64(8, BigInt(end - start), true);
  view.setUint32(16, flags, true);
  view.setUint32(24, count, true);
  return view;
}

function extentsIn(view: DataView): Extent[] {
  return Array.from({ length: view.getUint32(20, true) }, (_, index) => {
    const at = HEADER_BYTES + index * EXTENT_BYTES;
    return {
      logical: getUint64(view, at),
      physical: getUint64(view, at + 8),
      length: getUint64(view, at + 16),
      flags: view.getUint32(at + 40, true),
    };
  });
}

/** Where a file's data lies. */
export function fiemap(file: FileLike, options?: FiemapOptions): Request<Extent[]> {
  return composite(options, async (scope) => {
    let start = check.integer('start', options?.start ?? 0);
    const end = start + check.integer('length', options?.length ?? Number.MAX_SAFE_INTEGER - start);
    const flags = check.bits('flags', options?.flags ?? 0);
    const count = check.limit('count', options?.count ?? Infinity, 0);
    const descriptor = scope.hold(descriptorOf(file, 'ioctl'));

    const extents: Extent[] = [];
    while (start < end && extents.length < count) {
      const view = query(start, end, flags, Math.min(count - extents.length, EXTENTS_PER_CALL));
      await ioctl(descriptor, constants.FS_IOC_FIEMAP, view, scope);
      const found = extentsIn(view);
      extents.push(...found);
      const last = found.at(-1);
      if (!last || last.flags & constants.FIEMAP_EXTENT_LAST) break;
      start = last.logical + last.length;
    }
    return extents;
  });
}
