/** What `run` and `spool` both tell the user. */
import type { Spool } from './spool.js';

/** EX_IOERR of sysexits.h. */
export const LATE_FAILURE_STATUS = 74;

export const countOf = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

export function howToResume({ folder, name }: Spool): string {
  return `kept in ${folder}; 'foreactor spool retry ${name}' tries again, and 'foreactor spool discard ${name}' gives up`;
}
