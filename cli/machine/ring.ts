import { constants } from 'node:os';
import { quoteForShell } from '../format.js';
import { native } from '../native/index.js';
import { packagePath } from '../paths.js';

/** Why the shim cannot use io_uring here, if it cannot. */
export function whyNoRing(): string | undefined {
  const error = native.probeIoUring();
  const { EPERM, ENOSYS } = constants.errno;
  if (error === -EPERM) return "refused, by a seccomp filter such as Docker's or by kernel.io_uring_disabled";
  if (error === -ENOSYS) return 'missing from this kernel, or hidden by a seccomp filter';
  if (error < 0) return `refused (${native.describeError(error)})`;
  if (native.builtWithLiburing) return undefined;
  return `allowed, but not built in; install liburing-dev and run ${quoteForShell(packagePath('scripts/build'))}`;
}
