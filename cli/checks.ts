/** Checks of an option's value. Each names the option in its complaint. */
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { causeOf, UsageError } from './errors.js';

interface Range {
  readonly least: number;
  readonly most: number;
}

export function parseWholeNumber(option: string, text: string, { least, most }: Range): number {
  const value = /^\d+$/.test(text) ? Number(text) : NaN;
  if (value >= least && value <= most) return value;
  throw new UsageError(`${option}: '${text}' is not a whole number from ${least} to ${most}`);
}

/** Refuses a file that could not be written later, without creating it: the command may be about to list its folder. */
export function checkWritable(option: string, file: string): void {
  // In `--trace -- COMMAND`, commander takes the separator for the file.
  if (file === '' || file === '--') throw new UsageError(`${option} needs a file name`);
  const exists = existsSync(file);
  if (file.endsWith('/') || (exists && statSync(file).isDirectory())) {
    throw new UsageError(`${option}: cannot write ${file}: it is a directory`);
  }
  try {
    accessSync(exists ? file : `${dirname(file)}/`, constants.W_OK);
  } catch (error) {
    throw new UsageError(`${option}: cannot write ${file}: ${causeOf(error)}`);
  }
}
