// Errors in the forms that Node's own modules give.
import { constants } from 'node:os';
import { getSystemErrorMap, inspect } from 'node:util';

export interface SystemError extends Error {
  code: string;
  errno: number;
  syscall: string;
  path?: string;
  dest?: string;
}

/** What an error tells of the call that failed. */
export interface Origin {
  /** For a call of several steps, a function that tells from the error which of them failed. */
  readonly syscall: string | ((errno: number) => string);
  readonly path?: { toString(): string };
  readonly dest?: { toString(): string };
}

export type ErrorCode = keyof typeof constants.errno;

const knownToNode = getSystemErrorMap();

function describeErrno(errno: number): [code: string, description: string] {
  const known = knownToNode.get(errno);
  if (known) return known;
  const code = Object.entries(constants.errno).find(([, number]) => number === -errno)?.[0];
  return [code ?? 'UNKNOWN', `system error ${-errno}`];
}

/** `errno` is negative, as in Node. */
export function systemError(errno: number, origin: Origin, reason?: string): SystemError {
  const { path, dest } = origin;
  const syscall = typeof origin.syscall === 'string' ? origin.syscall : origin.syscall(errno);
  const [code, description] = describeErrno(errno);
  const names = {
    ...(path !== undefined && { path: path.toString() }),
    ...(dest !== undefined && { dest: dest.toString() }),
  };
  const quoted = Object.values(names).map((name) => ` '${name}'`);
  const message = `${code}: ${reason ?? description}, ${syscall}${quoted.join(' ->')}`;
  return Object.assign(new Error(message), { errno, code, syscall }, names);
}

export function errnoOf(code: ErrorCode): number {
  return -constants.errno[code];
}

/** A failure that we detect ourselves, in the form of the kernel's. */
export function refusal(code: ErrorCode, origin: Origin, reason?: string): SystemError {
  return systemError(errnoOf(code), origin, reason);
}

/** Node's is worded unlike its other errors. */
export function fileClosed(syscall: string): SystemError {
  return Object.assign(refusal('EBADF', { syscall }), { message: 'file closed' });
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return error instanceof Error && 'errno' in error && codes.some((code) => errnoOf(code) === error.errno);
}

/** A handler for `catch` that turns these failures into `undefined`. */
export function ignoring(...codes: ErrorCode[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, ...codes)) throw error;
  };
}

export class AbortError extends Error {
  override readonly name = 'AbortError';
  readonly code = 'ABORT_ERR';

  constructor(cause?: unknown) {
    super('The operation was aborted', cause === undefined ? undefined : { cause });
  }
}

function complaint(name: string, expected: string, value: unknown): string {
  return `The "${name}" argument must be ${expected}. Received ${inspect(value, { depth: 0, maxStringLength: 80 })}`;
}

export function wrongType(name: string, expected: string, value: unknown): TypeError {
  return Object.assign(new TypeError(complaint(name, expected, value)), { code: 'ERR_INVALID_ARG_TYPE' });
}

export function wrongValue(name: string, expected: string, value: unknown): TypeError {
  return Object.assign(new TypeError(complaint(name, expected, value)), { code: 'ERR_INVALID_ARG_VALUE' });
}

export function invalidState(reason: string): Error {
  return Object.assign(new Error(`Invalid state: ${reason}`), { code: 'ERR_INVALID_STATE' });
}

export function outOfRange(name: string, expected: string, value: unknown): RangeError {
  return Object.assign(new RangeError(complaint(name, expected, value)), { code: 'ERR_OUT_OF_RANGE' });
}
