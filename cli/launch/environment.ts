import { quoteForShell } from '../format.js';

/** Variables to set, or with `undefined` to unset. */
export type Changes = Readonly<Record<string, string | undefined>>;

function nameOf(entry: Buffer): string {
  return entry.toString('latin1', 0, entry.indexOf('='));
}

/** An environment as the kernel has it: bytes, in order. `process.env` would replace those that are not UTF-8. */
export class Environment {
  readonly #names: readonly string[];

  constructor(readonly entries: readonly Buffer[]) {
    this.#names = entries.map(nameOf);
  }

  bytes(name: string): Buffer | undefined {
    return this.entries[this.#names.indexOf(name)]?.subarray(name.length + 1);
  }

  get(name: string): string | undefined {
    return this.bytes(name)?.toString();
  }

  with(changes: Changes): Environment {
    const kept = this.entries.filter((entry) => !Object.hasOwn(changes, nameOf(entry)));
    const added = Object.entries(changes).flatMap(([name, value]) =>
      value === undefined ? [] : [Buffer.from(`${name}=${value}`)],
    );
    return new Environment([...kept, ...added]);
  }

  /** The lines with which a shell that has this environment makes these changes. */
  shellLines(changes: Changes): string[] {
    return Object.entries(changes).flatMap(([name, value]) => {
      if (value !== undefined) return [`export ${name}=${quoteForShell(value)}`];
      return this.#names.includes(name) ? [`unset ${name}`] : [];
    });
  }
}
