/**
 * Runs a command plain, on the pool and on the ring, with the shim's variables set by hand.
 *
 * @example
 * const { pool } = await expectSameAsPlain(['du', '-s', tree], { graphs: [GRAPH.du] });
 * expect(pool.counters.warmed).toBeGreaterThan(0);
 */
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { packagePath } from '../../cli/paths.js';

export const GRAPH = {
  du: 100,
  find: 101,
  ls: 102,
  grep: 103,
  tar: 104,
  cp: 105,
  rsync: 106,
  walk: 107,
  arguments: 108,
  stream: 109,
  git: 111,
  mirror: 112,
  'rsync-target': 113,
  each: 114,
  names: 115,
  sqlite: 116,
  replay: 120,
};

/** `address`, which includes `undefined`, or `thread`. See vitest.config.ts. */
export const { SANITIZER } = process.env;
/** Another build of the shim, in build/test: a sanitizer's, `coverage` or `old-glibc`. */
export const SHIM_BUILD = SANITIZER ?? process.env.SHIM_BUILD;
const otherBuild = SHIM_BUILD && packagePath(`build/test/${SHIM_BUILD}/shim.so`);
const IS_OLD_GLIBC = SHIM_BUILD === 'old-glibc';

/** One of those that are built for the old glibc too: `scenarios` or `perform`. */
export const testProgram = (name: string) => packagePath(`build/test/${IS_OLD_GLIBC ? 'old-glibc/' : ''}${name}`);

export const SHIM = otherBuild ?? packagePath('build/libforeactor.so');
/** The shim, linked with test/transparency/programs/faults.c. */
export const FAULTY_SHIM = otherBuild ?? packagePath('build/test/faulty-shim.so');
/**
 * The distribution's Python, whatever a version manager puts first. It reads no variable and no `.pth` file, since
 * those make it import more at its start, and so change what the graphs have seen by the time that a script runs.
 */
export const PYTHON = ['/usr/bin/python3', '-I', '-S'];
export const ENGINES = ['pool', 'ring'] as const;
export type Engine = (typeof ENGINES)[number];
export type Mode = 'plain' | Engine;

export interface RunOptions {
  /** The graphs to start at a fixed depth, and whose counters are added up. */
  graphs: number[];
  /** With `adaptive`, neither a depth nor an engine is set, as in `foreactor run` with no option. */
  depth?: number | 'adaptive';
  /** FOREACTOR_SERVE. The default is `always`, since scratch folders are local. `auto` leaves it unset. */
  serve?: 'auto' | 'no' | 'always';
  /** Compiled plugins. */
  plugins?: string[];
  /** What LD_PRELOAD starts with, in place of the shim. */
  preload?: string[];
  /** Variables for every mode, which win over all the others. */
  env?: Record<string, string | undefined>;
  /** A function is called before each run, so that a command that changes files can be given new ones. */
  cwd?: string | ((mode: Mode) => string);
  argv0?: string;
  input?: string | Buffer;
  timeoutMs?: number;
}

export interface Counters {
  processes: number;
  engines: Engine[];
  seen: number;
  preIssued: number;
  served: number;
  warmed: number;
  peakDepth: number;
}

/** Output is decoded as Latin-1, which keeps every byte. */
export interface Run {
  stdout: string;
  stderr: string;
  status: number | null;
  signal: string | null;
  counters: Counters;
}

const STATS = { graphs: 256, fields: 16 };

function readCounters(file: string, graphs: number[]): Counters {
  const bytes = readFileSync(file);
  const column = (field) => graphs.map((id) => Number(bytes.readBigUInt64LE((id * STATS.fields + field) * 8)));
  const sum = (field) => column(field).reduce((total, count) => total + count, 0);
  return {
    processes: sum(0),
    engines: ENGINES.filter((_, bit) => column(1).some((bits) => bits & (1 << bit))),
    seen: sum(2),
    preIssued: sum(3),
    served: sum(4),
    warmed: sum(5),
    peakDepth: Math.max(0, ...column(6)),
  };
}

/** It must be preloaded first. */
const SANITIZER_RUNTIME = SANITIZER ? /\/\S*lib[at]san\S*/.exec(execFileSync('ldd', [SHIM], { encoding: 'utf8' })) : [];

/** A report goes to standard error, where the comparison with the plain run finds it. */
const SANITIZER_OPTIONS = {
  // To disable core dumps they would call our setrlimit before they are ready. The programs' leaks are not at issue.
  // A mapping at the exit would end a scenario that has confined itself.
  ASAN_OPTIONS: 'disable_coredump=0 detect_leaks=0 verify_asan_link_order=0 clear_shadow_mmap_threshold=1000000000',
  TSAN_OPTIONS: 'disable_coredump=0 atexit_sleep_ms=0 die_after_fork=0 report_thread_leaks=0',
};

function shimVariables(engine: Engine, options: RunOptions, statsFile: string) {
  const { graphs, depth = 16, serve = 'always', plugins = [], preload = [SHIM] } = options;
  // A plugin registers from its constructor, and a sanitized shim is not ready for that before its own has run.
  const libraries = SANITIZER ? [...SANITIZER_RUNTIME, ...plugins, ...preload] : [...preload, ...plugins];
  const variables = {
    ...(SANITIZER && SANITIZER_OPTIONS),
    LD_PRELOAD: libraries.join(':'),
    USE_FOREACTOR: 'yes',
    FOREACTOR_SERVE: serve === 'auto' ? undefined : serve,
    FOREACTOR_STATS: statsFile,
  };
  if (depth === 'adaptive') return variables;
  for (const id of graphs) {
    variables[`DEPTH_${id}`] = String(depth);
    if (engine === 'pool') variables[`UTHREADS_${id}`] = '8';
    else variables[`QUEUE_${id}`] = String(Math.max(depth, 32));
  }
  return variables;
}

/** Runs the command once. One that outlasts its time is killed with all that it started, and that is an error. */
export async function run(mode: Mode, [program, ...args]: string[], options: RunOptions): Promise<Run> {
  const { graphs, cwd, argv0, input, timeoutMs = 60_000 } = options;
  const folder = mkdtempSync(join(tmpdir(), 'counters-'));
  const statsFile = join(folder, 'stats');
  writeFileSync(statsFile, Buffer.alloc(STATS.graphs * STATS.fields * 8), { mode: 0o666 });

  const child = spawn(program, args, {
    argv0,
    cwd: typeof cwd === 'function' ? cwd(mode) : cwd,
    env: { ...process.env, ...(mode !== 'plain' && shimVariables(mode, options, statsFile)), ...options.env },
    detached: true,
  });
  let hung = false;
  const timer = setTimeout(() => (hung = process.kill(-child.pid, 'SIGKILL')), timeoutMs);
  // A command need not read its input.
  child.stdin.on('error', () => {}).end(input);
  try {
    const [stdout, stderr, [status, signal]] = await Promise.all([
      buffer(child.stdout).then((bytes) => bytes.toString('latin1')),
      buffer(child.stderr).then((bytes) => bytes.toString('latin1')),
      once(child, 'close'),
    ]);
    if (hung) throw new Error(`${program} hung (${mode}) after printing:\n${stdout.slice(-500)}${stderr.slice(-2000)}`);
    return { stdout, stderr, status, signal, counters: readCounters(statsFile, graphs) };
  } finally {
    clearTimeout(timer);
    rmSync(folder, { recursive: true });
  }
}

let ringAllowed = IS_OLD_GLIBC ? false : undefined;

/** Whether this build, kernel and container have io_uring. Where they do not, the pool stands in for the ring. */
export function hasRing(): boolean {
  // io_uring_setup is number 425 everywhere, and takes 120 bytes of parameters.
  ringAllowed ??= spawnSync('perl', ['-e', '$p = "\\0" x 120; exit(syscall(425, 1, $p) < 0)']).status === 0;
  return ringAllowed;
}

/** A dormant shim passes any comparison, so every test also proves that calls were issued early. */
export function expectActive(engine: Engine, { counters }: Run): void {
  expect(counters.preIssued, `calls pre-issued on the ${engine}`).toBeGreaterThan(0);
  expect(counters.engines).toContain(hasRing() ? engine : 'pool');
}

/** What a caller can see of a run. */
export function outcome({ stdout, stderr, status, signal }: Run) {
  return { stderr, status, signal, stdout };
}

/** Runs the command in all three modes, and checks that the outcomes are equal and that the shim was active. */
export async function expectSameAsPlain(command: string[], options: RunOptions): Promise<Record<Mode, Run>> {
  const runs = { plain: await run('plain', command, options) } as Record<Mode, Run>;
  for (const engine of ENGINES) {
    runs[engine] = await run(engine, command, options);
    expect(outcome(runs[engine]), `on the ${engine}`).toEqual(outcome(runs.plain));
    expectActive(engine, runs[engine]);
  }
  return runs;
}

/** A new folder that lasts as long as the test. */
export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'foreactor-test-'));
  // Node cannot remove paths that are longer than PATH_MAX.
  onTestFinished(() => void spawnSync('rm', ['-rf', folder]));
  return folder;
}
