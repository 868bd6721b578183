/** Something that must stay in place while requests use it: a descriptor, or a mapping. */
export class Resource {
  #users = 0;
  #dispose: (() => void) | undefined;

  get inUse(): boolean {
    return this.#users > 0;
  }

  hold(): void {
    this.#users++;
  }

  release(): void {
    if (--this.#users > 0) return;
    const dispose = this.#dispose;
    this.#dispose = undefined;
    dispose?.();
  }

  /** Calls `dispose` now if nothing uses the resource, and otherwise as soon as that is so. */
  whenUnused(dispose: () => void): void {
    if (this.inUse) this.#dispose = dispose;
    else dispose();
  }
}

/** The mappings that `mmap` has made and `munmap` has not been asked to remove. */
export const mappings = new WeakMap<ArrayBufferLike, Resource>();

/** An argument that points into the caller's memory. */
export class Loan {
  readonly byteLength: number;
  readonly mapping: Resource | undefined;

  constructor(readonly bytes: Uint8Array) {
    this.byteLength = bytes.byteLength;
    this.mapping = mappings.get(bytes.buffer);
  }
}

/** An argument that is a descriptor. */
export class DescriptorArgument extends Resource {
  constructor(readonly fd: number) {
    super();
  }
}
