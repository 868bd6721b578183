import { relative } from 'node:path';
import type { Location } from './ir.js';

/** A mistake in a plugin. The message is complete, with file, line, cause and remedy: print it as it is. */
export class PluginError extends Error {
  override readonly name = 'PluginError';
}

export function errorAt({ file, line, column }: Location, cause: string, remedy: string): PluginError {
  const nearby = relative('.', file);
  return new PluginError(`${nearby.startsWith('..') ? file : nearby}:${line}:${column}: ${cause}\n  ${remedy}`);
}

/** For a mistake that is in no one line. */
export function errorIn(file: string, cause: string, remedy: string): PluginError {
  return errorAt({ file, line: 1, column: 1 }, cause, remedy);
}
