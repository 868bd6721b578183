import { open, stat, warm } from 'foreactor/plugin';

/** What a program may do with a path that it was given. The shim issues only the calls that it proves to make. */
export function visitPath(path: string): void {
  stat(path);
  warm(open(path));
}
