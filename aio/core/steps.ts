// Shorthand for the commonest calls.
import type { CallName } from './addon.js';
import { descriptorOf, type FileLike } from './descriptors.js';
import type { Location } from './paths.js';
import { nothing } from './request.js';
import type { Argument, Step } from './slots.js';

/** A call whose first argument is a descriptor, and whose result says nothing. */
export function fileStep(call: CallName, file: FileLike, ...rest: Argument[]): Step<void> {
  return { call, syscall: call, args: [descriptorOf(file, call), ...rest], finish: nothing };
}

/** The same for a call that starts with a directory and a name. */
export function pathStep(call: CallName, syscall: string, path: Location, ...rest: Argument[]): Step<void> {
  return { call, syscall, args: [path.directory, path.name, ...rest], path, finish: nothing };
}
