// Making, removing and resolving names.
import type { Mode } from 'node:fs';
import { stat } from './attributes.js';
import type { CallName } from './core/addon.js';
import * as check from './core/check.js';
import { hasCode, wrongValue } from './core/errors.js';
import { AT_FDCWD, AT_REMOVEDIR, checkName, locate, Location, type Name, type Path } from './core/paths.js';
import { composite, nothing, type Request, request, type RequestOptions } from './core/request.js';
import type { Step } from './core/slots.js';
import { pathStep } from './core/steps.js';

export function unlink(path: Path, options?: RequestOptions): Request<void> {
  return request(options, () => pathStep('unlinkat', 'unlink', locate(path, 'unlink'), 0));
}

export function rmdir(path: Path, options?: RequestOptions): Request<void> {
  return request(options, () => pathStep('unlinkat', 'rmdir', locate(path, 'rmdir'), AT_REMOVEDIR));
}

/** The mode includes the type, such as `S_IFIFO`. `makedev` makes a device's number. */
export function mknod(path: Path, mode: Mode, device: number | bigint = 0, options?: RequestOptions): Request<void> {
  return request(options, () => {
    const number = check.integer('device', typeof device === 'bigint' ? Number(device) : device, 0, check.UINT32_MAX);
    return pathStep('mknodat', 'mknod', locate(path, 'mknod'), check.mode(mode), number);
  });
}

function twoPathStep(call: CallName, syscall: string, from: Path, to: Path, flags: number): Step<void> {
  const dest = locate(to, syscall, 'newPath');
  return { ...pathStep(call, syscall, locate(from, syscall, 'oldPath'), dest.directory, dest.name, flags), dest };
}

export function link(existingPath: Path, newPath: Path, options?: RequestOptions): Request<void> {
  return request(options, () => twoPathStep('linkat', 'link', existingPath, newPath, 0));
}

export function rename(oldPath: Path, newPath: Path, options?: RequestOptions): Request<void> {
  return rename2(oldPath, newPath, 0, options);
}

/** The flags are made of the `RENAME_` constants. */
export function rename2(oldPath: Path, newPath: Path, flags: number, options?: RequestOptions): Request<void> {
  return request(options, () => twoPathStep('renameat2', 'rename', oldPath, newPath, check.bits('flags', flags)));
}

/** Node's third argument, a type, matters only on Windows. */
export function symlink(target: Name, path: Path, options?: RequestOptions | string | null): Request<void> {
  return request(typeof options === 'string' ? null : options, () => {
    if (typeof options === 'string' && !['dir', 'file', 'junction'].includes(options))
      throw wrongValue('type', "'dir', 'file' or 'junction'", options);
    const content = checkName('target', target);
    const dest = locate(path, 'symlink');
    const args = [content, dest.directory, dest.name];
    return { call: 'symlinkat', syscall: 'symlink', args, path: content, dest, finish: nothing };
  });
}

export type NameOptions<E extends check.Encoding> = E | (RequestOptions & { encoding?: E | null }) | null;
export type Decoded<E extends check.Encoding> = E extends 'buffer' ? Buffer : string;

function nameRequest<E extends check.Encoding>(
  given: NameOptions<E> | undefined,
  describe: () => Omit<Step<never>, 'finish'>,
): Request<Decoded<E>> {
  const options = check.optionsOf<RequestOptions & { encoding?: E | null }>(given);
  return request(options, () => {
    const encoding = check.encoding(options.encoding, 'utf8');
    return { ...describe(), pure: true, finish: (_, outcome) => check.decode(outcome.take(0), encoding) as Decoded<E> };
  });
}

export function readlink<E extends check.Encoding = 'utf8'>(path: Path, options?: NameOptions<E>): Request<Decoded<E>> {
  return nameRequest(options, () => pathStep('read_link', 'readlink', locate(path, 'readlink')));
}

/** A path that is relative to a handle is resolved through /proc. */
export function realpath<E extends check.Encoding = 'utf8'>(path: Path, options?: NameOptions<E>): Request<Decoded<E>> {
  return nameRequest(options, () => {
    const found = locate(path, 'realpath');
    const { directory, name } = found;
    const needsHandle = directory !== AT_FDCWD && name.length > 0 && !name.toString().startsWith('/');
    const whole = needsHandle ? new Location(AT_FDCWD, `/proc/self/fd/${directory.fd}`).child(name).name : name;
    return { call: 'resolve_path', syscall: 'realpath', args: [whole, directory], path: found };
  });
}

export interface MkdirOptions extends RequestOptions {
  mode?: Mode;
  recursive?: boolean;
}

/** Gives the first directory that it made. */
async function mkdirWithParents(path: Location, mode: number, options: RequestOptions): Promise<string | undefined> {
  async function makeUnlessPresent(): Promise<string | undefined> {
    try {
      await request(options, () => pathStep('mkdirat', 'mkdir', path, mode));
      return path.toString();
    } catch (error) {
      if (hasCode(error, 'EEXIST') && (await stat(path, options)).isDirectory()) return undefined;
      throw error;
    }
  }

  return makeUnlessPresent().catch(async (error: unknown) => {
    const parent = path.parent();
    if (!hasCode(error, 'ENOENT') || parent.bytes.length >= path.bytes.length) throw error;
    const first = await mkdirWithParents(parent, mode, options);
    const own = await makeUnlessPresent();
    return first ?? own;
  });
}

/** With `recursive` it makes missing parents too, and gives the first directory that it made. */
export function mkdir(path: Path, modeOrOptions?: Mode | MkdirOptions | null): Request<string | undefined> {
  const options = typeof modeOrOptions === 'object' ? modeOrOptions : { mode: modeOrOptions };
  const mode = (): number => check.mode(options?.mode ?? 0o777);
  if (!options?.recursive)
    return request(options, () => pathStep('mkdirat', 'mkdir', locate(path, 'mkdir'), mode()) as Step<undefined>);

  return composite(options, (scope) => {
    check.flag('recursive', options.recursive);
    const found = locate(path, 'mkdir');
    scope.hold(found.directory);
    return mkdirWithParents(found, mode(), scope);
  });
}
