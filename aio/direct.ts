// Calls that run at once, on the calling thread. New descriptors come as handles, and close on exec.
import { readFileSync } from 'node:fs';
import { constants as os } from 'node:os';
import { constants } from './constants.js';
import type { CallName } from './core/addon.js';
import * as check from './core/check.js';
import type { Offset } from './core/check.js';
import { descriptorOf, type FileLike } from './core/descriptors.js';
import { callDirectly } from './core/dispatcher.js';
import { hasCode, refusal, wrongType, wrongValue } from './core/errors.js';
import { packNames } from './core/paths.js';
import { itself, nothing } from './core/request.js';
import { Loan } from './core/resource.js';
import { type Argument, getNs, getUint64, int64Struct, type Outcome, SCRATCH, timespec } from './core/slots.js';
import { fileStep } from './core/steps.js';
import { FileHandle } from './handle.js';

const { O_CLOEXEC } = constants;

function invoke<T>(call: CallName, args: Argument[], finish: (result: number, outcome: Outcome) => T): T {
  return callDirectly({ call, syscall: call, args, finish });
}

function toHandle(fd: number): FileHandle {
  return new FileHandle(fd);
}

/** A pointer to the offset, or a null pointer for the file's own position. */
function offsetPointer(name: string, offset: Offset | null): Uint8Array | 0 {
  const position = check.position(name, offset);
  return position < 0 ? 0 : int64Struct(position);
}

/** A length of 0 runs to the end. The advice is one of the `FADV_` constants. */
export function fadvise(file: FileLike, offset: Offset, length: Offset, advice: number): void {
  const range = [check.offset('offset', offset), check.offset('length', length)];
  callDirectly({ ...fileStep('fadvise64', file, ...range, check.bits('advice', advice)), syscall: 'fadvise' });
}

/** One sendfile(2), which may send less than `length`. */
export function sendfileSync(output: FileLike, input: FileLike, offset: Offset | null, length: Offset): number {
  const files = [descriptorOf(output, 'sendfile'), descriptorOf(input, 'sendfile')];
  return invoke('sendfile', [...files, offsetPointer('offset', offset), check.offset('length', length)], itself);
}

/** Moves bytes to or from a pipe, and gives their number. A pipe's offset is null. */
export function splice(
  input: FileLike,
  inputOffset: Offset | null,
  output: FileLike,
  outputOffset: Offset | null,
  length: Offset,
  flags = 0,
): number {
  const from = [descriptorOf(input, 'splice'), offsetPointer('inputOffset', inputOffset)];
  const to = [descriptorOf(output, 'splice'), offsetPointer('outputOffset', outputOffset)];
  return invoke('splice', [...from, ...to, check.offset('length', length), check.bits('flags', flags)], itself);
}

/** Copies bytes from one pipe to another without consuming them, and gives their number. */
export function tee(input: FileLike, output: FileLike, length: Offset, flags = 0): number {
  const pipes = [descriptorOf(input, 'tee'), descriptorOf(output, 'tee')];
  return invoke('tee', [...pipes, check.offset('length', length), check.bits('flags', flags)], itself);
}

export function pipe2(flags = 0): [reader: FileHandle, writer: FileHandle] {
  return invoke('pipe2', [SCRATCH, check.bits('flags', flags) | O_CLOEXEC], (_, { view, scratch }) => [
    toHandle(view.getInt32(scratch, true)),
    toHandle(view.getInt32(scratch + 4, true)),
  ]);
}

/** Gives a pipe's capacity, after raising or lowering it to at least `size` if that is given. */
export function pipesize(pipe: FileLike, size?: number): number {
  const command =
    size === undefined
      ? [constants.F_GETPIPE_SZ]
      : [constants.F_SETPIPE_SZ, check.integer('size', size, 0, check.INT32_MAX)];
  return invoke('fcntl', [descriptorOf(pipe, 'fcntl'), ...command], itself);
}

const SOCKADDR_BYTES = 128;

/** Gives the connection, and its peer's `struct sockaddr`. */
export function accept4(listener: FileLike, flags = 0): { socket: FileHandle; address: Buffer } {
  const address = Buffer.alloc(SOCKADDR_BYTES);
  const length = Uint32Array.of(SOCKADDR_BYTES);
  const peer = [new Loan(address), new Loan(new Uint8Array(length.buffer))];
  const args = [descriptorOf(listener, 'accept4'), ...peer, check.bits('flags', flags) | O_CLOEXEC];
  return { socket: invoke('accept4', args, toHandle), address: address.subarray(0, length[0]) };
}

export function memfdCreate(name: string, flags = 0): FileHandle {
  return invoke(
    'memfd_create',
    [check.text('name', name), check.bits('flags', flags) | constants.MFD_CLOEXEC],
    toHandle,
  );
}

export function eventfd(initial = 0, flags = 0): FileHandle {
  const count = check.integer('initial', initial, 0, check.UINT32_MAX);
  return invoke('eventfd2', [count, check.bits('flags', flags) | O_CLOEXEC], toHandle);
}

export interface TimerSetting {
  /** Until the timer next expires; zero if it is stopped. */
  valueNs: bigint;
  /** Between later expiries; zero for none. */
  intervalNs: bigint;
}

function timerSetting(_: number, { view, scratch }: Outcome): TimerSetting {
  return { intervalNs: getNs(view, scratch), valueNs: getNs(view, scratch + 16) };
}

export function timerfdCreate(clock: number = constants.CLOCK_MONOTONIC, flags = 0): FileHandle {
  return invoke('timerfd_create', [check.bits('clock', clock), check.bits('flags', flags) | O_CLOEXEC], toHandle);
}

/** Gives the setting that it replaced. */
export function timerfdSettime(timer: FileLike, setting: Partial<TimerSetting>, flags = 0): TimerSetting {
  if (typeof setting !== 'object' || setting === null) throw wrongType('setting', 'an object', setting);
  const fields = (name: keyof TimerSetting): bigint[] => timespec(BigInt(check.offset(name, setting[name] ?? 0)));
  const struct = int64Struct(...fields('intervalNs'), ...fields('valueNs'));
  const args = [descriptorOf(timer, 'timerfd_settime'), check.bits('flags', flags), struct];
  return invoke('timerfd_settime', [...args, SCRATCH], timerSetting);
}

export function timerfdGettime(timer: FileLike): TimerSetting {
  return invoke('timerfd_gettime', [descriptorOf(timer, 'timerfd_gettime'), SCRATCH], timerSetting);
}

export function pidfdOpen(pid: number, flags = 0): FileHandle {
  return invoke('pidfd_open', [check.integer('pid', pid, 1, check.INT32_MAX), check.bits('flags', flags)], toHandle);
}

/** What a signal's handler finds in its `siginfo_t`. */
export interface SignalInfo {
  /** Negative for another process. By default SI_QUEUE. */
  code?: number;
  pid?: number;
  uid?: number;
  value?: number;
}

function siginfo(
  signal: number,
  { code = -1, pid = process.pid, uid = process.getuid?.(), value = 0 }: SignalInfo,
): Uint8Array {
  const fields = new Uint32Array(32);
  fields.set([
    signal,
    0,
    check.bits('code', code),
    0,
    check.bits('pid', pid),
    check.bits('uid', uid),
    check.bits('value', value),
  ]);
  return new Uint8Array(fields.buffer);
}

export function pidfdSendSignal(
  pidfd: FileLike,
  signal: NodeJS.Signals | number,
  info?: SignalInfo | null,
  flags = 0,
): void {
  if (typeof signal === 'string' && !(signal in os.signals)) throw wrongValue('signal', "a signal's name", signal);
  const number = check.bits('signal', typeof signal === 'string' ? os.signals[signal] : signal);
  callDirectly(
    fileStep('pidfd_send_signal', pidfd, number, info ? siginfo(number, info) : 0, check.bits('flags', flags)),
  );
}

/** Duplicates a descriptor of another process. */
export function pidfdGetfd(pidfd: FileLike, targetFd: number, flags = 0): FileHandle {
  const target = check.integer('targetFd', targetFd, 0, check.INT32_MAX);
  return invoke('pidfd_getfd', [descriptorOf(pidfd, 'pidfd_getfd'), target, check.bits('flags', flags)], toHandle);
}

/** Replaces the process with the program in `file`, which keeps the standard streams. It returns only by throwing. */
export function fexecve(file: FileLike, argv: readonly string[], env: NodeJS.ProcessEnv = process.env): void {
  if (typeof env !== 'object' || env === null) throw wrongType('env', 'an object', env);
  const variables = Object.entries(env).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`));
  const input = packNames([
    ...Array.from(check.array('argv', argv), (argument) => check.text('argv', argument)),
    ...variables.map((variable) => check.text('env', variable)),
  ]);
  callDirectly({ ...fileStep('execute', descriptorOf(file, 'fexecve'), argv.length), syscall: 'fexecve', input });
}

const RLIMIT_NOFILE = 7;

function fdLimits(): { soft: number; hard: number } {
  return invoke('prlimit64', [0, RLIMIT_NOFILE, 0, SCRATCH], (_, { view, scratch }) => ({
    soft: getUint64(view, scratch),
    hard: getUint64(view, scratch + 8),
  }));
}

/** One more than the highest descriptor that the process may open. */
export function getFdlimit(): number {
  return fdLimits().soft;
}

/** Raises that limit to `count`, or by default to the system's own. Short of that, it goes as far as it may and throws. */
export function minFdlimit(count?: number): void {
  const wanted = check.integer('count', count ?? Number(readFileSync('/proc/sys/fs/nr_open', 'utf8')));
  const { soft, hard } = fdLimits();
  const set = (limit: number): void =>
    invoke('prlimit64', [0, RLIMIT_NOFILE, int64Struct(limit, Math.max(limit, hard)), 0], nothing);
  try {
    if (wanted > soft) set(wanted);
  } catch (error) {
    if (!hasCode(error, 'EPERM')) throw error;
    set(hard);
    if (count !== undefined) throw refusal('EPERM', { syscall: 'setrlimit' }, `the limit cannot go above ${hard}`);
  }
}

export function major(device: number | bigint): number {
  const bits = BigInt(check.offset('device', device));
  return Number(((bits >> 8n) & 0xfffn) | ((bits >> 32n) & 0xfffff000n));
}

export function minor(device: number | bigint): number {
  const bits = BigInt(check.offset('device', device));
  return Number((bits & 0xffn) | ((bits >> 12n) & 0xffffff00n));
}

/** The major is limited to what keeps the result exact, which is far more than Linux uses. */
export function makedev(majorNumber: number, minorNumber: number): number {
  const high = check.integer('major', majorNumber, 0, 2 ** 21 - 1);
  const low = check.integer('minor', minorNumber, 0, check.UINT32_MAX);
  // The lower 32 bits hold 12 of the major's and 20 of the minor's.
  const lower = (low & 0xff) | ((high & 0xfff) << 8) | ((low & 0xfff00) << 12);
  return (lower >>> 0) + (low >>> 20) * 2 ** 32 + (high >>> 12) * 2 ** 44;
}
