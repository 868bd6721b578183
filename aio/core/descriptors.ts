// Descriptors stay open for as long as a request names them. Otherwise a queued request could find
// its number given to another file.
import { EventEmitter } from 'node:events';
import * as check from './check.js';
import { port } from './dispatcher.js';
import { fileClosed, wrongType } from './errors.js';
import { nothing, request } from './request.js';
import { DescriptorArgument } from './resource.js';

/** A descriptor's number, or anything that has one: our handles, and those of `fs/promises`. */
export type FileLike = number | { readonly fd: number };

// Those that handles own, and others while requests use them.
const known = new Map<number, Descriptor>();

function closeNumber(fd: number): Promise<void> {
  return request(undefined, () => ({ call: 'close', syscall: 'close', args: [fd], finish: nothing }));
}

export class Descriptor extends DescriptorArgument {
  /** Set once `close` has been called. */
  closing: Promise<void> | undefined;
  ownedByHandle = false;
  /** Another module's handle, which must not be collected while we use its number. */
  lender: object | undefined;

  override release(): void {
    super.release();
    if (!this.inUse && !this.ownedByHandle) this.#forget();
  }

  close(closeNow = (): Promise<void> => closeNumber(this.fd)): Promise<void> {
    return (this.closing ??= new Promise((resolve) => {
      this.whenUnused(() => {
        this.#forget();
        resolve(closeNow());
      });
    }));
  }

  #forget(): void {
    if (known.get(this.fd) === this) known.delete(this.fd);
  }
}

export function isFileLike(value: unknown): value is FileLike {
  return typeof value === 'number' || (typeof value === 'object' && value !== null && 'fd' in value);
}

export function descriptorOf(file: FileLike | Descriptor, syscall: string): Descriptor {
  // A composite goes on with what it holds, even if that is waiting to be closed.
  if (file instanceof Descriptor) return file;
  if (!isFileLike(file)) throw wrongType('file', 'a file handle or a descriptor', file);

  const number = typeof file === 'number' ? file : file.fd;
  if (number === -1 && typeof file === 'object') throw fileClosed(syscall);
  const fd = check.integer('fd', number, 0, check.INT32_MAX);
  const descriptor = known.get(fd) ?? new Descriptor(fd);
  if (descriptor.closing) throw fileClosed(syscall);
  known.set(fd, descriptor);
  if (typeof file === 'object' && !descriptor.ownedByHandle) descriptor.lender = file;
  return descriptor;
}

const abandoned = new FinalizationRegistry<Descriptor>((descriptor) => void descriptor.close().catch(nothing));

/** Owns a descriptor, and closes it when asked to, when collected, or when its worker ends. */
export class Handle extends EventEmitter implements AsyncDisposable {
  readonly #descriptor: Descriptor;

  /** @internal */
  constructor(fd: number) {
    super();
    // The kernel has given the number out again, so its last owner was closed behind our back.
    const stale = known.get(fd);
    if (stale?.ownedByHandle) stale.closing ??= Promise.resolve();
    this.#descriptor = new Descriptor(fd);
    this.#descriptor.ownedByHandle = true;
    known.set(fd, this.#descriptor);
    port.own(fd);
    abandoned.register(this, this.#descriptor);
  }

  /** -1 once closed. */
  get fd(): number {
    return this.#descriptor.closing ? -1 : this.#descriptor.fd;
  }

  /** Waits for the requests that use the handle, and closes it. May be repeated. */
  close(): Promise<void> {
    const wasOpen = !this.#descriptor.closing;
    const closing = this.#descriptor.close();
    if (wasOpen) this.emit('close');
    return closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
