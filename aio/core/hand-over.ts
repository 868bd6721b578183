// Giving a call to `fs/promises`. Its versions differ in what they accept and in how they word an error, so whatever
// is out of the ordinary goes to the one that is running.
import { isFileLike } from './descriptors.js';
import { composite, nothing, recovering, type Request, wasRefused } from './request.js';

export const NODE_MAJOR = parseInt(process.versions.node);

type AnyCall = (...args: never[]) => Promise<unknown>;
type Call = (a: unknown, b: unknown, c: unknown, d: unknown) => Request<unknown>;

/** An open file, a path that is relative to one, or options that steer a request. */
function isOurs(argument: unknown): boolean {
  if (typeof argument !== 'object' || argument === null) return false;
  if (Array.isArray(argument)) return argument.length === 2 && isFileLike(argument[0]);
  return 'fd' in argument || 'priority' in argument || ('signal' in argument && Boolean(argument.signal));
}

/** As a first argument, a number is a descriptor, which Node does not take. */
function isOurTarget(argument: unknown): boolean {
  return typeof argument === 'number' || isOurs(argument);
}

export interface Exceptions {
  /** Whether Node gives these arguments a meaning of its own. */
  readonly prefersNode?: (a: unknown, b: unknown, c: unknown) => boolean;
  /** Whether Node is to make a call again that failed, for the sake of its own error. */
  readonly repeatsAfter?: (error: unknown, a: unknown, b: unknown) => boolean;
}

/** Our call under Node's name. Arguments that we refuse go to Node, which takes them or complains in its own words. */
export function standingIn<Ours extends AnyCall>(ours: Ours, theirs: AnyCall, exceptions: Exceptions = {}): Ours {
  const { prefersNode, repeatsAfter } = exceptions;
  const handOver: Call = (...args) => composite(undefined, () => (theirs as Call)(...args));
  const standIn: Call = (a, b, c, d) => {
    if (prefersNode?.(a, b, c) && !isOurTarget(a)) return handOver(a, b, c, d);
    const pending = (ours as unknown as Call)(a, b, c, d);
    if (wasRefused(pending)) {
      if ([a, b, c, d].some(isOurs)) return pending;
      pending.catch(nothing);
      return handOver(a, b, c, d);
    }
    if (!repeatsAfter || isOurTarget(a)) return pending;
    return recovering(pending, (error) => {
      if (repeatsAfter(error, a, b)) return handOver(a, b, c, d);
      throw error;
    });
  };
  return Object.defineProperty(standIn, 'name', { value: theirs.name }) as unknown as Ours;
}
