/** What a plugin says about itself. */
export interface Manifest {
  readonly id: number;
  readonly name: string;
  readonly description: string;
  /** The programs that it applies to, by the last part of `argv[0]`. Empty for every program. */
  readonly programs: readonly string[];
  /** Whether early results may be handed to the program, rather than only warm the kernel's caches. */
  readonly serve: boolean;
  /** What starts the graph. */
  readonly trigger:
    'function' | 'list' | 'start' | 'read' | 'recording' | 'names' | 'open' | 'mirror' | 'each' | 'seek';
  /** The symbols that it wraps: its function's, and then those in which it is paused. */
  readonly wraps: readonly string[];
  /** Why its function will get no calls in the binary that it was built for, with a place and a remedy. */
  readonly obstacle?: string;
  /** Set if there was no binary to look its function up in. */
  readonly isOnTrust?: boolean;
  /** Where its source gives the id, as `file:line:column`. Not for a plugin that is linked into the shim. */
  readonly idPlace?: string;
}

/** Ids below this belong to users' plugins, and the rest, up to `LAST_ID`, to the built-in ones. */
export const FIRST_BUILTIN_ID = 100;
export const LAST_ID = 255;

/** In a compiled plugin, the manifest follows this as JSON, up to a zero byte. */
export const MANIFEST_MARK = 'foreactor plugin, ABI 1: ';
