/** Real network file systems for benchmarks and tests: `scripts/on-real-storage` and `scripts/in-guest`, typed. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { packagePath } from '../../cli/paths.js';

export const FUSE_KINDS = ['sshfs', 'rclone', 's3fs', 'seaweedfs'] as const;
/** These need the kernel of the guest. */
export const GUEST_KINDS = ['nfs3', 'nfs4', 'smb'] as const;
export type RealKind = (typeof FUSE_KINDS)[number] | (typeof GUEST_KINDS)[number];

export interface RealMountOptions {
  /** The round trip to the server. The default is 1000. */
  readonly latencyUs?: number;
  /** Added to the defaults: flags for rclone, as in `--no-seek`, and what follows `-o` for the others. */
  readonly options?: string;
  /** How many descriptors the server of sshfs, rclone or s3fs may have. */
  readonly serverOpenFiles?: number;
  /** The rclone to use, such as that of `recentRclone`. */
  readonly rclone?: string;
}

/** What happened between mounting and unmounting. */
export interface RealCounts {
  readonly elapsedMs: number;
  /** All that the server sent, with its protocol's own bytes. */
  readonly bytesFetched: number;
}

export interface RealMount {
  readonly path: string;
  /** The server's side of `path`. A change there is one that another client has made. */
  readonly backing: string;
  /** Ends the client and the server, whatever is still open. May be repeated. */
  unmount(): Promise<RealCounts>;
}

export interface Outcome {
  /** Null, if a signal ended the rig. */
  readonly status: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

const rig = packagePath('scripts/on-real-storage');
const REPORT = /ms=(\d+) bytes_fetched=(\d+).*\n$/;
const GUEST_PROGRAMS = { nfs3: 'rpc.nfsd mount.nfs', nfs4: 'rpc.nfsd mount.nfs', smb: 'smbd mount.cifs' };

export const isInGuest = process.env.IN_GUEST !== undefined;

export function needsGuest(kind: RealKind): kind is (typeof GUEST_KINDS)[number] {
  return kind in GUEST_PROGRAMS;
}

function environmentFor({ latencyUs = 1000, options, serverOpenFiles, rclone }: RealMountOptions): NodeJS.ProcessEnv {
  return {
    ...process.env,
    LATENCY_US: String(latencyUs),
    MOUNT_OPTIONS: options,
    SERVER_OPEN_FILES: serverOpenFiles?.toString(),
    RCLONE: rclone,
  };
}

type Attempt = { output: string; obstacle?: undefined } | { output?: undefined; obstacle: string };
const attempts = new Map<string, Attempt>();

function attemptOnce(program: string, args: readonly string[], options: RealMountOptions = {}): Attempt {
  const key = JSON.stringify([program, args, options]);
  let attempt = attempts.get(key);
  if (!attempt) {
    const { status, error, stdout, stderr } = spawnSync(program, args, {
      encoding: 'utf8',
      env: environmentFor(options),
    });
    attempt = status === 0 ? { output: stdout.trim() } : { obstacle: error?.message ?? stderr.trim() };
    attempts.set(key, attempt);
  }
  return attempt;
}

/** The path of rclone 1.65 or later, as `output`. The first call may install it. */
export function recentRclone(): Attempt {
  return attemptOnce(packagePath('scripts/real-storage/recent-rclone'), []);
}

/**
 * Why this kind of storage cannot be mounted here, if it cannot. For FUSE only trying tells: root in a container may
 * not. A boot takes too long for that, so for the guest this looks for the programs and fetches the kernel.
 */
export function whyCannotMount(kind: RealKind, options?: RealMountOptions): string | undefined {
  if (!needsGuest(kind)) return attemptOnce(rig, [kind, packagePath('scripts/real-storage'), 'true'], options).obstacle;
  const lookFor = `PATH+=:/usr/sbin:/sbin; for program in ${GUEST_PROGRAMS[kind]} tc; do
    command -v $program || { echo "$program is not installed" >&2; exit 1; }; done`;
  const missing = attemptOnce('bash', ['-c', lookFor]).obstacle;
  if (missing !== undefined || isInGuest) return missing;
  return attemptOnce(packagePath('scripts/real-storage/guest-kernel'), []).obstacle;
}

async function capture(program: string, args: readonly string[], env: NodeJS.ProcessEnv): Promise<Outcome> {
  const child = spawn(program, args, { env, stdio: ['ignore', 'pipe', 'pipe'] });
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { status: child.exitCode, stdout, stderr };
}

/** Boots the guest for one command, which may mount many times. Only what it writes under `share` is kept. */
export function runInGuest(argv: readonly string[], share?: string): Promise<Outcome> {
  return capture(packagePath('scripts/in-guest'), argv, { ...process.env, SHARE: share });
}

/**
 * A directory that can be mounted many times, cold each time. Each mount is of a new, writable copy.
 *
 * @example
 * const storage = new RealStorage('sshfs', '/usr/include');
 * const { stdout, counts } = await storage.run(['du', '-s'], { latencyUs: 10_000, options: 'dir_cache=no' });
 * const { result } = await storage.use(({ path }) => readdirSync(path));
 */
export class RealStorage {
  constructor(
    readonly kind: RealKind,
    readonly directory: string,
  ) {}

  /** Runs a command on a mount of its own, in a new guest if need be. Its `BACKING` is the server's side. */
  async run(argv: readonly string[], options: RealMountOptions = {}): Promise<Outcome & { counts: RealCounts }> {
    const outcome = await capture(rig, [this.kind, this.directory, ...argv], environmentFor(options));
    return { ...outcome, stderr: outcome.stderr.replace(REPORT, ''), counts: parseCounts(outcome.stderr) };
  }

  /** NFS and SMB can be held only by a process in the guest. */
  async mount(options: RealMountOptions = {}): Promise<RealMount> {
    if (needsGuest(this.kind) && !isInGuest) throw new Error(`${this.kind} can be held only inside scripts/in-guest`);
    // The mount lasts until `cat` sees the end of its input, so it cannot outlive this process, however that ends.
    const hold = 'printf "%s\\t%s\\n" "$PWD" "$BACKING" && cd / && exec cat';
    const holder = spawn(rig, [this.kind, this.directory, 'sh', '-c', hold], { env: environmentFor(options) });
    const ended = Promise.all([text(holder.stderr), once(holder, 'close')]).then(([report]) => report);
    const unmount = async (): Promise<RealCounts> => {
      holder.stdin.end();
      return parseCounts(await ended);
    };
    for await (const line of createInterface(holder.stdout)) {
      const [path = '', backing = ''] = line.split('\t');
      return { path, backing, unmount };
    }
    throw new Error(await ended);
  }

  /** Mounts, does the work, and unmounts. */
  async use<T>(
    work: (mount: RealMount) => T | Promise<T>,
    options?: RealMountOptions,
  ): Promise<{ result: T; counts: RealCounts }> {
    const mount = await this.mount(options);
    try {
      return { result: await work(mount), counts: await mount.unmount() };
    } finally {
      await mount.unmount();
    }
  }
}

function parseCounts(report: string): RealCounts {
  const match = REPORT.exec(report);
  if (!match) throw new Error(`real storage ended badly: ${report}`);
  return { elapsedMs: Number(match[1]), bytesFetched: Number(match[2]) };
}
