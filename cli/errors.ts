/** A failure that is the user's to mend. Its message is printed with no stack trace. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly status = 1,
  ) {
    super(message);
  }
}

/** Bad input, found before anything was launched. */
export class UsageError extends Failure {
  constructor(message: string) {
    super(message, 2);
  }
}

/** Unwinds the stack, so that scratch files are removed, before this process dies by the signal. */
export class Interrupted extends Error {
  constructor(readonly signal: number) {
    super(`interrupted by signal ${signal}`);
  }
}

/** "no such file or directory", out of Node's "ENOENT: no such file or directory, open 'name'". */
export function causeOf(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof Error && 'code' in error && error.code === code;
}
